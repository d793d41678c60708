"""Small, well-conditioned fits that share M, solved by block pivoting in one compiled call."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.numerics.rounding import EPS
from quadbox.solver.compiled.lean import entry, helper, tail
from quadbox.solver.convex.dense.pivoting import Room, add_rows, list_nonzero, pivot, solve_two
from quadbox.solver.fit.check import Claims
from quadbox.solver.fit.tuning import CHECKED_TILT


class Shared(NamedTuple):
    columns: Dense  # M'
    G: Dense  # M'M


@helper(fast=True)
def _dot(A: Dense, i: int, v: Vector) -> float:
    total, row = 0.0, tail(A, i * len(v))
    for k in range(len(v)):
        total += row[k] * v[k]
    return total


@entry()
def solve_fits(shared: Shared, claims: Claims, products: Dense, room: Room, steps: Indices) -> None:
    """Fill in x, which holds a start, and r. `products` has the rows M'y."""
    (columns, G), (L, g, v, tilted, free, _, listed) = shared, room
    n, m = columns.shape
    for p in range(len(steps)):
        d, lower, upper, x, r = claims.d[p], claims.lower[p], claims.upper[p], claims.x[p], claims.r[p]
        for j in range(n):
            g[j] = d[j] / 2 - products[p, j]
        add_rows(G, listed, v, list_nonzero(x, room), g)
        steps[p], count = pivot(G, lower, upper, x, room)
        # One step with the residual from M itself restores what M'M lost, and another tilts r.
        for i in range(m):
            r[i] = -claims.y[p, i]
        add_rows(columns, listed, v, list_nonzero(x, room), r)
        squares = _dot(claims.r, p, r)
        for a in range(count):
            j = free[a]
            tilt = CHECKED_TILT * EPS * ((m + 4) * np.sqrt(squares * G[j, j]) + abs(d[j]))
            v[a] = -(d[j] / 2 + _dot(columns, j, r))
            tilted[a] = v[a] + (tilt if x[j] - lower[j] <= upper[j] - x[j] else -tilt)
        solve_two(L, count, v, tilted)
        for a in range(count):
            x[free[a]] += v[a]
        add_rows(columns, free, tilted, count, r)
        for j in range(n):  # A NaN becomes a bound, and -0.0 becomes 0.
            x[j] = (min(x[j], upper[j]) if x[j] > lower[j] else lower[j]) + 0.0
