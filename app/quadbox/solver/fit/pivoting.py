"""Block principal pivoting for small, well-conditioned fits that share M, all in one compiled call.

A step solves for the free variables, holds those that cross a bound and frees those that pull away from one.
If the number of such variables stops falling, only the last is changed, which cannot cycle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Indices, Mask, Vector
from quadbox.numerics.rounding import EPS
from quadbox.solver.compiled.lean import entry, helper
from quadbox.solver.fit.check import Claims
from quadbox.solver.fit.tuning import CHECKED_TILT

_SWEEPS = 4  # of coordinate descent, for a first guess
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

    @classmethod
    def empty(cls, n: int) -> Room:
        return cls._make([np.empty((n, n)), *np.empty((3, n)), np.empty(n, np.int64), np.empty(n, np.bool_)])


@helper(fast=True)
def _dot(A: Dense, i: int, v: Vector, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += A[i, k] * v[k]
    return total


@helper(fast=True)
def _add(A: Dense, i: int, factor: float, v: Vector, count: int) -> None:
    for k in range(count):
        v[k] += factor * A[i, k]


@helper(fast=True)
def _factor(G: Dense, free: Indices, first: int, count: int, L: Dense) -> bool:
    """Rows `first` on of LL' = G on the free variables. The diagonal of L is kept inverted."""
    for a in range(first, count):
        for b in range(a + 1):
            total = G[free[a], free[b]]
            for k in range(b):
                total -= L[a, k] * L[b, k]
            if b < a:
                L[a, b] = total * L[b, b]
            elif total > _LEAST_PIVOT * G[free[a], free[a]]:
                L[a, a] = 1 / np.sqrt(total)
            else:
                return False
    return True


@helper(fast=True)
def _solve(L: Dense, count: int, v: Vector) -> None:
    for a in range(count):
        v[a] = (v[a] - _dot(L, a, v, a)) * L[a, a]
    for a in range(count - 1, -1, -1):
        v[a] *= L[a, a]
        _add(L, a, -v[a], v, a)


@helper()
def _pivot(G: Dense, lower: Vector, upper: Vector, x: Vector, room: Room) -> tuple[int, int]:
    """Returns the steps, and the number of free variables, which is 0 on failure."""
    L, g, v, _, free, is_free = room
    n, fewest, patience, count = len(x), len(x) + 1, _PATIENCE, 0
    for _sweep in range(_SWEEPS):
        for j in range(n):
            after = min(max(x[j] - g[j] / G[j, j], lower[j]), upper[j])
            if after != x[j]:
                _add(G, j, after - x[j], g, n)
                x[j] = after
    for j in range(n):
        is_free[j] = lower[j] < x[j] < upper[j]
        if is_free[j]:
            free[count], count = j, count + 1
    factored = 0
    for step in range(1, _MOST_STEPS):
        if not _factor(G, free, factored, count, L):
            break
        for a in range(count):
            v[a] = -g[free[a]]
        _solve(L, count, v)
        for a in range(count):
            x[free[a]] += v[a]
            _add(G, free[a], v[a], g, n)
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
        count = 0
        for a in range(end):
            j = free[a]
            if is_free[j]:
                free[count], count = j, count + 1
            else:
                factored, after = min(factored, a), min(max(x[j], lower[j]), upper[j])
                _add(G, j, after - x[j], g, n)
                x[j] = after
    return 0, 0


@helper()
def _is_wrong(is_free: bool, lower: float, upper: float, x: float, g: float) -> bool:
    return (x < lower or x > upper) if is_free else (g < 0 and x < upper) or (g > 0 and x > lower)


@entry()
def solve_fits(shared: Shared, claims: Claims, products: Dense, room: Room, steps: Indices) -> None:
    """Fill in x, which holds a start, and r. `products` has the rows M'y."""
    (columns, G), (L, g, v, tilted, free, _) = shared, room
    n, m = columns.shape
    for p in range(len(steps)):
        d, lower, upper, x, r = claims.d[p], claims.lower[p], claims.upper[p], claims.x[p], claims.r[p]
        for j in range(n):
            g[j] = d[j] / 2 - products[p, j]
        for j in range(n):
            if x[j] != 0:
                _add(G, j, x[j], g, n)
        steps[p], count = _pivot(G, lower, upper, x, room)
        # One step with the residual from M itself restores what M'M lost, and another tilts r.
        for i in range(m):
            r[i] = -claims.y[p, i]
        for j in range(n):
            if x[j] != 0:
                _add(columns, j, x[j], r, m)
        squares = _dot(claims.r, p, r, m)
        for a in range(count):
            j = free[a]
            tilt = CHECKED_TILT * EPS * ((m + 4) * np.sqrt(squares * G[j, j]) + abs(d[j]))
            v[a] = -(d[j] / 2 + _dot(columns, j, r, m))
            tilted[a] = v[a] + (tilt if x[j] - lower[j] <= upper[j] - x[j] else -tilt)
        _solve(L, count, v)
        _solve(L, count, tilted)
        for a in range(count):
            x[free[a]] += v[a]
            _add(columns, free[a], tilted[a], r, m)
        for j in range(n):  # A NaN becomes a bound, and -0.0 becomes 0.
            x[j] = (min(x[j], upper[j]) if x[j] > lower[j] else lower[j]) + 0.0
