"""The compiled part of the sweeps: coordinate descent in random order, with an exact step of momentum."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from quadbox.model import Dense, Indices, Matrix, Vector
from quadbox.solver.compiled.lean import Places, entry, helper, tail
from quadbox.solver.fit.prefetch import prefetch

Singles: TypeAlias = NDArray[np.float32]
SingleRows: TypeAlias = NDArray[np.float32]

_TILE = 64  # rows that are transposed at once
FULL_EVERY = 3  # The other sweeps skip the variables that a bound held in the last full one.
_WINDOW = 2048  # Sparse columns are shuffled this many at a time, so that they stay in cache.
_RELAX, _RELAX_FROM = 1.35, 12  # over-relaxation, for a sparse matrix that so many sweeps have not solved
_AHEAD, _PREFETCHED, _LINE = 8, 64, 16  # The first entries of a later sparse column are fetched early.
_SWEEPS, _MOVING, _SEED = range(3)


class Columns(NamedTuple):
    entries: Singles
    rows: Places  # empty for a dense matrix
    starts: Indices


class Correction(NamedTuple):
    """Minimise 2g'h + |Mh|² + sum(curvature h²) over lower <= h <= upper."""

    g: Vector
    lower: Vector
    upper: Vector
    curvature: Vector
    inverse_length: Vector
    h: Vector
    last_h: Vector
    dh: Vector
    product: Vector  # Mh
    last_product: Vector
    change: Vector  # M dh
    order: Indices
    moving: Indices
    counts: Indices

    @classmethod
    def at_zero(cls, problem: tuple[Vector, ...], m: int) -> Correction:
        n = len(problem[0])
        lists = np.arange(n), np.empty(n, np.int64), np.zeros(3, np.int64)
        return cls._make([*problem, *np.zeros((3, n)), *np.zeros((3, m)), *lists])


def columns_of(M: Matrix) -> tuple[Columns, Vector]:
    """A float32 copy, and the columns' squared lengths."""
    if isinstance(M, np.ndarray):
        copy, squares = np.empty(M.shape[::-1], np.float32), np.zeros(M.shape[1])
        _transpose(M, copy, squares)
        return Columns(copy.reshape(-1), np.empty(0, np.uint32), np.arange(0, M.size + 1, len(M))), squares
    by_rows: Any = type(M)((M.data.astype(np.float32), M.indices, M.indptr), M.shape)
    copy = by_rows.tocsc()
    rows = copy.indices.astype(np.int32, copy=False).view(np.uint32)
    columns, squares = Columns(copy.data, rows, copy.indptr.astype(np.int64)), np.zeros(M.shape[1])
    _square(columns, squares)
    return columns, squares


@entry(fast=True)
def _transpose(M: Dense, copy: SingleRows, squares: Vector) -> None:
    m, n = M.shape
    for first in range(0, m, _TILE):
        count = min(_TILE, m - first)
        for i in range(first, first + count):
            row = tail(M, i * n)
            for j in range(n):
                squares[j] += row[j] * row[j]
        for j in range(n):
            source, target = tail(M, first * n + j), tail(copy, j * m + first)
            for i in range(count):
                target[i] = source[i * n]


@entry(fast=True)
def _square(columns: Columns, squares: Vector) -> None:
    for j in range(len(squares)):
        entries = tail(columns.entries, columns.starts[j])
        for k in range(columns.starts[j + 1] - columns.starts[j]):
            squares[j] += np.float64(entries[k]) ** 2


@helper(fast=True)
def _dot(entries: Singles, rows: Places, first: int, last: int, v: Vector) -> float:
    total = 0.0
    if len(rows) == 0:
        column = tail(entries, first)
        for k in range(len(v)):
            total += column[k] * v[k]
    else:
        for k in range(np.uint64(first), np.uint64(last)):
            total += entries[k] * v[rows[k]]
    return total


@helper(fast=True)
def _add(entries: Singles, rows: Places, first: int, last: int, factor: float, v: Vector) -> None:
    if len(rows) == 0:
        column = tail(entries, first)
        for k in range(len(v)):
            v[k] += factor * column[k]
    else:
        for k in range(np.uint64(first), np.uint64(last)):
            v[rows[k]] += factor * entries[k]


@helper(fast=True)
def _add_then_dot(entries: Singles, added: int, factor: float, first: int, v: Vector) -> float:
    """Of two dense columns in one pass, which takes little longer than either step alone."""
    before, column, total = tail(entries, added), tail(entries, first), 0.0
    for k in range(len(v)):
        v[k] = moved = v[k] + factor * before[k]
        total += column[k] * moved
    return total


