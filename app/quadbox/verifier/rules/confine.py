"""The rule `confine`: give finite bounds to variables along which f curves upwards."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.numerics.definite import is_semidefinite
from quadbox.numerics.definite.doubtful import is_semidefinite_despite
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS, TINY, product_up
from quadbox.numerics.work import ELEMENT, FLOAT, Work
from quadbox.verifier.evidence import Refused, distinct_indices, symmetric_matrix, vector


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
        work.hold(6 * FLOAT * part.n**2)
        work.spend(20 * ELEMENT * part.n**2)
        M = _matrix_below(part, anchor, proof)
        is_definite = is_semidefinite_despite(M, part.S_error * abs(M), shift, work)
    if not ((shift > 0).all() and is_definite):
        raise Refused("shift: it must be positive, and leave the matrix positive semidefinite")
    radius = confining_radius(quadratic, variables, shift, anchor)
    is_known = np.isfinite(radius)
    if not (
        ((lower == old_lower) | (is_known & (anchor - lower >= radius)))
        & ((upper == old_upper) | (is_known & (upper - anchor >= radius)))
    ).all():
        raise Refused("lower: the new box is too small")
    new_lower, new_upper = quadratic.lower.copy(), quadratic.upper.copy()
    new_lower[variables], new_upper[variables] = lower, upper
    return quadratic.with_box(new_lower, new_upper)


def _matrix_below(part: Quadratic, anchor: Vector, proof: Mapping[str, Any]) -> Dense:
    """The proof's M, if h'Mh <= h'Sh for every step h from the anchor that stays in the box."""
    S, M = part.dense(), symmetric_matrix(proof, part.n)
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
    pushes = quadratic.absolute_product(spread)
    if (lost := quadratic.underflow(spread, pushes)) is not None:
        pushes = pushes + lost
    steepest = (falls + point.gradient_error + 2 * pushes)[variables]
    c = steepest / shift / 2 + TINY * (steepest != 0)
    level = product_up(product_up(shift, c), c).sum()
    radius = c + np.sqrt(level) / np.sqrt(shift) + TINY * (level != 0)
    return np.asarray(radius * (1 + (2 * quadratic.n + 16) * EPS))
