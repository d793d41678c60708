"""A dense problem: sweeps, then conjugate gradients or damped Newton steps, and the active set to finish."""

from __future__ import annotations

import numpy as np

from quadbox.model import Dense, StoppedBy, Vector
from quadbox.solver.compiled.lean import entry, helper
from quadbox.solver.convex.dense import tuning
from quadbox.solver.convex.dense.active_set import ActiveSet, DenseBox
from quadbox.solver.convex.dense.conjugate_gradients import conjugate_gradients
from quadbox.solver.convex.dense.damped_newton import damped_newton, is_near
from quadbox.solver.run.monitor import Monitor


def solve_dense(box: DenseBox, is_warm: bool, monitor: Monitor) -> StoppedBy:
    if len(box.x) < tuning.NEWTON_FROM:
        if not is_warm:
            _coordinate_descent(box, monitor, tuning.SWEEPS)
    elif not (is_warm and is_near(box, monitor)):
        # Sweeps find the first free variables. On a warm start that has many, they only disturb the sets.
        has_many_free = (
            is_warm and np.count_nonzero((box.lower < box.x) & (box.x < box.upper)) >= tuning.FEW_FREE
        )
        is_settled = not has_many_free and _coordinate_descent(box, monitor, tuning.MOST_SWEEPS)
        if not monitor.stop:
            (conjugate_gradients if is_settled else damped_newton)(box, monitor)
    return monitor.stop or ActiveSet(box).run(monitor)


def _coordinate_descent(box: DenseBox, monitor: Monitor, most_sweeps: int) -> bool:
    """Returns whether it settled."""
    g, at_once = np.empty(len(box.x)), max(2, int(tuning.ENTRIES_A_REPORT / box.S.size))
    sweeps, descent, planned = 0, 0.0, tuning.SWEEPS
    while True:
        most = monitor.iterations_left(min(at_once, planned - sweeps))
        count, value, descent, fall, ratio = _sweep(box, g, descent, most)
        sweeps, is_settled = sweeps + count, not fall > tuning.SETTLED * descent
        if sweeps == planned and ratio < tuning.QUICK:
            planned = min(planned + tuning.MORE_SWEEPS, most_sweeps)
        stop = monitor.report("coordinate_descent", value, box.x, iterations=count)
        if stop or is_settled or sweeps == planned:
            return is_settled


@helper(fast=True)
def _add_row(factor: float, S: Dense, i: int, total: Vector) -> None:
    for j in range(len(total)):
        total[j] += factor * S[i, j]


@entry()
def _sweep(box: DenseBox, g: Vector, descent: float, most: int) -> tuple[int, float, float, float, float]:
    """Minimise over each variable in turn, until that settles.

    Returns the sweeps, f, the descent so far, the last sweep's fall, and its ratio to the one before.
    """
    S, d, lower, upper, x = box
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
        is_settled = not fall > (tuning.SETTLED if fall > 0.1 * last_fall else tuning.SETTLED**3) * descent
    for i in range(n):
        value += 0.5 * x[i] * (g[i] + d[i])
    return sweeps, value, descent, fall, fall / last_fall
