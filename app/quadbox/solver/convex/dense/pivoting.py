"""Block principal pivoting, for small problems whose faces are well conditioned.

A step solves for the free variables, holds those that cross a bound and frees those that pull away from one.
If the number of such variables stops falling, only the last is changed, which cannot cycle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Indices, Mask, Vector
from quadbox.solver.compiled.lean import helper, tail
from quadbox.solver.convex.dense import tuning


class Room(NamedTuple):
    L: Dense
    g: Vector  # half the gradient
    v: Vector
    tilted: Vector
    free: Indices
    is_free: Mask
    listed: Indices

    @classmethod
    def empty(cls, n: int) -> Room:
        return cls._make(
            [
                np.zeros((n + 3, n)),
                *np.zeros((3, n)),
                np.empty(n, np.int64),
                np.empty(n, np.bool_),
                np.empty(n, np.int64),
            ]
        )


@helper(fast=True)
def add_rows(A: Dense, rows: Indices, factors: Vector, count: int, v: Vector) -> None:
    """v += factors' A[rows], four rows at a time."""
    n = len(v)
    for a in range(0, count - 3, 4):
        p, q = tail(A, rows[a] * n), tail(A, rows[a + 1] * n)
        r, s = tail(A, rows[a + 2] * n), tail(A, rows[a + 3] * n)
        fp, fq, fr, fs = factors[a], factors[a + 1], factors[a + 2], factors[a + 3]
        for k in range(n):
            v[k] += fp * p[k] + fq * q[k] + fr * r[k] + fs * s[k]
    for a in range(count - count % 4, count):
        p, fp = tail(A, rows[a] * n), factors[a]
        for k in range(n):
            v[k] += fp * p[k]


@helper(fast=True)
def factor_rows(G: Dense, free: Indices, first: int, count: int, L: Dense, lowering: float) -> bool:
    """Rows `first` on of LL' = G - lowering diag(G) on the free variables. L's diagonal is kept inverted.

    Four rows go at once, since each row's entries wait for one another. Spare rows repeat the last.
    """
    n, last = L.shape[1], count - 1
    for a in range(first, count, 4):
        p, q, r, s = tail(L, a * n), tail(L, (a + 1) * n), tail(L, (a + 2) * n), tail(L, (a + 3) * n)
        i, j, k, m = free[a], free[min(a + 1, last)], free[min(a + 2, last)], free[min(a + 3, last)]
        for b in range(min(a + 4, count)):
            row, source = tail(L, b * n), tail(G, free[b] * len(G))
            tp, tq, tr, ts = source[i], source[j], source[k], source[m]
            for c in range(b):
                tp, tq, tr, ts = (
                    tp - p[c] * row[c],
                    tq - q[c] * row[c],
                    tr - r[c] * row[c],
                    ts - s[c] * row[c],
                )
            if b < a:
                inverse = row[b]
            else:
                square = tp if b == a else tq if b == a + 1 else tr if b == a + 2 else ts
                square -= lowering * source[free[b]]
                if not square > tuning.LEAST_PIVOT * source[free[b]]:
                    return False
                inverse = 1 / np.sqrt(square)
            p[b], q[b], r[b], s[b] = tp * inverse, tq * inverse, tr * inverse, ts * inverse
            row[b] = inverse
    return True


@helper(fast=True)
def solve_two(L: Dense, count: int, u: Vector, v: Vector) -> None:
    """For two right-hand sides, which takes hardly longer than for one."""
    for a in range(count):
        row, own_u, own_v = tail(L, a * L.shape[1]), u[a], v[a]
        for b in range(a):
            own_u, own_v = own_u - row[b] * u[b], own_v - row[b] * v[b]
        u[a], v[a] = own_u * row[a], own_v * row[a]
    for a in range(count - 1, -1, -1):
        row = tail(L, a * L.shape[1])
        own_u, own_v = u[a] * row[a], v[a] * row[a]
        u[a], v[a] = own_u, own_v
        for b in range(a):
            u[b] -= own_u * row[b]
            v[b] -= own_v * row[b]


@helper()
def list_nonzero(x: Vector, room: Room) -> int:
    count = 0
    for j in range(len(x)):
        room.listed[count], room.v[count] = j, x[j]
        count += x[j] != 0
    return count


@helper(fast=True)
def sweep(G: Dense, lower: Vector, upper: Vector, x: Vector, room: Room) -> None:
    """Coordinate descent, for a first guess."""
    n, g, inverse = len(x), room.g, room.v
    for j in range(n):
        inverse[j] = 1 / G[j, j]
    for _ in range(tuning.SWEEPS_TO_PIVOT):
        for j in range(n):
            after = min(max(x[j] - g[j] * inverse[j], lower[j]), upper[j])
            if after != x[j]:
                row, move, x[j] = tail(G, j * n), after - x[j], after
                for k in range(n):
                    g[k] += move * row[k]


@helper()
def pivot(G: Dense, lower: Vector, upper: Vector, x: Vector, room: Room) -> tuple[int, int]:
    """Returns the steps, 0 on failure, and the number of free variables."""
    L, g, v, spare, free, is_free, listed = room
    n, fewest, patience, count = len(x), len(x) + 1, tuning.PATIENCE, 0
    for j in range(n):
        is_free[j] = lower[j] < x[j] < upper[j]
        if is_free[j]:
            free[count], count = j, count + 1
    factored = 0
    for step in range(1, tuning.MOST_PIVOTS):
        if not factor_rows(G, free, factored, count, L, 0.0):
            break
        for a in range(count):
            v[a] = spare[a] = -g[free[a]]
        solve_two(L, count, v, spare)
        for a in range(count):
            x[free[a]] += v[a]
        add_rows(G, free, v, count, g)
        wrong, last = 0, 0
        for j in range(n):
            if _is_wrong(is_free[j], lower[j], upper[j], x[j], g[j]):
                wrong, last = wrong + 1, j
        if wrong == 0:
            return step, count
        fewest, patience = min(fewest, wrong), tuning.PATIENCE if wrong < fewest else patience - 1
        factored = end = count
        for j in range(0 if patience >= 0 else last, n):
            if _is_wrong(is_free[j], lower[j], upper[j], x[j], g[j]):
                is_free[j] = not is_free[j]
                if is_free[j]:
                    free[end], end = j, end + 1
        count = held = 0
        for a in range(end):
            j = free[a]
            if is_free[j]:
                free[count], count = j, count + 1
            else:
                factored, after = min(factored, a), min(max(x[j], lower[j]), upper[j])
                listed[held], v[held], x[j], held = j, after - x[j], after, held + 1
        add_rows(G, listed, v, held, g)
    return 0, 0


@helper()
def _is_wrong(is_free: bool, lower: float, upper: float, x: float, g: float) -> bool:
    return (x < lower or x > upper) if is_free else (g < 0 and x < upper) or (g > 0 and x > lower)
