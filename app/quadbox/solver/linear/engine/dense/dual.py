"""The dual active-set method of Goldfarb and Idnani (1983), inside proximal steps where P is singular.

It keeps x least on the working set with multipliers of the right signs, and takes in the worst violated
limit until none is left. x and y are corrected from their residuals, so rounding does not build up.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from quadbox.model import Dense, Vector
from quadbox.solver.compiled.lean import Signs, entry, helper, tail
from quadbox.solver.linear.engine.dense.basis import (
    CENTRE,
    EXCUSED,
    GRADIENT,
    LOWER,
    MOVE,
    SHARES,
    SLOPE,
    UPPER,
    X,
    Y,
    absolute_dot,
    add,
    dot,
    hold,
    release,
    split,
    value_of,
)
from quadbox.solver.linear.engine.dense.form import Form

SOLVED, INFEASIBLE, UNBOUNDED, STOPPED, FAILED, _GOING = range(6)
_CORRECTIONS = 5
# Shares of a sum's terms: rounding alone, a limit that is met, and one that is as good as met.
_ROUNDING, _MET, _NEARLY_MET = 2.0**-50, 1e-12, 1e-9
_DUST = 1e-14  # as a share of the largest x or gradient


class Job(NamedTuple):
    d: Vector
    lower: Vector  # of the variables, then of the rows
    upper: Vector
    working: Signs  # comes in as the start
    u: Vector  # x, which comes in as the proximal centre, then the rows' y, and then room for a ray
    cutoff: float
    most_steps: int


@helper()
def _settle(form: Form, table: Dense, working: Signs) -> tuple[float, float, float]:
    """Make x least on the working set. Returns the objective, and the sizes of the gradient and of x."""
    n, width = len(form.ridges), table.shape[1]
    x, y, gradient = tail(table, X * width), tail(table, Y * width), tail(table, GRADIENT * width)
    shares, count, last = tail(table, SHARES * width), form.held[n], math.inf
    value = size = reach = 0.0
    for turn in range(_CORRECTIONS):
        value = size = reach = worst = 0.0
        for j in range(n):
            curve, slope = dot(tail(form.P, j * n), x, n), table[SLOPE, j]
            gradient[j] = curve + slope + form.ridges[j] * (x[j] - table[CENTRE, j])
            value += x[j] * (curve / 2 + slope)
            own = abs(curve) + abs(slope) + form.P[j, j] * abs(x[j])
            size, reach = own if own > size else size, abs(x[j]) if abs(x[j]) > reach else reach
        for k in range(count):
            i = form.held[k]
            size = abs(y[i]) if abs(y[i]) > size else size
            if i < n:
                gradient[i] -= y[i]
            else:
                add(gradient, -y[i], tail(form.A, (i - n) * n), n)
        for j in range(n):
            worst = abs(gradient[j]) if abs(gradient[j]) > worst else worst
        if turn and (worst <= _ROUNDING * size or not worst < last / 4 or turn == _CORRECTIONS - 1):
            break
        last = worst if turn else math.inf
        split(form, table, -n)
        add(x, -1.0, tail(table, MOVE * width), n)
        for k in range(count):
            y[form.held[k]] += shares[k]
        for k in range(count):  # Back onto the limits. Row k of J leaves the earlier ones alone.
            i = form.held[k]
            miss = table[LOWER if working[i] > 0 else UPPER, i] - value_of(form.A, x, i)
            shares[k] = miss / form.R[k, k]
            add(x, shares[k], tail(form.J, k * n), n)
        for k in range(count - 1, -1, -1):
            shares[k] /= form.R[k, k]
            add(shares, -shares[k], tail(form.R, k * n), k)
            y[form.held[k]] += shares[k]
    return value, size, reach


@helper()
def _take_in(form: Form, table: Dense, working: Signs, p: int, miss: float) -> tuple[int, float]:
    """Move p by `miss` onto its limit, letting go of what is in the way. Also returns the value's rise."""
    n, width = len(form.ridges), table.shape[1]
    y, shares, side, gain = tail(table, Y * width), tail(table, SHARES * width), 1 if miss > 0 else -1, 0.0
    while True:
        rise, count = split(form, table, p), form.held[n]
        length, blocking = side * miss / rise if rise else math.inf, -1
        noise = _MET * math.sqrt(dot(shares, shares, count))
        for k in range(count):
            i = form.held[k]
            rate = side * working[i] * shares[k]
            if rate > noise and table[LOWER, i] < table[UPPER, i] and working[i] * y[i] < length * rate:
                length, blocking = working[i] * y[i] / rate if working[i] * y[i] > 0 else 0.0, k
        if not rise:  # Then its value follows from the held limits, free of the rounding in x.
            excess = table[LOWER if side > 0 else UPPER, p]
            size = abs(excess)
            for k in range(count):
                i = form.held[k]
                shares[k] = shares[k] if abs(shares[k]) > noise else 0.0
                term = shares[k] * table[LOWER if working[i] > 0 else UPPER, i]
                excess, size = excess - term, size + abs(term)
            if y[p] == 0 and side * excess <= (_NEARLY_MET if blocking < 0 else _MET) * size:
                table[EXCUSED, p] = 2 * abs(miss)
                return _GOING, gain
        if not length < math.inf:
            for k in range(count):
                y[form.held[k]] = -side * shares[k]
            y[p] = side
            return INFEASIBLE, gain
        if rise:
            add(tail(table, X * width), side * length, tail(table, MOVE * width), n)
        for k in range(count):
            y[form.held[k]] -= side * length * shares[k]
        gain += length * (side * miss - length * rise / 2)
        y[p], miss = y[p] + side * length, miss - side * length * rise
        if blocking < 0:
            hold(form, table, p, rise)
            working[p] = side
            return _GOING, gain
        working[form.held[blocking]], y[form.held[blocking]] = 0, 0.0
        release(form, blocking)


