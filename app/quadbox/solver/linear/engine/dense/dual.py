"""The dual active-set method of Goldfarb and Idnani (1983), inside proximal steps where P is singular.

It keeps x least on the working set with multipliers of the right signs, and takes in the worst violated
limit until none is left. x and y are corrected from their residuals, so rounding does not build up.
"""

from __future__ import annotations

import math

from quadbox.model import Dense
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
from quadbox.solver.linear.engine.dense.job import MET, NEARLY_MET, ROUNDING, Job, load, unload

SOLVED, INFEASIBLE, UNBOUNDED, STOPPED, FAILED, _GOING = range(6)
_CORRECTIONS = 5
_FLOOR = 1e-3  # of the largest limit or x: the least size of a limit, as rounded data leave 1e-16 for 0
_DUST = 1e-14  # as a share of the largest x or gradient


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
        if turn and (worst <= ROUNDING * size or not worst < last / 4 or turn == _CORRECTIONS - 1):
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
def _take_in(
    form: Form, table: Dense, working: Signs, p: int, miss: float, floor: float
) -> tuple[int, float]:
    """Move p by `miss` onto its limit, letting go of what is in the way. Also returns the value's rise."""
    n, width = len(form.ridges), table.shape[1]
    y, shares, side, gain = tail(table, Y * width), tail(table, SHARES * width), 1 if miss > 0 else -1, 0.0
    while True:
        rise, count = split(form, table, p), form.held[n]
        length, blocking = side * miss / rise if rise else math.inf, -1
        noise = MET * math.sqrt(dot(shares, shares, count))
        for k in range(count):
            i = form.held[k]
            rate = side * working[i] * shares[k]
            if rate > noise and table[LOWER, i] < table[UPPER, i] and working[i] * y[i] < length * rate:
                length, blocking = working[i] * y[i] / rate if working[i] * y[i] > 0 else 0.0, k
        if not rise:  # Then its value follows from the held limits, free of the rounding in x.
            excess = table[LOWER if side > 0 else UPPER, p]
            size = abs(excess) + floor
            for k in range(count):
                i = form.held[k]
                shares[k] = shares[k] if abs(shares[k]) > noise else 0.0
                term = shares[k] * table[LOWER if working[i] > 0 else UPPER, i]
                excess, size = excess - term, size + abs(term) + floor * abs(shares[k])
            if side * excess <= (NEARLY_MET if blocking < 0 else _DUST) * size:
                table[EXCUSED, p], y[p] = 2 * abs(miss), 0.0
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
        if abs(x[j] - centre[j]) > ROUNDING * reach and abs(pull[j]) > worst:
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
    if worst <= MET * size or split(form, table, -n) == 0:
        return _GOING
    for j in range(n):
        curve += move[j] * dot(tail(form.P, j * n), move, n)
        curve_size += form.P[j, j] * move[j] * move[j]
    length = fall / curve if curve > _DUST * (curve_size + fall) else math.inf
    noise = NEARLY_MET * math.sqrt(dot(move, move, n))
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
    n, width, working = len(form.ridges), table.shape[1], job.working
    x, y = tail(table, X * width), tail(table, Y * width)
    lower, upper = tail(table, LOWER * width), tail(table, UPPER * width)
    largest = load(form, table, job)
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
                        worst, p = (miss, i) if abs(miss) > MET * terms else (worst, p)
            if p < 0:
                break
            if value > job.cutoff and form.ridges[0] == 0:
                outcome = STOPPED
            else:
                floor = _FLOOR * (reach if reach < largest else largest)
                outcome, gain = _take_in(form, table, working, p, worst, floor)
                value, steps = value + gain, steps + 1
        if outcome == _GOING and steps >= job.most_steps:
            outcome = STOPPED
        elif outcome == _GOING and steps == before:
            outcome = _move_centre(form, table, working, size, reach) if form.ridges[0] else SOLVED
            steps += 1

    is_met = unload(form, table, job, 0.0 if outcome == INFEASIBLE else size, reach)
    return outcome if (is_met or outcome != SOLVED) and abs(value) < math.inf else FAILED, steps, value
