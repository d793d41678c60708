"""The rules that prove a lower bound, by name, and those that hand a simpler problem on to another rule."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import sum_down, total_down
from quadbox.numerics.work import CALL, ELEMENT, Work
from quadbox.verifier.evidence import Refused, distinct_indices, record, records
from quadbox.verifier.rules import structured
from quadbox.verifier.rules.confine import confined
from quadbox.verifier.rules.convex import convex_bound
from quadbox.verifier.rules.eliminate import eliminated
from quadbox.verifier.rules.exact_convex import exact_convex_bound
from quadbox.verifier.rules.faces import faces_bound
from quadbox.verifier.rules.narrow import narrowed
from quadbox.verifier.rules.signatures import BoxRule
from quadbox.verifier.rules.spectral import spectral_bound
from quadbox.verifier.rules.term_by_term import cross_minima, term_by_term_bound
from quadbox.verifier.rules.tree.cover import tree_bound

Rule: TypeAlias = Callable[[Quadratic, Evaluation, Mapping[str, Any], Work], float]


def lower_bound(quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work) -> float:
    """What the proof shows x'Sx + d'x never to fall below on the box; -inf if nothing. Raises `Refused`."""
    name = proof.get("rule")
    if not isinstance(name, str) or name not in _RULES:
        raise Refused(f"rule: must be one of {', '.join(_RULES)}")
    work.spend(100 * CALL + 4 * ELEMENT * quadratic.S.size)
    return _RULES[name](quadratic, point, proof, work)


def _hand_on(quadratic: Quadratic, x: Vector, proof: Mapping[str, Any], work: Work) -> float:
    return lower_bound(quadratic, quadratic.evaluate(quadratic.project(x)), proof, work)


def _narrow(quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work) -> float:
    quadratic = narrowed(quadratic, proof, work)
    if quadratic.movable.all():
        return _hand_on(quadratic, point.x, record(proof, "then"), work)
    rest, fixed = quadratic.without_fixed()
    bound = _hand_on(rest, point.x[quadratic.movable], record(proof, "then"), work) if rest.n else 0.0
    return sum_down(fixed.value, -fixed.value_error, bound)


def _confine(quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work) -> float:
    return _hand_on(confined(quadratic, proof, work), point.x, record(proof, "then"), work)


def _eliminate(quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work) -> float:
    rest, kept, constant = eliminated(quadratic, proof, work)
    return sum_down(constant, _hand_on(rest, point.x[kept], record(proof, "then"), work))


def _blocks(quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work) -> float:
    """Each block has its own proof. Products that join two blocks, if any, are bounded term by term."""
    blocks = records(proof, "blocks")
    work.spend(10 * ELEMENT * (quadratic.S.size + len(blocks) * quadratic.n / 10))
    members = [distinct_indices(block, "variables", quadratic.n) for block in blocks]
    labels = np.full(quadratic.n, -1)
    for label, variables in enumerate(members):
        labels[variables] = label
    if sum(map(len, members)) != quadratic.n or (labels < 0).any():
        raise Refused("blocks: each variable must be in exactly one")
    bounds = [
        _hand_on(quadratic.part(variables), point.x[variables], record(block, "proof"), work)
        for variables, block in zip(members, blocks, strict=True)
    ]
    return sum_down(total_down(cross_minima(quadratic, labels)), *bounds)


def _handing_on(
    rule: BoxRule, quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work
) -> float:
    return rule(quadratic, point, proof, work, _hand_on)


_RULES: dict[str, Rule] = {
    "blocks": _blocks,
    "confine": _confine,
    "convex": convex_bound,
    "eliminate": _eliminate,
    "exact_convex": exact_convex_bound,
    "faces": faces_bound,
    "narrow": _narrow,
    "semidefinite": convex_bound,  # the same argument, named apart where f itself is not convex
    "spectral": spectral_bound,
    "term_by_term": term_by_term_bound,
    "tree": tree_bound,
    **{name: partial(_handing_on, rule) for name, rule in structured.RULES.items()},
}
