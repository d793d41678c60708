"""Directions along which f curves down, and how to leave a saddle by one."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh

from quadbox.model import Mask, Vector
from quadbox.numerics.definite import dominance_shift
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.exact.rays import prove_ray
from quadbox.solver.proposal import Proposal
from quadbox.verifier.stationary import unheld

_DIRECT = 500
_MOST_PAIRS = 1_000_000
_MOST_DROPS = 4  # times that the variables which point out of the box are dropped
_CLEARLY_DOWN = 1e-9  # of the terms of the curvature


def lowest_direction(quadratic: Quadratic) -> Vector:
    """An eigenvector of least curvature, in units that make the diagonal 1. Zero if none is found."""
    scale = unit_scale(quadratic)
    if quadratic.n <= _DIRECT:
        scaled = quadratic.dense() * scale * scale[:, None]
        return scale * np.linalg.eigh(scaled)[1][:, 0] if np.isfinite(scaled).all() else 0 * scale
    start = np.random.default_rng(0).standard_normal(quadratic.n)
    operator: Any = quadratic.S * scale * scale[:, None]
    try:
        vectors = eigsh(operator, 1, which="SA", v0=start, maxiter=10, tol=0.01)[1]
    except ArpackError:
        return 0 * scale
    return np.asarray(scale * vectors[:, 0])


def unit_scale(quadratic: Quadratic) -> Vector:
    """Units that make each diagonal entry 1 in size, or the row's sum where the diagonal is 0."""
    root = np.sqrt(abs(quadratic.diagonal))
    sums = quadratic.absolute_product(np.where(root > 0, 1 / root, 0.0))
    bare = np.sqrt(quadratic.absolute_product(np.ones(quadratic.n)))
    size = np.where(root > 0, root, np.where(sums > 0, sums, bare))
    return np.where((size > 0) & np.isfinite(size), 1 / size, 1.0)


def leave_saddle(quadratic: Quadratic, x: Vector, tolerance: float) -> Proposal | None:
    """From a stationary point, a lower one or a ray, by curvature in the variables that no bound holds."""
    point = quadratic.evaluate(x)
    if not (is_unheld := unheld(quadratic, point, tolerance)).any():
        return None
    variables = np.flatnonzero(is_unheld)
    part = quadratic if is_unheld.all() else quadratic.part(variables)
    way = (x == quadratic.lower)[variables] * 1.0 - (x == quadratic.upper)[variables]
    for step in _directions_into_box(part, way):
        curvature, size = step.dot(np.asarray(part.S @ step)), abs(step).dot(part.absolute_product(abs(step)))
        if curvature < -_CLEARLY_DOWN * size:
            h = np.zeros(quadratic.n)
            h[variables] = step
            found = _to_first_bound(quadratic, x, h)
            if found.is_ray or -math.inf < quadratic.value(found.x) < point.value - point.value_error:
                return found
    return None


def _directions_into_box(part: Quadratic, way: Vector) -> Iterator[Vector]:
    """Steps that may curve down, cheapest first. Where `way` is not 0, a step has its sign or is 0."""
    scale, diagonal = unit_scale(part), part.diagonal
    if (dominance_shift(part) >= 0).all():
        return
    single, i = np.zeros(part.n), int(np.argmin(diagonal))
    single[i] = (way[i] or 1.0) * scale[i]
    yield single
    if part.S.size <= _MOST_PAIRS:
        yield _best_pair(part, way, scale)
    if part.n > _DIRECT:
        return
    for sign in (1.0, -1.0):
        is_used: Mask = np.ones(part.n, dtype=bool)
        for _ in range(_MOST_DROPS):
            h = np.zeros(part.n)
            h[is_used] = lowest_direction(part.part(np.flatnonzero(is_used)))
            if not h @ (part.S @ h) < 0:
                break
            h *= sign if h @ (way / scale) >= 0 else -sign
            is_used, sign = is_used & (h * way >= 0), 1.0
            yield h * is_used
            if not is_used.any():
                break


def _best_pair(part: Quadratic, way: Vector, scale: Vector) -> Vector:
    """The step in two variables whose product outweighs their squares most."""
    entries, h = sparse.coo_array(part.S), np.zeros(part.n)
    i, j = entries.row, entries.col
    signs, squares = way[i] * way[j], np.maximum(part.diagonal, 0.0) * scale**2
    products = np.where(signs == 0, -abs(entries.data), signs * entries.data) * scale[i] * scale[j]
    if len(products):
        k = np.argmin(np.where(i == j, np.inf, products + np.sqrt(squares[i] * squares[j])))
        a, b, against = i[k], j[k], -np.sign(entries.data[k])
        # A variable with no square must move far more than one that has.
        h[a], h[b] = scale[[a, b]] * np.where(squares[[a, b]] > squares[[b, a]] + 0.5, abs(products[k]), 1.0)
        h[a] *= way[a] or (way[b] or 1.0) * against
        h[b] *= way[b] or np.sign(h[a]) * against
    return h


def follow_negative_curvature(face: Quadratic, x: Vector) -> Proposal:
    """Go downhill along it until a bound is met."""
    h = lowest_direction(face)
    if not h @ (face.S @ h) < 0:
        return Proposal(x, "local_search")
    return _to_first_bound(face, x, -h if face.gradient(x) @ h > 0 else h)


def _to_first_bound(face: Quadratic, x: Vector, h: Vector) -> Proposal:
    length = np.where(h == 0, np.inf, (np.where(h > 0, face.upper, face.lower) - x) / h).min()
    if length < np.inf:
        return Proposal(face.project(x + length * h), "local_search")
    return prove_ray(face, x, h) or Proposal(x, "local_search")
