"""A tiny, well-conditioned convex problem: proved, solved and measured in one compiled call."""

from __future__ import annotations

import time

import numpy as np

from quadbox.model import Dense, Indices, Mask, Options, Problem, Result, Vector
from quadbox.numerics.definite import dense_margin
from quadbox.numerics.rounding import EPS
from quadbox.solver.compiled.lean import entry, helper
from quadbox.solver.convex.dense import tuning
from quadbox.solver.convex.dense.pivoting import (
    Room,
    add_rows,
    factor_rows,
    list_nonzero,
    pivot,
    solve_two,
    sweep,
)
from quadbox.solver.convex.dense.small import HUGE, TINY, proved_gap
from quadbox.solver.convex.measures import greatest_fall, residual_shares
from quadbox.solver.convex.proof.convexity import POSITIVE
from quadbox.solver.outright import Optimum, result_of
from quadbox.solver.run.progress import Progress

_X, _GRADIENT, _SHIFT, _SIZE, _ROOT, _ROOM = range(6)  # rows of `work`


def solve_tiny(problem: Problem, options: Options, progress: Progress) -> Result | None:
    """For a problem that `is_unwatched`. None leaves it to the pipeline."""
    started, C, d, n = time.perf_counter(), problem.C, problem.d, len(problem.d)
    assert isinstance(C, np.ndarray)
    work = np.zeros((n + _ROOM + 6, n))
    if options.x0 is not None:
        work[_X] = options.x0
    lists, lowering = np.empty(2 * n, np.int64), POSITIVE + 2 * dense_margin(n)
    steps, first_value, residual, fall, value_size = _solve(
        C, d, problem.lower, problem.upper, work, lists, np.empty(n, np.bool_), lowering
    )
    if not steps:
        return None
    x, gradient, shift = work[:_SIZE].copy()
    value = float(x.dot(C.dot(x) + d))
    if (gap := proved_gap(n, value, problem.q, residual, fall, value_size, options)) is None:
        return None
    proof = {"rule": "convex", "shift": shift}
    found = Optimum("convex", x, value, value - gap, residual, gradient, proof, first_value, steps)
    return result_of(problem, options, progress, started, found)


@helper()
def _is_definite(S: Dense, room: Room, lowering: float) -> bool:
    n, faults = len(S), 0
    for i in range(n):
        room.free[i] = i
        if not TINY < S[i, i] < HUGE:
            return False
        for j in range(i):
            faults += S[i, j] != S[j, i]
    return faults == 0 and factor_rows(S, room.free, 0, n, room.L, lowering)


@helper(fast=True)
def _gradient(S: Dense, d: Vector, x: Vector, g: Vector, size: Vector) -> None:
    for i in range(len(x)):
        total = magnitude = 0.0
        for j in range(len(x)):
            total, magnitude = total + S[i, j] * x[j], magnitude + abs(S[i, j] * x[j])
        g[i], size[i] = 2 * total + d[i], 2 * magnitude + abs(d[i])


@entry()
def _solve(
    S: Dense,
    d: Vector,
    lower: Vector,
    upper: Vector,
    work: Dense,
    lists: Indices,
    is_free: Mask,
    lowering: float,
) -> tuple[int, float, float, float, float]:
    """Returns the steps, 0 on failure, f at the start, the residual, the gap and the size of f."""
    n, x, g, size, root = len(d), work[_X], work[_GRADIENT], work[_SIZE], work[_ROOT]
    room = Room(
        work[_ROOM + 3 :], work[_ROOM], work[_ROOM + 1], work[_ROOM + 2], lists[:n], is_free, lists[n:]
    )
    first_value = gap = value_size = 0.0
    if not _is_definite(S, room, lowering):
        return 0, 0.0, 0.0, 0.0, 0.0
    for i in range(n):
        x[i], room.g[i] = min(max(x[i], lower[i]), upper[i]), d[i] / 2
    add_rows(S, room.listed, room.v, list_nonzero(x, room), room.g)
    for i in range(n):
        first_value += x[i] * (room.g[i] + d[i] / 2)
    sweep(S, lower, upper, x, room)
    steps, count = pivot(S, lower, upper, x, room)
    # One more step, from a fresh gradient, takes the residual down to rounding.
    _gradient(S, d, x, g, size)
    for a in range(count):
        room.v[a] = room.tilted[a] = g[room.free[a]] / 2
    solve_two(room.L, count, room.v, room.tilted)
    for a in range(count):
        i = room.free[a]
        x[i] -= room.v[a]
        # The active-set method decides whether a variable so near its bound belongs on it.
        if not min(x[i] - lower[i], upper[i] - x[i]) * S[i, i] > tuning.NEAR_BOUND * size[i]:
            steps = 0
    _gradient(S, d, x, g, size)
    for i in range(n):
        x[i], root[i], work[_SHIFT, i] = x[i] + 0.0, np.sqrt(S[i, i]), POSITIVE * S[i, i]
        # The verifier's gradient and this one may each be off by an allowance, and it adds one more.
        error, shift = 3 * (n + 3) * EPS * size[i], work[_SHIFT, i]
        gap += max(
            greatest_fall(error + g[i], shift, x[i] - lower[i]),
            greatest_fall(error - g[i], shift, upper[i] - x[i]),
        )
        value_size += abs(x[i]) * (size[i] + abs(d[i])) / 2
    residual = residual_shares(lower, upper, x, g, size, root, room.v)
    is_sound = residual <= tuning.RESIDUAL and abs(first_value) < HUGE and value_size < HUGE
    return steps if is_sound else 0, first_value, residual, gap, value_size
