"""The compiled active-set method for a dense matrix.

R'R = S + ridge diag(S) on the variables in `order`, with R upper triangular. A round appends the variables
that want to leave their bounds, then takes Newton steps, dropping each variable that reaches a bound, until
a step is whole. Every test is relative to diag(S) or to the gradient's own terms, so units do not matter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, StoppedBy, Vector
from quadbox.numerics.rounding import EPS
from quadbox.solver.compiled.lean import entry, helper
from quadbox.solver.convex.dense import tuning
from quadbox.solver.convex.dense.factor import (
    IDLE,
    LEAST_RESIDUAL,
    ORDER,
    RIDGE,
    SNAPPED,
    Factor,
    append,
    close_up,
    drop,
    substitute,
)
from quadbox.solver.convex.measures import residual_shares
from quadbox.solver.run.monitor import Monitor

PAUSED, SOLVED, STALLED = 0, 1, 2


class DenseBox(NamedTuple):
    """Every movable variable has a positive diagonal entry. The methods improve x in place."""

    S: Dense
    d: Vector
    lower: Vector
    upper: Vector
    x: Vector


class Goal(NamedTuple):
    residual: float
    loose: float  # A smaller residual does not take a variable off its bound.
    budget: float  # matrix entries to pass over before the next report
    most_rounds: int


@helper(fast=True)
def _follow(S: Dense, before: Vector, x: Vector, g: Vector, size: Vector) -> None:
    """Bring g = 2Sx + d and size = 2|S||x| + |d| up to date, from their values at `before`."""
    for i in range(len(x)):
        if x[i] != before[i]:
            move, growth = 2 * (x[i] - before[i]), 2 * (abs(x[i]) - abs(before[i]))
            for j in range(len(x)):
                g[j] += move * S[i, j]
                size[j] += growth * abs(S[i, j])


@helper(fast=True)
def _dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@helper()
def _refresh(S: Dense, d: Vector, before: Vector, x: Vector, g: Vector, size: Vector) -> None:
    for i in range(len(x)):
        before[i], g[i], size[i] = 0.0, d[i], abs(d[i])
    _follow(S, before, x, g, size)


@helper(fast=True)
def _descend(box: DenseBox, factor: Factor, m: int, y: Vector, p: Vector, budget: float) -> float:
    """Walk to the minimum of the face, or of a smaller one, where R'y = -g/2. Returns the budget left."""
    R, order, lower, upper, x = factor.R, factor.order, box.lower, box.upper, box.x
    while budget > 0:
        step, blocking = 1.0, -1
        for a in range(m - 1, -1, -1):
            i, p[a] = order[a], 0.0
            if i >= 0:
                known = 0.0
                for b in range(np.uint64(a + 1), np.uint64(m)):
                    known += R[a, b] * p[b]
                p[a] = (y[a] - known) / R[a, a]
                room = upper[i] - x[i] if p[a] > 0 else x[i] - lower[i]
                budget -= m - a
                if room < step * abs(p[a]):
                    step, blocking = room / abs(p[a]), a
                    if room == 0:  # No step is possible, so the rest of p is not needed.
                        break
        if step > 0:
            for a in range(m):
                i = order[a]
                if i >= 0 and abs(p[a]) < np.inf:
                    x[i] = min(max(x[i] + step * p[a], lower[i]), upper[i])
                    y[a] *= 1 - step
        if blocking < 0:
            break
        i = order[blocking]
        x[i] = upper[i] if p[blocking] > 0 else lower[i]
        drop(R, order, m, blocking, y)
        budget -= (m - blocking) ** 2
    return budget


@helper()
def _choose(box: DenseBox, factor: Factor, m: int, most: int, pull: Vector) -> tuple[int, bool]:
    """List after order[:m] the variables between their bounds, then the `most` that pull hardest.

    Returns their number, and whether some had to wait.
    """
    lower, upper, x, order, marks = box.lower, box.upper, box.x, factor.order, factor.marks
    n, k = len(x), 0
    for a in range(m):
        pull[order[a]] = -1.0
    for i in range(n):
        if pull[i] >= 0 and lower[i] < x[i] < upper[i]:
            if k == tuning.MOST_APPENDED:
                return k, True
            order[m + k], pull[i] = i, -1.0
            k += 1
    count = 0
    for i in range(n):
        if pull[i] > 0:
            marks[count] = i
            count += 1
    for first in range(min(count, most)):
        best = first
        for other in range(first, count):
            if pull[marks[other]] > pull[marks[best]]:
                best = other
        order[m + k], marks[best] = marks[best], marks[first]
        k += 1
    return k, False


@helper()
def _snap(lower: Vector, upper: Vector, x: Vector, size: Vector, root: Vector) -> bool:
    """Put on its bound each variable that only rounding keeps off it. The next rounds undo a mistake."""
    has_moved = False
    for i in range(len(x)):
        if lower[i] < x[i] < upper[i]:
            nearer = lower[i] if x[i] - lower[i] < upper[i] - x[i] else upper[i]
            if abs(x[i] - nearer) * root[i] * root[i] <= tuning.NEAR_BOUND * size[i]:
                x[i], has_moved = nearer, True
    return has_moved


