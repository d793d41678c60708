"""The rules `confine` and `eliminate`, which rid a problem of infinite bounds where f curves upwards."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from quadbox.model import Indices, Vector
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
    if not ((shift > 0).all() and is_semidefinite(quadratic.part(variables), shift, work)):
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


def confining_radius(quadratic: Quadratic, variables: Indices, shift: Vector, anchor: Vector) -> Vector:
    """A step h from the anchor does not raise f only if sum(shift h^2) <= sum(G |h|), with G >= |gradient|.

    That is an ellipsoid, in which |h_i| <= c_i + sqrt(sum(shift c^2) / shift_i) for c = G / (2 shift).
    """
    centre = quadratic.lower / 2 + quadratic.upper / 2
    spread = np.maximum(quadratic.upper - centre, centre - quadratic.lower)
    centre[variables], spread[variables] = anchor, 0.0
    point = quadratic.evaluate(centre)
    steepest = abs(point.gradient) + point.gradient_error + 2 * quadratic.absolute_product(spread)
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
    m = len(kept)
    entries = vector(proof, "matrix", m * (m + 1) // 2)
    S = np.zeros((m, m))
    S[np.triu_indices(m)] = entries
    S += np.triu(S, 1).T
    d, constant = vector(proof, "linear", m), number(proof, "constant")
    form = np.zeros((n + 1, n + 1))
    form[:n, :n], form[:n, n], form[n, :n] = quadratic.dense(), quadratic.d / 2, quadratic.d / 2
    doubt = quadratic.S_error * abs(form)
    doubt[:n, n] = doubt[n, :n] = np.asarray(quadratic.d_error) / 2
    form[np.ix_(kept, kept)] -= S
    form[kept, n] = form[n, kept] = form[kept, n] - d / 2
    form[n, n] = -constant
    doubt += EPS * abs(form)
    # An error E with |E| <= doubt is no worse than -diag(doubt @ w / w), for any w > 0.
    weights = 1 / np.sqrt(np.where(form.diagonal() > 0, form.diagonal(), 1.0))
    shift = (doubt @ weights) / weights * (1 + (n + 4) * EPS)
    zeros, ones = np.zeros(n + 1), np.ones(n + 1)
    difference = Quadratic(form, zeros, zeros, ones, np.zeros(n + 1, dtype=bool))
    if not (
        np.isfinite(form).all() and np.isfinite(shift).all() and is_semidefinite(difference, shift, work)
    ):
        raise Refused("matrix: the reduced quadratic is not shown to lie below f")
    return replace(quadratic.part(kept), S=S, d=d, d_error=0.0, unsymmetric=None, memo={}), kept, constant