@helper()
def _shuffle(turn: Indices, first: int, last: int, counts: Indices) -> None:
    """Correlated columns converge far sooner in random order."""
    seed = np.uint64(counts[_SEED])
    for a in range(first, last - 1):
        seed = seed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        b = a + np.int64(((seed >> np.uint64(32)) * np.uint64(last - a)) >> np.uint64(32))
        turn[a], turn[b] = turn[b], turn[a]
    counts[_SEED] = seed


@helper()
def _sweep(columns: Columns, state: Correction, is_full: bool) -> float:
    """Returns the largest slope that moved a variable, for a column of unit length."""
    entries, rows, starts = columns
    g, lower, upper, curvature, inverse_length, h = state[:6]
    product, counts, listed = state.product, state.counts, state.moving
    turn, length = (state.order, len(h)) if is_full else (listed, counts[_MOVING])
    is_sparse, moving, largest, pending, move = len(rows) > 0, 0, 0.0, 0, 0.0
    relax = _RELAX if is_sparse and counts[_SWEEPS] >= _RELAX_FROM else 1.0
    window = _WINDOW if is_sparse else len(h)
    for first in range(0, length, window):
        _shuffle(turn, first, min(first + window, length), counts)
    for a in range(length):
        j = turn[a]
        if is_sparse:
            later = turn[min(a + 2 * _AHEAD, length - 1)]
            prefetch(starts, later)
            for vector in (g, lower, upper, curvature, inverse_length, h):
                prefetch(vector, later)
            ahead = starts[turn[min(a + _AHEAD, length - 1)]]
            for k in range(0, _PREFETCHED, _LINE):
                prefetch(entries, ahead + k)
                prefetch(rows, ahead + k)
        if lower[j] == upper[j]:
            continue
        if move == 0:
            slope = _dot(entries, rows, starts[j], starts[j + 1], product)
        else:
            slope = _add_then_dot(entries, pending, move, starts[j], product)
        slope += g[j] + curvature[j] * h[j]
        after = min(max(h[j] - relax * slope * inverse_length[j] ** 2, lower[j]), upper[j])
        pending, move, h[j] = starts[j], after - h[j], after
        if move != 0 or lower[j] < after < upper[j]:
            largest = max(largest, abs(slope) * inverse_length[j])
            if is_full:
                listed[moving], moving = j, moving + 1
            if is_sparse:
                _add(entries, rows, pending, starts[j + 1], move, product)
                move = 0.0
    if move != 0:
        _add(entries, rows, pending, pending, move, product)
    if is_full:
        counts[_MOVING] = moving
    return largest


@helper(fast=True)
def _extrapolate(columns: Columns, state: Correction) -> float:
    """Go on along the move since the last sweep's end, as far as pays. Returns the objective before."""
    g, lower, upper, curvature, _, h, last_h, dh, product, last_product, change = state[:11]
    (entries, rows, starts), slope, curve, value = columns, 0.0, 0.0, 0.0
    for i in range(len(product)):
        change[i], last_product[i] = product[i] - last_product[i], product[i]
    # A variable that has just reached a bound goes no further. Apart from that, the loops have no branch.
    for j in range(len(h)):
        if (h[j] != last_h[j]) & ((h[j] <= lower[j]) | (h[j] >= upper[j])):
            _add(entries, rows, starts[j], starts[j + 1], last_h[j] - h[j], change)
            last_h[j] = h[j]
    for j in range(len(h)):
        at, bend = h[j], curvature[j]
        dh[j] = step = at - last_h[j]
        last_h[j] = at
        slope += (g[j] + bend * at) * step
        curve += bend * step * step
        value += (2 * g[j] + bend * at) * at
    for i in range(len(product)):
        slope += product[i] * change[i]
        curve += change[i] * change[i]
        value += product[i] * product[i]
    if 0 < -slope < 100 * curve:
        length = -slope / curve
        for i in range(len(product)):
            product[i] += length * change[i]
        for j in range(len(h)):
            wanted = h[j] + length * dh[j]
            h[j] = min(max(wanted, lower[j]), upper[j])
            if h[j] != wanted:
                _add(entries, rows, starts[j], starts[j + 1], h[j] - wanted, product)
    return value


@entry()
def take_sweeps(columns: Columns, state: Correction, aim: float, most: int) -> tuple[int, float, float]:
    """Returns the sweeps taken, the largest slope in the last full one, and the objective."""
    before, largest, value = state.counts[_SWEEPS], np.inf, 0.0
    for count in range(most):
        is_full = count % FULL_EVERY == 0
        slope = _sweep(columns, state, is_full)
        state.counts[_SWEEPS] += 1
        largest = slope if is_full else largest
        if largest <= aim:
            break
        value = _extrapolate(columns, state)
    return state.counts[_SWEEPS] - before, largest, value
