"""The rules that prove a lower bound, by name."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from quadbox.verifier.convex import convex_bound
from quadbox.verifier.evidence import CALL, Refused, Work
from quadbox.verifier.quadratic import Evaluation, Quadratic
from quadbox.verifier.term_by_term import term_by_term_bound

Rule: TypeAlias = Callable[[Quadratic, Evaluation, Mapping[str, Any], Work], float]

_RULES: dict[str, Rule] = {
    "convex": convex_bound,
    "term_by_term": term_by_term_bound,
}


def lower_bound(quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work) -> float:
    """What the proof shows x'Sx + d'x never to fall below on the box; -inf if nothing. Raises `Refused`."""
    name = proof.get("rule")
    if not isinstance(name, str) or name not in _RULES:
        raise Refused(f"rule: must be one of {', '.join(_RULES)}")
    work.spend(100 * CALL)
    return _RULES[name](quadratic, point, proof, work)
