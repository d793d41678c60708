"""The rule `term_by_term`: bound each term over its own range, and add."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import EPS, TINY, parabola_minima, row_blocks, total_down
from quadbox.numerics.work import ELEMENT, Work

_SMALLEST_END = 1e-150  # A product of two smaller ends would underflow.


@dataclass
class _Terms:
    minima: Vector | None = None


def term_by_term_bound(
    quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work
) -> float:
    work.spend(10 * ELEMENT * quadratic.S.size)
    return total_down(term_minima(quadratic))


def term_minima(quadratic: Quadratic) -> Vector:
    """For each variable, a lower bound on its own terms and its products with later variables."""
    known = quadratic.own_memo.of(_Terms)
    if known.minima is None:
        box = quadratic.lower, quadratic.upper, quadratic.binary
        own = parabola_minima(quadratic.diagonal, quadratic.d, quadratic.d_error, *box)
        known.minima = own + cross_minima(quadratic)
    return known.minima


def cross_minima(quadratic: Quadratic, labels: Indices | None = None) -> Vector:
    """For each i, a lower bound on the sum of 2 S_ij x_i x_j over j > i, or only those with another label."""
    S, n = quadratic.S, quadratic.n
    lower, upper = _widen(quadratic.lower), -_widen(-quadratic.upper)
    sums, sizes = np.zeros(n), np.zeros(n)
    if isinstance(S, np.ndarray):
        for rows in row_blocks(n):
            after = slice(rows.start, n)
            entries = (
                S[rows, after] if labels is None else S[rows, after] * (labels[rows, None] != labels[after])
            )
            minima = product_minima(entries, lower[rows, None], upper[rows, None], lower[after], upper[after])
            minima[:, : len(minima)] = np.triu(minima[:, : len(minima)], 1)
            sums[rows], sizes[rows] = minima.sum(axis=1), abs(minima).sum(axis=1)
    else:
        i = np.repeat(np.arange(n), np.diff(S.indptr))
        counted = S.indices > i
        if labels is not None:
            counted &= labels[i] != labels[S.indices]
        i, j = i[counted], S.indices[counted]
        minima = product_minima(S.data[counted], lower[i], upper[i], lower[j], upper[j])
        sums[:], sizes[:] = np.bincount(i, minima, n), np.bincount(i, abs(minima), n)
    return 2 * (sums - (quadratic.row_width + 4) * EPS * sizes)


def product_minima(entries: Dense, lower_i: Dense, upper_i: Dense, lower_j: Dense, upper_j: Dense) -> Dense:
    """The least of entry * x_i * x_j over the four corners, where 0 times infinity is 0."""
    corners = [lower_i * lower_j, lower_i * upper_j, upper_i * lower_j, upper_i * upper_j]
    if not all(np.isfinite(ends).all() for ends in (lower_i, upper_i, lower_j, upper_j)):
        corners = [np.where(np.isnan(corner), 0.0, corner) for corner in corners]
    least = np.minimum(np.minimum(corners[0], corners[1]), np.minimum(corners[2], corners[3]))
    most = np.maximum(np.maximum(corners[0], corners[1]), np.maximum(corners[2], corners[3]))
    corner = np.where(entries > 0, least, most)
    return np.where((entries == 0) | (corner == 0), 0.0, entries * corner - TINY)


def _widen(lower: Vector) -> Vector:
    return np.where(abs(lower) < _SMALLEST_END, np.where(lower < 0, -_SMALLEST_END, 0.0), lower)
