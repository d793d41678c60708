"""A certificate's kind, and its one sentence."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from quadbox.model import Proof, Sense
from quadbox.verifier.figures import Finding
from quadbox.verifier.program.assess import ProgramAssessment

_OUTWARDS = {"minimize": Context(10, ROUND_FLOOR), "maximize": Context(10, ROUND_CEILING)}
_ARGUMENTS = {
    "term_by_term": "bounding each term over its own range",
    "convex": "convexity and the gradient at x",
    "exact_convex": "convexity and the gradient at x, in exact arithmetic",
    "semidefinite": "a semidefinite relaxation",
    "faces": "trying every face of the box in exact arithmetic",
    "tree": "a partition of the box with a semidefinite bound on each piece",
    "spectral": "a partition along the directions of negative curvature, with a convex bound on each piece",
    "balanced": "convexity and the rows' multipliers, which are shown to balance the free variables",
    "exact_lagrange": "convexity and the rows' multipliers, in exact arithmetic",
    "residual": "a tangent to the sum of squares",
    "cycles": "odd-cycle inequalities on the graph of the products",
    "cliques": "a search over the corners, bounded by cliques of variables in conflict",
    "partition": "a partition of the feasible points with a convex or semidefinite bound on each piece",
    "active_sets": "trying every set of active rows and bounds in exact arithmetic",
    "blocks": "a separate bound on each block of variables",
}


def kind_of(proof: Proof | None) -> str:
    """The rule that does the work, looking through steps that only prepare for it."""
    if proof is None:
        return "none"
    if proof["rule"] == "empty":
        return "empty"
    if proof.get("then") is not None:
        return kind_of(proof["then"])
    if proof["rule"] == "blocks":
        kinds = {kind_of(block["proof"]) for block in proof["blocks"]}
        return "tree" if "tree" in kinds else kinds.pop() if len(kinds) == 1 else "blocks"
    return str(proof["rule"])


def summarise(
    found: Finding, proof: Proof | None, sense: Sense, bound: float | None, obstacle: str | None
) -> str:
    extreme, beyond = ("minimum", "below") if sense == "minimize" else ("maximum", "above")
    has_rows = isinstance(found, ProgramAssessment) and len(found.multipliers) > 0
    if found.status == "infeasible":
        return "No point meets all the constraints; x is one that violates them little."
    if found.status == "unbounded":
        region = "keeps to the rows and the box" if has_rows else "stays in the box"
        return f"There is no {extreme}: f improves without end along a ray from x that {region}."
    point = _point(found, extreme, has_rows, is_convex=obstacle is not None)
    hindrance = f", since {obstacle}" if obstacle and found.status != "optimal" else ""
    if proof is None or bound is None:
        return f"{point}; no bound on f is proved{hindrance}."
    shown = float(_OUTWARDS[sense].create_decimal(repr(float(bound))))  # so that the sentence stays true
    argument = _ARGUMENTS.get(kind_of(proof), f"the rule {kind_of(proof)}")
    if has_rows and kind_of(proof) in ("convex", "term_by_term"):
        argument = f"the rows' multipliers, then {argument}"
    rest = f" No closer bound is proved{hindrance}." if hindrance else ""
    return f"{point}: f is nowhere {beyond} {shown:.10g}, proved by {argument}.{rest}"


def _point(found: Finding, extreme: str, has_rows: bool, is_convex: bool) -> str:
    if found.status == "optimal":
        return f"x is a global {extreme}"
    if found.status == "unknown":
        return "x violates the rows, and it is not known whether any point meets them"
    if found.status == "feasible":
        return "x meets the constraints" if has_rows else "x is in the box"
    if isinstance(found, ProgramAssessment):
        usual = ", which for this convex problem is what other solvers call optimal" if is_convex else ""
        return f"x meets the first-order conditions{usual or ', with any whole variables held fixed'}"
    return (
        f"x is a local {extreme}"
        if found.is_minimum
        else f"x meets the first-order conditions for a {extreme}"
    )
