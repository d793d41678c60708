"""After the active-set method on M'M, a step with the residual from M restores the digits and tilts r."""

from __future__ import annotations

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.numerics.rounding import EPS
from quadbox.solver.compiled.lean import entry, helper, tail
from quadbox.solver.convex.dense.factor import ORDER, Factor, solve_with
from quadbox.solver.fit.check import Claims
from quadbox.solver.fit.tuning import CHECKED_TILT, LARGEST_STEP


@helper(fast=True)
def _row_product(M: Dense, i: int, x: Vector) -> float:
    row, total = tail(M, i * len(x)), 0.0
    for j in range(len(x)):
        total += row[j] * x[j]
    return total


@entry(fast=True)
def finish(M: Dense, lengths: Vector, claims: Claims, factor: Factor) -> bool:
    """Improves the one claim's x and fills in its r. False if M'M is too inaccurate for that."""
    y, d, lower, upper, x, r = (
        claims.y[0],
        claims.d[0],
        claims.lower[0],
        claims.upper[0],
        claims.x[0],
        claims.r[0],
    )
    (m, n), free, scratch = M.shape, factor.order[: int(factor.state[ORDER])], factor.scratch
    slopes, step, tilted, squares = scratch[0], scratch[1][: len(free)], scratch[2][: len(free)], 0.0
    for j in range(n):
        slopes[j] = d[j] / 2
    for i in range(m):
        r[i] = misfit = _row_product(M, i, x) - y[i]
        row, squares = tail(M, i * n), squares + misfit * misfit
        for j in range(n):
            slopes[j] += misfit * row[j]
    for a in range(len(free)):
        j = free[a]
        tilt = CHECKED_TILT * EPS * ((m + 4) * np.sqrt(squares) * lengths[j] + abs(d[j]))
        step[a], tilted[a] = slopes[j], slopes[j] - (tilt if x[j] - lower[j] <= upper[j] - x[j] else -tilt)
    solve_with(factor.R, step)
    solve_with(factor.R, tilted)
    size = step_size = 0.0
    for j in range(n):
        slopes[j], size = 0.0, size + (x[j] * lengths[j]) ** 2
    for a in range(len(free)):
        j = free[a]
        x[j], slopes[j] = min(max(x[j] - step[a], lower[j]), upper[j]), tilted[a]
        step_size += (step[a] * lengths[j]) ** 2
    for i in range(m):
        r[i] -= _row_product(M, i, slopes)
    # The step's share of x is about the share of the error that it leaves.
    return step_size <= LARGEST_STEP**2 * size
