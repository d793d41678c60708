"""Block principal pivoting for small, well-conditioned fits that share M, all in one compiled call.

A step solves for the free variables, holds those that cross a bound and frees those that pull away from one.
If the number of such variables stops falling, only the last is changed, which cannot cycle.
"""

from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Indices, Mask, Vector
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.convex.signature import like

_EPS = 2.0**-52
_SWEEPS = 4  # of coordinate descent, for a first guess
_PATIENCE, _MOST_STEPS = 3, 40
_LEAST_PIVOT = 1e-6  # of the diagonal entry
_TILT = 8.0  # times the rounding error of a slope


class Shared(NamedTuple):
    columns: Dense  # M'
    G: Dense  # M'M


class Fits(NamedTuple):
    """One row a problem."""

    y: Dense
    d: Dense
    lower: Dense
    upper: Dense
    x: Dense  # in: a start in the box; out: the minimum
    r: Dense  # out: the tilted residual, for the rule `residual`
    steps: Indices  # out: 0 where it failed


@kernel(fast=True)
def _dot(A: Dense, i: int, v: Vector, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += A[i, k] * v[k]
    return total


@kernel(fast=True)
def _add(A: Dense, i: int, factor: float, v: Vector, count: int) -> None:
    for k in range(count):
        v[k] += factor * A[i, k]


@kernel(fast=True)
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


@kernel(fast=True)
def _solve(L: Dense, count: int, v: Vector) -> None:
    for a in range(count):
        v[a] = (v[a] - _dot(L, a, v, a)) * L[a, a]
    for a in range(count - 1, -1, -1):
        v[a] *= L[a, a]
        _add(L, a, -v[a], v, a)


@kernel()
def _pivot(
    G: Dense,
    lower: Vector,
    upper: Vector,
    x: Vector,
    g: Vector,
    L: Dense,
    free: Indices,
    v: Vector,
    is_free: Mask,
) -> tuple[int, int]:
    """g is half the gradient at x. Returns the steps, 0 on failure, and the number of free variables."""
    n, fewest, patience, count = len(x), len(x) + 1, _PATIENCE, 0
    for _ in range(_SWEEPS):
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


@kernel()
def _is_wrong(is_free: bool, lower: float, upper: float, x: float, g: float) -> bool:
    return (x < lower or x > upper) if is_free else (g < 0 and x < upper) or (g > 0 and x > lower)


@kernel(like(Shared._make(np.empty((2, 2, 2))), Fits._make([*np.empty((6, 2, 2)), np.empty(0, np.int64)])))
def solve_fits(shared: Shared, fits: Fits) -> None:
    columns, G = shared
    n, m = columns.shape
    L, g, v, tilted = np.empty((n, n)), np.empty(n), np.empty(n), np.empty(n)
    free, is_free = np.empty(n, np.int64), np.empty(n, np.bool_)
    for p in range(len(fits.y)):
        y, d, lower, upper, x, r = fits.y[p], fits.d[p], fits.lower[p], fits.upper[p], fits.x[p], fits.r[p]
        for j in range(n):
            g[j] = d[j] / 2 - _dot(columns, j, y, m)
        for j in range(n):
            if x[j] != 0:
                _add(G, j, x[j], g, n)
        fits.steps[p], count = _pivot(G, lower, upper, x, g, L, free, v, is_free)
        # One step with the residual from M itself restores what M'M lost.
        for i in range(m):
            r[i] = -y[i]
        for j in range(n):
            if x[j] != 0:
                _add(columns, j, x[j], r, m)
        squares = _dot(fits.r, p, r, m)
        for a in range(count):
            j = free[a]
            tilt = _TILT * _EPS * ((m + 4) * np.sqrt(squares * G[j, j]) + abs(d[j]))
            v[a] = -(d[j] / 2 + _dot(columns, j, r, m))
            tilted[a] = v[a] + (tilt if x[j] - lower[j] <= upper[j] - x[j] else -tilt)
        _solve(L, count, v)
        _solve(L, count, tilted)
        for a in range(count):
            j = free[a]
            x[j] = min(max(x[j] + v[a], lower[j]), upper[j])
            _add(columns, j, tilted[a], r, m)
