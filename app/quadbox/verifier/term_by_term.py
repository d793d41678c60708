"""The rule `term_by_term`: bound each term over its own range, and add."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.verifier.evidence import ELEMENT, Work
from quadbox.verifier.quadratic import Evaluation, Quadratic
from quadbox.verifier.rounding import EPS, parabola_minima, row_blocks, sum_down, total_down

_SMALLEST_END = 1e-150  # A product of two smaller ends would underflow.


def term_by_term_bound(
    quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work
) -> float:
    S, n = quadratic.S, quadratic.n
    work.spend(10 * ELEMENT * S.size)
    lower, upper = _widen(quadratic.lower), -_widen(-quadratic.upper)
    squares = parabola_minima(
        quadratic.diagonal, quadratic.d, quadratic.d_error, lower, upper, quadratic.binary
    )
    sums, sizes = np.zeros(n), np.zeros(n)
    if isinstance(S, np.ndarray):
        for rows in row_blocks(n):
            after = slice(rows.start, n)
            minima = product_minima(
                S[rows, after], lower[rows, None], upper[rows, None], lower[after], upper[after]
            )
            minima[:, : len(minima)] = np.triu(minima[:, : len(minima)], 1)
            sums[rows], sizes[rows] = minima.sum(axis=1), abs(minima).sum(axis=1)
    else:
        i = np.repeat(np.arange(n), np.diff(S.indptr))
        above = S.indices > i
        i, j = i[above], S.indices[above]
        minima = product_minima(S.data[above], lower[i], upper[i], lower[j], upper[j])
        sums[:], sizes[:] = np.bincount(i, minima, n), np.bincount(i, abs(minima), n)
    allowance = (quadratic.row_width + 4) * EPS * float(sizes.sum())
    return sum_down(total_down(squares), 2 * total_down(sums), -2 * allowance)


def product_minima(entries: Dense, lower_i: Dense, upper_i: Dense, lower_j: Dense, upper_j: Dense) -> Dense:
    """The least of entry * x_i * x_j over the four corners, where 0 times infinity is 0."""
    corners = [lower_i * lower_j, lower_i * upper_j, upper_i * lower_j, upper_i * upper_j]
    if not all(np.isfinite(ends).all() for ends in (lower_i, upper_i, lower_j, upper_j)):
        corners = [np.where(np.isnan(corner), 0.0, corner) for corner in corners]
    least = np.minimum(np.minimum(corners[0], corners[1]), np.minimum(corners[2], corners[3]))
    most = np.maximum(np.maximum(corners[0], corners[1]), np.maximum(corners[2], corners[3]))
    return np.where(entries == 0, 0.0, np.minimum(entries * least, entries * most))


def _widen(lower: Vector) -> Vector:
    return np.where(abs(lower) < _SMALLEST_END, np.where(lower < 0, -_SMALLEST_END, 0.0), lower)
