"""Block principal pivoting for small, well-conditioned fits that share M, all in one compiled call.

A step solves for the free variables, holds those that cross a bound and frees those that pull away from one.
If the number of such variables stops falling, only the last is changed, which cannot cycle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Indices, Mask, Vector
from quadbox.numerics.rounding import EPS
from quadbox.solver.compiled.lean import entry, helper, tail
from quadbox.solver.fit.check import Claims
from quadbox.solver.fit.tuning import CHECKED_TILT

_PATIENCE, _MOST_STEPS = 3, 40
_LEAST_PIVOT = 1e-6  # of the diagonal entry


class Shared(NamedTuple):
    columns: Dense  # M'
    G: Dense  # M'M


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
def _dot(A: Dense, i: int, v: Vector) -> float:
    total, row = 0.0, tail(A, i * len(v))
    for k in range(len(v)):
        total += row[k] * v[k]
    return total


@helper(fast=True)
def _add_rows(A: Dense, rows: Indices, factors: Vector, count: int, v: Vector) -> None:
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
def _factor(G: Dense, free: Indices, first: int, count: int, L: Dense) -> bool:
    """Rows `first` on of LL' = G on the free variables. The diagonal of L is kept inverted.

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
                pivot = tp if b == a else tq if b == a + 1 else tr if b == a + 2 else ts
                if not pivot > _LEAST_PIVOT * source[free[b]]:
                    return False
                inverse = 1 / np.sqrt(pivot)
            p[b], q[b], r[b], s[b] = tp * inverse, tq * inverse, tr * inverse, ts * inverse
            row[b] = inverse
    return True


@helper(fast=True)
def _solve(L: Dense, count: int, u: Vector, v: Vector) -> None:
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
def _list_nonzero(x: Vector, room: Room) -> int:
    count = 0
    for j in range(len(x)):
        room.listed[count], room.v[count] = j, x[j]
        count += x[j] != 0
    return count


@helper()
def _pivot(G: Dense, lower: Vector, upper: Vector, x: Vector, room: Room) -> tuple[int, int]:
    """Returns the steps, and the number of free variables, which is 0 on failure."""
    L, g, v, spare, free, is_free, listed = room
    n, fewest, patience, count = len(x), len(x) + 1, _PATIENCE, 0
    for j in range(n):
        is_free[j] = lower[j] < x[j] < upper[j]
        if is_free[j]:
            free[count], count = j, count + 1
    factored = 0
    for step in range(1, _MOST_STEPS):
        if not _factor(G, free, factored, count, L):
            break
        for a in range(count):
            v[a] = spare[a] = -g[free[a]]
        _solve(L, count, v, spare)
        for a in range(count):
            x[free[a]] += v[a]
        _add_rows(G, free, v, count, g)
        wrong, last = 0, 0
        for j in range(n):
            if _is_wrong(is_free[j], lower[j], upper[j], x[j], g[j]):
                wrong, last = wrong + 1, j
        if wrong == 0:
            return step, count
        fewest, patience = min(fewest, wrong), _PATIENCE if wrong < fewest else patience - 1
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
        _add_rows(G, listed, v, held, g)
    return 0, 0


@helper()
def _is_wrong(is_free: bool, lower: float, upper: float, x: float, g: float) -> bool:
    return (x < lower or x > upper) if is_free else (g < 0 and x < upper) or (g > 0 and x > lower)


@entry()
def solve_fits(shared: Shared, claims: Claims, products: Dense, room: Room, steps: Indices) -> None:
    """Fill in x, which holds a start, and r. `products` has the rows M'y."""
    (columns, G), (L, g, v, tilted, free, _, listed) = shared, room
    n, m = columns.shape
    for p in range(len(steps)):
        d, lower, upper, x, r = claims.d[p], claims.lower[p], claims.upper[p], claims.x[p], claims.r[p]
        for j in range(n):
            g[j] = d[j] / 2 - products[p, j]
        _add_rows(G, listed, v, _list_nonzero(x, room), g)
        steps[p], count = _pivot(G, lower, upper, x, room)
        # One step with the residual from M itself restores what M'M lost, and another tilts r.
        for i in range(m):
            r[i] = -claims.y[p, i]
        _add_rows(columns, listed, v, _list_nonzero(x, room), r)
        squares = _dot(claims.r, p, r)
        for a in range(count):
            j = free[a]
            tilt = CHECKED_TILT * EPS * ((m + 4) * np.sqrt(squares * G[j, j]) + abs(d[j]))
            v[a] = -(d[j] / 2 + _dot(columns, j, r))
            tilted[a] = v[a] + (tilt if x[j] - lower[j] <= upper[j] - x[j] else -tilt)
        _solve(L, count, v, tilted)
        for a in range(count):
            x[free[a]] += v[a]
        _add_rows(columns, free, tilted, count, r)
        for j in range(n):  # A NaN becomes a bound, and -0.0 becomes 0.
            x[j] = (min(x[j], upper[j]) if x[j] > lower[j] else lower[j]) + 0.0
