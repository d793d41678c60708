"""A certificate's kind, and its one sentence."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from quadbox.model import Proof, Sense, Status

_OUTWARDS = {"minimize": Context(10, ROUND_FLOOR), "maximize": Context(10, ROUND_CEILING)}
_ARGUMENTS = {
    "term_by_term": "bounding each term over its own range",
    "convex": "convexity and the gradient at x",
    "exact_convex": "convexity and the gradient at x, in exact arithmetic",
    "semidefinite": "a semidefinite relaxation",
    "faces": "trying every face of the box in exact arithmetic",
    "tree": "a partition of the box with a semidefinite bound on each piece",
    "spectral": "a partition along the directions of negative curvature, with a convex bound on each piece",
    "blocks": "a separate bound on each block of variables",
}


def kind_of(proof: Proof | None) -> str:
    """The rule that does the work, looking through steps that only prepare for it."""
    if proof is None:
        return "none"
    if "then" in proof:
        return kind_of(proof["then"])
    if proof["rule"] == "blocks":
        kinds = {kind_of(block["proof"]) for block in proof["blocks"]}
        return "tree" if "tree" in kinds else kinds.pop() if len(kinds) == 1 else "blocks"
    return str(proof["rule"])


def summarise(status: Status, proof: Proof | None, sense: Sense, bound: float | None) -> str:
    extreme, beyond = ("minimum", "below") if sense == "minimize" else ("maximum", "above")
    if status == "unbounded":
        return f"There is no {extreme}: f improves without end along a ray from x that stays in the box."
    point = {
        "optimal": f"x is a global {extreme}",
        "local": f"x is a local {extreme}",
        "feasible": "x is in the box",
    }
    if proof is None or bound is None:
        return f"{point[status]}; no bound on f is proved."
    shown = float(_OUTWARDS[sense].create_decimal(repr(float(bound))))  # so that the sentence stays true
    return f"{point[status]}: f is nowhere {beyond} {shown:.10g}, proved by {_ARGUMENTS[kind_of(proof)]}."
