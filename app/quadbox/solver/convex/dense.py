"""A dense problem: coordinate descent, damped Newton steps if that is slow, and the active set to finish."""

import numpy as np

from quadbox.model import Dense, StoppedBy, Vector
from quadbox.solver.convex import active_set_kernel as steps
from quadbox.solver.convex.damped_newton import damped_newton
from quadbox.solver.kernel import kernel
from quadbox.solver.monitor import Monitor
from quadbox.verifier.rounding import EPS

_BUDGET = 4e7  # matrix entries between two reports: some tens of milliseconds
_MOST_SWEEPS = 15
_SETTLED = 1e-5  # one sweep's share of the whole descent
_NEWTON_FROM = 200  # variables


def solve_dense(
    S: Dense, d: Vector, lower: Vector, upper: Vector, x: Vector, is_warm: bool, monitor: Monitor
) -> StoppedBy:
    """Improve x in place. Every movable variable has a positive diagonal entry."""
    g = np.empty(len(x))
    sweeps, descent, is_settled = 0, 0.0, False
    at_once = max(1, int(_BUDGET / S.size))
    while not is_warm and not is_settled and sweeps < _MOST_SWEEPS:
        most = monitor.iterations_left(min(at_once, _MOST_SWEEPS - sweeps))
        count, value, descent, is_settled = _sweep(S, d, lower, upper, x, g, descent, most)
        sweeps += count
        if stop := monitor.report("coordinate_descent", value, x, iterations=count):
            return stop
    if len(x) >= _NEWTON_FROM and not is_settled:
        damped_newton(S, d, lower, upper, x, is_warm, monitor)
    return monitor.stop or active_set(S, d, lower, upper, x, monitor)


def active_set(S: Dense, d: Vector, lower: Vector, upper: Vector, x: Vector, monitor: Monitor) -> StoppedBy:
    n = len(x)
    R, lists, scratch = np.empty((n, n + 8)), np.empty((2, n), np.int64), np.empty((7, n))
    state = np.zeros(8)
    state[steps.RIDGE], state[steps.LEAST_RESIDUAL] = 4 * EPS, np.inf
    target = min(monitor.options.tolerance / 2, 16 * EPS)
    arguments = (S, d, lower, upper, x, R, lists, scratch, state, *steps.fortran_arguments(), target, _BUDGET)
    while True:
        outcome = steps.take_rounds(*arguments, monitor.iterations_left(1000))
        rounds, value, residual = state[steps.ROUNDS :].tolist()
        stop = monitor.report("active_set", value, x, iterations=int(rounds), residual=residual)
        if outcome != steps.PAUSED:
            return "converged"
        if stop:
            return stop


@kernel(fast=True)
def _add(factor: float, row: Vector, total: Vector) -> None:
    for j in range(len(row)):
        total[j] += factor * row[j]


@kernel("Tuple((i8, f8, f8, b1))(f8[:, ::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8, i8)")
def _sweep(
    S: Dense, d: Vector, lower: Vector, upper: Vector, x: Vector, g: Vector, descent: float, most: int
) -> tuple[int, float, float, bool]:
    """Minimise over each variable in turn. Returns the sweeps, f, the descent so far, and if it settled."""
    n, sweeps, is_settled, value = len(x), 0, False, 0.0
    for i in range(n):
        g[i] = d[i]
    for i in range(n):
        if x[i] != 0:
            _add(2 * x[i], S[i], g)
    while sweeps < most and not is_settled:
        fall = 0.0
        for i in range(n):
            if lower[i] < upper[i]:
                after = min(max(x[i] - g[i] / (2 * S[i, i]), lower[i]), upper[i])
                if after != x[i] and abs(after) < np.inf:
                    step, x[i] = after - x[i], after
                    fall -= step * (g[i] + S[i, i] * step)
                    _add(2 * step, S[i], g)
        sweeps, descent = sweeps + 1, descent + fall
        is_settled = not fall > _SETTLED * descent
    for i in range(n):
        value += 0.5 * x[i] * (g[i] + d[i])
    return sweeps, value, descent, is_settled
