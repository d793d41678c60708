"""The rules `confine` and `eliminate`, which rid a problem of infinite bounds where f curves upwards."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.verifier.definite import is_semidefinite
from quadbox.verifier.evidence import ELEMENT, Refused, Work, distinct_indices, number, vector
from quadbox.verifier.quadratic import Quadratic
from quadbox.verifier.rounding import EPS


def confined(quadratic: Quadratic, proof: Mapping[str, Any], work: Work) -> Quadratic:
    """The problem on a box that holds the best values of these variables, wherever the others are."""
    variables = distinct_indices(proof, "variables", quadratic.n)
    shift, anchor, lower, upper = (
        vector(proof, key, len(variables)) for key in ("shift", "anchor", "lower", "upper")
    )
    old_lower, old_upper = quadratic.lower[variables], quadratic.upper[variables]
    if quadratic.binary[variables].any() or not quadratic.movable[variables].all():
        raise Refused("variables: one is binary or fixed")
    if not ((old_lower <= lower) & (lower <= anchor) & (anchor <= upper) & (upper <= old_upper)).all():
        raise Refused("anchor: the new box must hold it, and lie in the old box")
    work.spend(10 * ELEMENT * quadratic.S.size)
    part = quadratic.part(variables)
    if proof.get("matrix") is None:
        is_definite = is_semidefinite(part, shift, work)
    else:
        work.spend(20 * ELEMENT * part.n**2)
        M = _matrix_below(part, anchor, proof)
        is_definite = _is_semidefinite_despite(M, part.S_error * abs(M), shift, work)
    if not ((shift > 0).all() and is_definite):
        raise Refused("shift: it must be positive, and leave the matrix positive semidefinite")
    radius = confining_radius(quadratic, variables, shift, anchor)
    if not (
        ((lower == old_lower) | (anchor - lower >= radius))
        & ((upper == old_upper) | (upper - anchor >= radius))
    ).all():
        raise Refused("lower: the new box is too small")
    new_lower, new_upper = quadratic.lower.copy(), quadratic.upper.copy()
    new_lower[variables], new_upper[variables] = lower, upper
    return quadratic.with_box(new_lower, new_upper)


def _matrix_below(part: Quadratic, anchor: Vector, proof: Mapping[str, Any]) -> Dense:
    """The proof's M, if h'Mh <= h'Sh for every step h from the anchor that stays in the box."""
    S, M = part.dense(), _symmetric(proof, part.n)
    way = (anchor == part.lower) * 1.0 - (anchor == part.upper)
    if not ((M == S) | (np.outer(way, way) * (S - M) > 2 * part.S_error * abs(S))).all():
        raise Refused("matrix: it may differ from S only where the signs of the steps make that a loss")
    return M


def confining_radius(quadratic: Quadratic, variables: Indices, shift: Vector, anchor: Vector) -> Vector:
    """With G the steepest fall, a step h from the anchor that does no harm has sum(shift h^2) <= G'|h|.

    That is an ellipsoid, in which |h_i| <= c_i + sqrt(sum(shift c^2) / shift_i) for c = G / (2 shift).
    """
    centre = quadratic.lower / 2 + quadratic.upper / 2
    spread = np.maximum(quadratic.upper - centre, centre - quadratic.lower)
    centre[variables], spread[variables] = anchor, 0.0
    point = quadratic.evaluate(centre)
    g = point.gradient
    falls = np.maximum(g * (centre > quadratic.lower), -g * (centre < quadratic.upper))
    steepest = falls + point.gradient_error + 2 * quadratic.absolute_product(spread)
    c = steepest[variables] / (2 * shift)
    return np.asarray((c + np.sqrt((shift * c) @ c / shift)) * (1 + (2 * quadratic.n + 16) * EPS))


def eliminated(
    quadratic: Quadratic, proof: Mapping[str, Any], work: Work
) -> tuple[Quadratic, Indices, float]:
    """A quadratic in the kept variables, and a constant, whose sum is nowhere above f.

    The difference is a form in (x, 1), which must be positive semidefinite.
    """
    n = quadratic.n
    work.spend(20 * ELEMENT * (n + 1) ** 2)
    kept = distinct_indices(proof, "kept", n)
    S, d, constant = (
        _symmetric(proof, len(kept)),
        vector(proof, "linear", len(kept)),
        number(proof, "constant"),
    )
    form = np.zeros((n + 1, n + 1))
    form[:n, :n], form[:n, n], form[n, :n] = quadratic.dense(), quadratic.d / 2, quadratic.d / 2
    doubt = quadratic.S_error * abs(form)
    doubt[:n, n] = doubt[n, :n] = np.asarray(quadratic.d_error) / 2
    form[np.ix_(kept, kept)] -= S
    form[kept, n] = form[n, kept] = form[kept, n] - d / 2
    form[n, n] = -constant
    if not _is_semidefinite_despite(form, doubt + EPS * abs(form), 0.0, work):
        raise Refused("matrix: the reduced quadratic is not shown to lie below f")
    return replace(quadratic.part(kept), S=S, d=d, d_error=0.0, unsymmetric=None, memo={}), kept, constant


def _symmetric(proof: Mapping[str, Any], n: int) -> Dense:
    entries, M = vector(proof, "matrix", n * (n + 1) // 2), np.zeros((n, n))
    M[np.triu_indices(n)] = entries
    return np.asarray(M + np.triu(M, 1).T)


def _is_semidefinite_despite(M: Dense, doubt: Dense, shift: Vector | float, work: Work) -> bool:
    """Whether M + E - diag(shift) is, for every E with |E| <= doubt."""
    # E is no worse than -diag(doubt @ w / w), for any w > 0.
    n, weights = len(M), 1 / np.sqrt(np.where(M.diagonal() > 0, M.diagonal(), 1.0))
    shifts = (shift + (doubt @ weights) / weights) * (1 + (n + 4) * EPS)
    form = Quadratic(M, np.zeros(n), np.zeros(n), np.ones(n), np.zeros(n, dtype=bool))
    return bool(np.isfinite(M).all() and np.isfinite(shifts).all() and is_semidefinite(form, shifts, work))