@helper()
def _move_centre(form: Form, table: Dense, working: Signs, size: float, reach: float) -> int:
    """After a proximal step, go on along its part in the working set's face while the objective falls."""
    n, width = len(form.ridges), table.shape[1]
    x, centre, move = tail(table, X * width), tail(table, CENTRE * width), tail(table, MOVE * width)
    pull, worst = tail(table, GRADIENT * width), 0.0
    for j in range(n):
        pull[j] = form.ridges[j] * (x[j] - centre[j])
        if abs(x[j] - centre[j]) > _ROUNDING * reach and abs(pull[j]) > worst:
            worst = abs(pull[j])
        centre[j] = x[j]
    if worst <= _DUST * size:
        return SOLVED
    # Two more steps, were no limit in their way. The second has lost nearly all that P curves.
    split(form, table, -n)
    fall = worst = curve = curve_size = 0.0
    for j in range(n):
        pull[j] = form.ridges[j] * move[j]
        fall, worst = fall + pull[j] * move[j], abs(pull[j]) if abs(pull[j]) > worst else worst
    if worst <= _MET * size or split(form, table, -n) == 0:
        return _GOING
    for j in range(n):
        curve += move[j] * dot(tail(form.P, j * n), move, n)
        curve_size += form.P[j, j] * move[j] * move[j]
    length = fall / curve if curve > _DUST * (curve_size + fall) else math.inf
    noise = _NEARLY_MET * math.sqrt(dot(move, move, n))
    for i in range(len(working)):
        rate = 0.0 if working[i] else value_of(form.A, move, i)
        if abs(rate) > noise:
            room = (table[UPPER if rate > 0 else LOWER, i] - value_of(form.A, x, i)) / rate
            length = room if room < length else length
    if length == math.inf:
        return UNBOUNDED if -dot(tail(table, SLOPE * width), move, n) > fall / 2 else _GOING
    add(centre, length if length > 0 else 0.0, move, n)
    return _GOING


