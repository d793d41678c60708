"""The way into the dual method's table and out of it. `dual.py` compiles these into its kernel."""

from __future__ import annotations

import math
from typing import NamedTuple

from quadbox.model import Dense, Vector
from quadbox.solver.compiled.lean import Signs, helper, tail
from quadbox.solver.linear.engine.dense.basis import (
    CENTRE,
    EXCUSED,
    LOWER,
    MOVE,
    SLOPE,
    UPPER,
    X,
    Y,
    absolute_dot,
    hold,
    release,
    split,
    value_of,
)
from quadbox.solver.linear.engine.dense.form import Form

# Shares of a sum's terms: rounding alone, a limit that is met, and one that is as good as met.
ROUNDING, MET, NEARLY_MET = 2.0**-50, 1e-12, 1e-9
_SWEEPS = 5
_EMPTY = 1e-13  # a limit that a row without entries counts as meeting


class Job(NamedTuple):
    d: Vector
    lower: Vector  # of the variables, then of the rows
    upper: Vector
    working: Signs  # comes in as the start
    u: Vector  # x, which comes in as the proximal centre, then the rows' y, and then room for a ray
    cutoff: float
    most_steps: int


@helper()
def load(form: Form, table: Dense, job: Job) -> float:
    """Scale the vectors, and bring the factors to the job's working set. Returns the largest finite limit."""
    n, width, working, scales = len(form.ridges), table.shape[1], job.working, form.scales
    x, y = tail(table, X * width), tail(table, Y * width)
    lower, upper = tail(table, LOWER * width), tail(table, UPPER * width)
    largest = 0.0
    for i in range(width):
        unit = 1 / scales[i] if i < n else scales[i]
        lower[i], upper[i], y[i], table[EXCUSED, i] = job.lower[i] * unit, job.upper[i] * unit, 0.0, 0.0
        if i >= n and (0 < lower[i] < _EMPTY or -_EMPTY < upper[i] < 0):
            row = tail(form.A, (i - n) * n)
            if absolute_dot(row, row, n) == 0:
                lower[i], upper[i] = -math.inf, math.inf
        if lower[i] == upper[i] and not working[i]:
            working[i] = 1
        elif abs(lower[i] if working[i] > 0 else upper[i]) == math.inf:
            working[i] = 0
        for limit in (abs(lower[i]), abs(upper[i])):
            largest = limit if largest < limit < math.inf else largest
        if i < n:
            x[i] = table[CENTRE, i] = job.u[i] * unit
            table[SLOPE, i] = job.d[i] * scales[i]
    for k in range(form.held[n] - 1, -1, -1):
        y[form.held[k]] = abs(working[form.held[k]])
        if not working[form.held[k]]:
            release(form, k)
    for i in range(width - 1, -1, -1):
        if working[i] and not y[i]:
            rise = split(form, table, i)
            if rise:
                hold(form, table, i, rise)
            else:
                working[i] = 0
        y[i] = 0.0
    return largest


@helper()
def unload(form: Form, table: Dense, job: Job, size: float, reach: float) -> bool:
    """Write x, inside the box, and y to the job. Returns whether x meets the rows."""
    n, width, working, scales = len(form.ridges), table.shape[1], job.working, form.scales
    x, y = tail(table, X * width), tail(table, Y * width)
    lower, upper = tail(table, LOWER * width), tail(table, UPPER * width)
    for j in range(n):
        own = x[j] if abs(x[j]) > ROUNDING * reach else 0.0
        is_low, is_high = working[j] > 0 or not own > lower[j], working[j] < 0 or own > upper[j]
        x[j] = upper[j] if is_high else lower[j] if is_low else own
    # A row whose terms should all vanish is met only if they do.
    is_met, turn = False, 0
    while not is_met and turn < _SWEEPS:
        turn += 1
        is_met = True
        for i in range(n, width):
            own = value_of(form.A, x, i)
            miss = lower[i] - own if own < lower[i] else 0.0 if own <= upper[i] else own - upper[i]
            if miss and not miss <= NEARLY_MET * absolute_dot(tail(form.A, (i - n) * n), x, n):
                is_met = False
                for j in range(n):
                    dust = MET * (reach + size / (100 * form.ridges[j] if form.ridges[j] else 1.0))
                    if form.A[i - n, j] and abs(x[j]) <= dust and lower[j] <= 0 <= upper[j]:
                        x[j] = 0.0
    for i in range(width):
        if i < n:
            job.u[i], job.u[width + i] = x[i] * scales[i], table[MOVE, i] * scales[i]
        else:
            is_signed = lower[i] == upper[i] or working[i] * y[i] >= 0
            job.u[i] = y[i] * scales[i] if is_signed and abs(y[i]) > ROUNDING * size else 0.0
    return is_met
