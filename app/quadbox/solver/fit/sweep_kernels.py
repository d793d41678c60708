"""The compiled part of the sweeps."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quadbox.model import Dense, Indices, Matrix, Vector
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.convex.signature import like

_TILE = 16  # rows. Their float32 copies fill one cache line of each column.
_FULL_EVERY = 4  # The other sweeps skip the variables that a bound held in the last full one.
_RELAX = 1.0


class Columns(NamedTuple):
    entries: NDArray[np.float32]
    rows: NDArray[np.uint32]  # empty for a dense matrix
    starts: Indices


class Correction(NamedTuple):
    """Minimise 2g'h + |Mh|² + sum(curvature h²) over lower <= h <= upper."""

    g: Vector
    lower: Vector
    upper: Vector
    curvature: Vector
    inverse_length: Vector
    h: Vector
    product: NDArray[np.float32]  # Mh
    order: Indices


_SINGLES, _INDICES = np.empty(0, np.float32), np.empty(0, np.int64)
_EXAMPLES = (
    Columns(_SINGLES, np.empty(0, np.uint32), _INDICES),
    Correction._make([*np.empty((6, 0)), _SINGLES, _INDICES]),
)


def columns_of(M: Matrix) -> Columns:
    if isinstance(M, np.ndarray):
        copy = np.empty(M.shape[::-1], np.float32)
        _transpose(np.ascontiguousarray(M), copy)
        return Columns(copy.reshape(-1), np.empty(0, np.uint32), np.arange(0, M.size + 1, len(M)))
    columns: Any = type(M)((M.data.astype(np.float32), M.indices, M.indptr), M.shape).tocsc()
    return Columns(
        columns.data,
        columns.indices.astype(np.int32, copy=False).view(np.uint32),
        columns.indptr.astype(np.int64),
    )


@kernel("void(Array(f8, 2, 'C', True), f4[:, ::1])")
def _transpose(M: Dense, copy: NDArray[np.float32]) -> None:
    for first in range(0, M.shape[0], _TILE):
        last = np.uint64(min(first + _TILE, M.shape[0]))
        for j in range(M.shape[1]):
            for i in range(np.uint64(first), last):
                copy[j, i] = M[i, j]


@kernel(like(*_EXAMPLES, 0.0, 0), fast=True)
def take_sweeps(columns: Columns, state: Correction, aim: float, most: int) -> tuple[int, float, float]:
    """Returns the sweeps taken, the largest slope met in the last full one, and the fall of the objective."""
    entries, rows, starts = columns
    g, lower, upper, curvature, inverse_length, h, product, order = state
    n, is_dense, largest, fall, count = len(h), len(rows) == 0, np.inf, 0.0, 0
    moving, moving_count, seed = np.empty(n, np.int64), 0, np.uint64(order[0] + 1)
    while count < most and largest > aim:
        is_full = count % _FULL_EVERY == 0
        turn, length = (order, n) if is_full else (moving, moving_count)
        if is_dense:  # Correlated columns converge far sooner in random order.
            for a in range(length - 1):
                seed = seed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                b = a + np.int64(((seed >> np.uint64(32)) * np.uint64(length - a)) >> np.uint64(32))
                turn[a], turn[b] = turn[b], turn[a]
        if is_full:
            largest, moving_count = 0.0, 0
        for a in range(length):
            j = turn[a]
            if lower[j] == upper[j]:
                continue
            first, last, dot = np.uint64(starts[j]), np.uint64(starts[j + 1]), np.float32(0)
            if is_dense:
                for k in range(last - first):
                    dot += entries[first + k] * product[k]
            else:
                for k in range(first, last):
                    dot += entries[k] * product[rows[k]]
            slope = g[j] + dot + curvature[j] * h[j]
            after = min(max(h[j] - _RELAX * slope * inverse_length[j] ** 2, lower[j]), upper[j])
            move, h[j] = after - h[j], after
            if move != 0:
                fall -= move * (2 * slope + move / inverse_length[j] ** 2)
                factor = np.float32(move)
                if is_dense:
                    for k in range(last - first):
                        product[k] += factor * entries[first + k]
                else:
                    for k in range(first, last):
                        product[rows[k]] += factor * entries[k]
            if is_full and (move != 0 or lower[j] < after < upper[j]):
                largest = max(largest, abs(slope) * inverse_length[j])
                moving[moving_count], moving_count = j, moving_count + 1
        count += 1
    return count, largest, fall
