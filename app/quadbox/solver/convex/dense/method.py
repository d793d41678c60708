"""A dense problem: sweeps, then conjugate gradients or damped Newton steps, and the active set to finish."""

import numpy as np

from quadbox.model import Dense, StoppedBy, Vector
from quadbox.numerics.rounding import EPS
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.convex.dense import active_set as steps
from quadbox.solver.convex.dense.conjugate_gradients import conjugate_gradients
from quadbox.solver.convex.dense.damped_newton import FEW, damped_newton, is_near
from quadbox.solver.run.monitor import Monitor

_BUDGET = 4e7  # matrix entries between two reports: some tens of milliseconds
_SWEEPS, _MOST_SWEEPS = 15, 40  # The later ones are taken only while each gains much less than the last.
_QUICK = 0.8
_SETTLED = 1e-5  # one sweep's share of the whole descent
_DEGENERATE = 1e-12  # A residual this small does not take a variable off its bound.
NEWTON_FROM = 200  # variables


def solve_dense(
    S: Dense, d: Vector, lower: Vector, upper: Vector, x: Vector, is_warm: bool, monitor: Monitor
) -> StoppedBy:
    """Improve x in place. Every movable variable has a positive diagonal entry."""
    arguments = S, d, lower, upper, x, monitor
    if len(x) < NEWTON_FROM:
        if not is_warm:
            _coordinate_descent(*arguments, _SWEEPS)
    elif not (is_warm and is_near(*arguments)):
        # Sweeps find the first free variables. On a warm start that has many, they only disturb the sets.
        has_many_free = is_warm and np.count_nonzero((lower < x) & (x < upper)) >= FEW
        is_settled = not has_many_free and _coordinate_descent(*arguments, _MOST_SWEEPS)
        if not monitor.stop:
            (conjugate_gradients if is_settled else damped_newton)(*arguments)
    return monitor.stop or _active_set(*arguments)


def _coordinate_descent(
    S: Dense, d: Vector, lower: Vector, upper: Vector, x: Vector, monitor: Monitor, most_sweeps: int
) -> bool:
    """Returns whether it settled."""
    g, at_once = np.empty(len(x)), max(2, int(_BUDGET / S.size))
    sweeps, descent, planned = 0, 0.0, _SWEEPS
    while True:
        most = monitor.iterations_left(min(at_once, planned - sweeps))
        count, value, descent, fall, ratio = _sweep(S, d, lower, upper, x, g, descent, most)
        sweeps, is_settled = sweeps + count, not fall > _SETTLED * descent
        if sweeps == planned and ratio < _QUICK:
            planned = min(planned + 5, most_sweeps)
        stop = monitor.report("coordinate_descent", value, x, iterations=count)
        if stop or is_settled or sweeps == planned:
            return is_settled


def _active_set(S: Dense, d: Vector, lower: Vector, upper: Vector, x: Vector, monitor: Monitor) -> StoppedBy:
    half = monitor.options.tolerance / 2
    targets = min(half, 16 * EPS), min(half, _DEGENERATE)
    arguments = (S, d, lower, upper, x, *steps.workspace(len(x)), *targets, _BUDGET)
    while True:
        outcome, rounds, value, residual = steps.take_rounds(*arguments, monitor.iterations_left(1000))
        stop = monitor.report("active_set", value, x, iterations=rounds, residual=residual)
        if outcome != steps.PAUSED:
            return "converged"
        if stop:
            return stop


@kernel(fast=True)
def _add_row(factor: float, S: Dense, i: int, total: Vector) -> None:
    for j in range(len(total)):
        total[j] += factor * S[i, j]


@kernel("Tuple((i8, f8, f8, f8, f8))(f8[:, ::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8, i8)")
def _sweep(
    S: Dense, d: Vector, lower: Vector, upper: Vector, x: Vector, g: Vector, descent: float, most: int
) -> tuple[int, float, float, float, float]:
    """Minimise over each variable in turn, until that settles.

    Returns the sweeps, f, the descent so far, the last sweep's fall, and its ratio to the one before.
    """
    n, sweeps, is_settled, value, fall, last_fall = len(x), 0, False, 0.0, 0.0, 0.0
    for i in range(n):
        g[i] = d[i]
    for i in range(n):
        if x[i] != 0:
            _add_row(2 * x[i], S, i, g)
    while sweeps < most and not is_settled:
        fall, last_fall = 0.0, fall
        for i in range(n):
            if lower[i] < upper[i]:
                after = min(max(x[i] - g[i] * (0.5 / S[i, i]), lower[i]), upper[i])
                if after != x[i] and abs(after) < np.inf:
                    step, x[i] = after - x[i], after
                    fall -= step * (g[i] + S[i, i] * step)
                    _add_row(2 * step, S, i, g)
        sweeps, descent = sweeps + 1, descent + fall
        # While each sweep gains a digit, it is the cheapest way to let the last variables find their bounds.
        is_settled = not fall > (_SETTLED if fall > 0.1 * last_fall else _SETTLED**3) * descent
    for i in range(n):
        value += 0.5 * x[i] * (g[i] + d[i])
    return sweeps, value, descent, fall, fall / last_fall
