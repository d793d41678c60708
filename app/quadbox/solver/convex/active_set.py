"""Drives the active-set kernel, for a dense matrix."""

import numpy as np

from quadbox.model import Dense, StoppedBy, Vector
from quadbox.solver.convex import active_set_kernel as steps
from quadbox.solver.monitor import Monitor
from quadbox.verifier.rounding import EPS

_BUDGET = 4e7  # matrix entries between two reports: some tens of milliseconds
_MOST_SWEEPS = 10


def active_set(S: Dense, d: Vector, lower: Vector, upper: Vector, x: Vector, monitor: Monitor) -> StoppedBy:
    """Improve x in place. Every movable variable has a positive diagonal entry."""
    n = len(x)
    R, lists, scratch = np.empty((n, n + 8)), np.empty((2, n), np.int64), np.empty((7, n))
    scratch[2] = np.sqrt(abs(S.diagonal()))
    state = np.zeros(8)
    state[steps.RIDGE], state[steps.LEAST_RESIDUAL] = 4 * EPS, np.inf
    target = min(monitor.options.tolerance / 2, 16 * EPS)
    if monitor.options.x0 is None:
        sweeps, _ = steps.sweep(S, d, lower, upper, x, scratch, state, monitor.iterations_left(_MOST_SWEEPS))
        if stop := monitor.report("coordinate_descent", state[steps.VALUE], x, iterations=sweeps):
            return stop
    arguments = (S, d, lower, upper, x, R, lists, scratch, state, *steps.fortran_arguments(), target, _BUDGET)
    while True:
        outcome = steps.take_rounds(*arguments, monitor.iterations_left(1000))
        rounds, value, residual = state[steps.ROUNDS :].tolist()
        stop = monitor.report("active_set", value, x, iterations=int(rounds), residual=residual)
        if outcome != steps.PAUSED:
            return "converged"
        if stop:
            return stop