@helper()
def _hold(lower: Vector, upper: Vector, x: Vector, pull: Vector, loose: float) -> float:
    """Forget each pull on a variable at its bound that is no more than `loose`. Returns the largest left."""
    largest = 0.0
    for i in range(len(x)):
        if pull[i] <= loose and not lower[i] < x[i] < upper[i]:
            pull[i] = 0.0
        largest = max(largest, pull[i])
    return largest


@entry()
def take_rounds(box: DenseBox, factor: Factor, goal: Goal) -> tuple[int, int, float, float]:
    """Returns the outcome, the rounds taken, f and the residual."""
    S, d, lower, upper, x = box
    R, order, state, marks, scratch, _, _ = factor
    target, loose, budget, most_rounds = goal
    g, size, root, pull = scratch[0], scratch[1], scratch[2], scratch[3]
    y, p, before = scratch[4], scratch[5], scratch[6]
    n, m, rounds, is_fresh, outcome = len(x), int(state[ORDER]), 0, True, PAUSED
    for i in range(n):
        root[i] = np.sqrt(abs(S[i, i]))
    _refresh(S, d, before, x, g, size)
    while True:
        residual = residual_shares(lower, upper, x, g, size, root, pull)
        if state[SNAPPED]:  # The first round after a snap frees nothing, and later ones only for a real pull.
            residual = _hold(lower, upper, x, pull, np.inf if state[SNAPPED] == 1 else loose)
            if state[SNAPPED] == 1 and residual <= target:
                state[SNAPPED], state[LEAST_RESIDUAL] = 2, np.inf
                continue
        if residual < 0.5 * state[LEAST_RESIDUAL]:
            state[LEAST_RESIDUAL], state[IDLE] = residual, 0
        if residual <= target or state[IDLE] > tuning.MOST_IDLE_ROUNDS:
            if is_fresh and (state[SNAPPED] or not _snap(lower, upper, x, size, root)):
                outcome = SOLVED if residual <= target else STALLED
                break
            if is_fresh:
                state[SNAPPED], state[LEAST_RESIDUAL], state[IDLE] = 1, np.inf, 0
                for a in range(m):
                    if not lower[order[a]] < x[order[a]] < upper[order[a]]:
                        drop(R, order, m, a, y)
                m = close_up(R, order, m, marks)
            _refresh(S, d, before, x, g, size)
            is_fresh = True
            continue
        if budget <= 0 or rounds >= most_rounds:
            break
        for i in range(n):
            pull[i] = abs(g[i]) / root[i] if pull[i] > target else 0.0
        k, is_waiting = _choose(
            box, factor, m, min(tuning.FIRST_APPENDED + m // 4, tuning.MOST_APPENDED), pull
        )
        budget -= (m + k) ** 2 * (1 + k / 8)
        if k and not append(S, factor, m, k):
            m, state[RIDGE] = 0, tuning.RIDGE_GROWTH * state[RIDGE]
            if state[RIDGE] > 1:
                outcome = STALLED
                break
            continue
        m += k
        if is_waiting:
            continue
        for a in range(m):
            y[a] = -0.5 * g[order[a]]
        substitute(R, m, y)
        for i in range(n):
            before[i] = x[i]
        budget = _descend(box, factor, m, y, p, max(budget, 4.0 * m * m + 1)) - m * n
        m = close_up(R, order, m, marks)
        slope = noise = 0.0
        for i in range(n):
            slope += (x[i] - before[i]) * g[i]
            noise += abs(x[i] - before[i]) * size[i]
        _follow(S, before, x, g, size)
        state[IDLE] = 0 if -slope > 8 * EPS * noise else state[IDLE] + 1
        rounds, is_fresh = rounds + 1, False
        if state[SNAPPED] == 1:
            state[SNAPPED], state[LEAST_RESIDUAL] = 2, np.inf
    state[ORDER] = m
    return outcome, rounds, 0.5 * (_dot(x, g) + _dot(x, d)), residual


def _goal(tolerance: float, most_rounds: int) -> Goal:
    half = tolerance / 2
    return Goal(
        min(half, tuning.RESIDUAL), min(half, tuning.DEGENERATE), tuning.ENTRIES_A_REPORT, most_rounds
    )


class ActiveSet:
    def __init__(self, box: DenseBox) -> None:
        self._box, self.factor = box, Factor.empty(len(box.x))

    def run_unwatched(self, tolerance: float) -> int:
        """For a tiny problem. Returns the rounds, or 0 if one call did not suffice."""
        outcome, rounds, _, _ = take_rounds(self._box, self.factor, _goal(tolerance, tuning.ROUNDS_A_REPORT))
        return 0 if outcome == PAUSED else rounds

    def run(self, monitor: Monitor, offset: float = 0.0) -> StoppedBy:
        """`offset` is added to the values that are reported."""
        while True:
            goal = _goal(monitor.options.tolerance, monitor.iterations_left(tuning.ROUNDS_A_REPORT))
            outcome, rounds, value, residual = take_rounds(self._box, self.factor, goal)
            stop = monitor.report(
                "active_set", value + offset, self._box.x, iterations=rounds, residual=residual
            )
            if outcome != PAUSED:
                return "converged"
            if stop:
                return stop