@entry()
def solve_job(form: Form, table: Dense, job: Job) -> tuple[int, int, float]:
    """Returns the outcome, the number of steps and the objective."""
    n, width, working, scales = len(form.ridges), table.shape[1], job.working, form.scales
    x, y = tail(table, X * width), tail(table, Y * width)
    lower, upper = tail(table, LOWER * width), tail(table, UPPER * width)
    for i in range(width):
        unit = 1 / scales[i] if i < n else scales[i]
        lower[i], upper[i], y[i], table[EXCUSED, i] = job.lower[i] * unit, job.upper[i] * unit, 0.0, 0.0
        if lower[i] == upper[i] and not working[i]:
            working[i] = 1
        elif abs(lower[i] if working[i] > 0 else upper[i]) == math.inf:
            working[i] = 0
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

    outcome, steps, value, size, reach = _GOING, 0, 0.0, 0.0, 0.0
    while outcome == _GOING:
        value, size, reach = _settle(form, table, working)
        before, worst, place = steps, -_DUST * size, -1
        for k in range(form.held[n]):
            i = form.held[k]
            if lower[i] < upper[i] and working[i] * y[i] < worst:
                worst, place = working[i] * y[i], k
        if place >= 0:
            working[form.held[place]], y[form.held[place]] = 0, 0.0
            release(form, place)
            steps += 1
        while place < 0 and outcome == _GOING and steps < job.most_steps:
            worst, p = 0.0, -1
            for i in range(width):
                if not working[i]:
                    own = value_of(form.A, x, i)
                    miss = lower[i] - own if own < lower[i] else upper[i] - own if own > upper[i] else 0.0
                    if abs(miss) > abs(worst) and abs(miss) > table[EXCUSED, i]:
                        terms = abs(own) if i < n else absolute_dot(tail(form.A, (i - n) * n), x, n)
                        worst, p = (miss, i) if abs(miss) > _MET * terms else (worst, p)
            if p < 0:
                break
            if value > job.cutoff and form.ridges[0] == 0:
                outcome = STOPPED
            else:
                outcome, gain = _take_in(form, table, working, p, worst)
                value, steps = value + gain, steps + 1
        if outcome == _GOING and steps >= job.most_steps:
            outcome = STOPPED
        elif outcome == _GOING and steps == before:
            outcome = _move_centre(form, table, working, size, reach) if form.ridges[0] else SOLVED
            steps += 1

    for j in range(n):
        own = x[j] if abs(x[j]) > _ROUNDING * reach else 0.0
        is_low, is_high = working[j] > 0 or not own > lower[j], working[j] < 0 or own > upper[j]
        x[j] = upper[j] if is_high else lower[j] if is_low else own
    # A row whose terms should all vanish is met only if they do.
    is_met = outcome != SOLVED
    for _ in range(_CORRECTIONS):
        if is_met:
            break
        is_met = True
        for i in range(n, width):
            own = value_of(form.A, x, i)
            miss = lower[i] - own if own < lower[i] else 0.0 if own <= upper[i] else own - upper[i]
            if miss and not miss <= _NEARLY_MET * absolute_dot(tail(form.A, (i - n) * n), x, n):
                is_met = False
                for j in range(n):
                    dust = _MET * (reach + size / (100 * form.ridges[j] if form.ridges[j] else 1.0))
                    if form.A[i - n, j] and abs(x[j]) <= dust and lower[j] <= 0 <= upper[j]:
                        x[j] = 0.0
    for i in range(width):
        if i < n:
            job.u[i], job.u[width + i] = x[i] * scales[i], table[MOVE, i] * scales[i]
        else:
            job.u[i] = y[i] * scales[i] if lower[i] == upper[i] or working[i] * y[i] >= 0 else 0.0
    return outcome if is_met and abs(value) < math.inf else FAILED, steps, value
