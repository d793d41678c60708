"""The convex relaxation of a piece, with a point inside its slacks from which to start.

Each variable's own term, shift x^2, is replaced by its convex envelope: a secant where it curves down or
has two values, and its perspective where a switch can pin it to one value.
"""

from __future__ import annotations

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.solver.compiled.lean import entry, helper
from quadbox.solver.mixed.tangent import records as at
from quadbox.solver.mixed.tangent.records import RADIUS, Model, Piece, Relaxed

_LEAST_WIDTH = 1e-13  # of its ends' size: a narrower range counts as a point


@helper()
def _set_ranges(model: Model, piece: Piece, box: Dense) -> None:
    for i in range(len(box)):
        box[i, 0], box[i, 1] = piece.lower[i], piece.upper[i]
    for i in range(len(box)):
        z = model.switch[i]
        if z >= 0:
            for end in range(2):
                box[i, 2 + 2 * end] = max(model.ranges[i, 2 * end], piece.lower[i])
                box[i, 3 + 2 * end] = min(model.ranges[i, 2 * end + 1], piece.upper[i])
                if box[i, 2 + 2 * end] > box[i, 3 + 2 * end]:
                    box[z, end] = box[z, 1 - end]
    for i in range(len(box)):
        z = model.switch[i]
        if z >= 0:
            if box[z, 0] == box[z, 1]:
                k = 4 if box[z, 0] > model.lower[z] else 2
                box[i, 0], box[i, 1] = box[i, k], max(box[i, k], box[i, k + 1])
            else:
                box[i, 0], box[i, 1] = min(box[i, 2], box[i, 4]), max(box[i, 3], box[i, 5])


@helper()
def _inside(low: float, high: float, size: float) -> tuple[float, float]:
    """A point well inside the range, and how far it can be expected to move."""
    if high - low < np.inf:
        return low + (high - low) / 2, (high - low) / 2
    if low > -np.inf:
        return max(low + max(size, abs(low) / 8), 0.0), size
    return (min(high - max(size, abs(high) / 8), 0.0) if high < np.inf else 0.0), size


@helper()
def _add_slack(problem: Relaxed, places: tuple[int, int], slopes: tuple[float, float], value: float) -> None:
    if 0 < value < np.inf:
        k, slacks = problem.counts[at.SLACKS], problem.slacks
        slacks[k, at.FIRST], slacks[k, at.SECOND] = places
        slacks[k, at.FIRST_SLOPE], slacks[k, at.SECOND_SLOPE] = slopes
        slacks[k, at.SLACK], problem.counts[at.SLACKS] = value, k + 1


@helper(fast=True)
def _take_rows(model: Model, problem: Relaxed, x: Vector, y: Vector) -> bool:
    """Those that the piece can violate. If one cannot be met at all, y shows that, and it returns False."""
    box, free = problem.box, problem.counts[at.FREE]
    for r in range(len(y)):
        fixed = value = reach = least = most = size = 0.0
        for i in range(len(x)):
            a = model.A[r, i]
            if a != 0:
                size += abs(a * x[i])
                if box[i, RADIUS] == 0:
                    fixed += a * x[i]
                else:
                    value, reach = value + a * x[i], reach + abs(a) * box[i, RADIUS]
                    least += a * box[i, 0 if a > 0 else 1]
                    most += a * box[i, 1 if a > 0 else 0]
        low, high = model.row_lower[r] - fixed, model.row_upper[r] - fixed
        if max(least - high, low - most) > 1e-11 * size:
            y[r] = 1.0 if low > most else -1.0
            return False
        if high - low > _LEAST_WIDTH * abs(low + fixed) or high - low == np.inf:
            low, high = (low if low > least else -np.inf), (high if high < most else np.inf)
        else:
            high = low
        if reach > 0 and (low > -np.inf or high < np.inf):
            k, margin = problem.counts[at.ROWS], min((high - low) / 2, reach / 4)
            problem.rows[k], problem.counts[at.ROWS], problem.vectors[at.Y, k] = r, k + 1, 0.0
            problem.vectors[at.POINT, free + k] = start = min(max(value, low + margin), high - margin)
            _add_slack(problem, (free + k, free + k), (1.0, 0.0), start - low)
            _add_slack(problem, (free + k, free + k), (-1.0, 0.0), high - start)
            for j in range(free):
                problem.A[k, j] = model.A[r, problem.variables[j]]
    return True


@helper()
def _link(problem: Relaxed, i: int, z: int, shift: float) -> None:
    """The lines through a variable's bounds at the two ends of its switch, and its perspective."""
    box, k, rate = problem.box, problem.places[i], 0.5 / problem.box[z, RADIUS]
    start = problem.vectors[at.POINT, k]
    for side in range(2):
        first, second, sign = box[i, 2 + side], box[i, 4 + side], 1.0 - 2 * side
        slopes, line = (sign, sign * (first - second) * rate), (first + second) / 2
        _add_slack(problem, (k, problem.places[z]), slopes, max(sign * (start - line), 1e-9 * box[i, RADIUS]))
    off = 0 if box[i, 2] == box[i, 3] else 1
    pin = box[i, 2 + 2 * off]
    if shift > 0 and pin == box[i, 3 + 2 * off]:
        problem.H[k, k] -= 2 * shift
        problem.vectors[at.G, k] += 2 * shift * pin
        t, terms = problem.counts[at.TERMS], problem.terms
        terms[t, at.FIRST], terms[t, at.SECOND], problem.counts[at.TERMS] = k, problem.places[z], t + 1
        terms[t, at.SHIFT], terms[t, at.PIN], terms[t, at.RATIO] = shift, pin, 2 * (start - pin)
        terms[t, at.RATE] = -rate if off else rate
        terms[t, at.START] = -terms[t, at.RATE] * box[z, off]
        terms[t, at.LEAST_RATIO], terms[t, at.MOST_RATIO] = (
            box[i, 4 - 2 * off] - pin,
            box[i, 5 - 2 * off] - pin,
        )


@entry(fast=True)
def relax(model: Model, piece: Piece, problem: Relaxed, x: Vector, y: Vector) -> bool:
    """Sets x to the start. False if y, which was 0, now shows that a single row cannot be met."""
    box, g, free, scale = problem.box, problem.vectors[at.G], 0, 0.0
    _set_ranges(model, piece, box)
    for i in model.order:
        low, high = box[i, 0], box[i, 1]
        x[i], box[i, RADIUS] = low, 0.0
        if high - low == np.inf or high - low > _LEAST_WIDTH * max(abs(low), abs(high)):
            x[i], box[i, RADIUS] = _inside(low, high, model.sizes[i])
            z = model.switch[i]
            if z >= 0 and box[z, 0] < box[z, 1]:
                x[i] = _inside((box[i, 2] + box[i, 4]) / 2, (box[i, 3] + box[i, 5]) / 2, model.sizes[i])[0]
            problem.variables[free], problem.places[i], problem.vectors[at.POINT, free] = i, free, x[i]
            free += 1
    for k in range(len(problem.counts)):
        problem.counts[k] = free if k == at.FREE else 0
    if not _take_rows(model, problem, x, y):
        return False
    for k in range(free):
        i = problem.variables[k]
        z, low, high, shift = model.switch[i], box[i, 0], box[i, 1], piece.shift[i]
        slope = fixed = model.d[i]
        for j in range(len(x)):
            term = 2 * model.S[i, j] * x[j]
            slope, fixed = slope + term, fixed + (term if box[j, RADIUS] == 0 else 0.0)
        g[k] = fixed
        for j in range(k, free):
            problem.H[k, j] = 2 * model.S[i, problem.variables[j]]
        scale += box[i, RADIUS] * (abs(slope) + box[i, RADIUS] * abs(model.S[i, i] - shift)) / free
        if shift < 0 or model.binary[i] or (model.integer[i] and high - low == 1):
            problem.H[k, k] -= 2 * shift
            g[k] += shift * (low + high) if high - low < np.inf else 0.0
        if z >= 0 and box[z, RADIUS] > 0:
            _link(problem, i, z, shift)
        else:
            _add_slack(problem, (k, k), (1.0, 0.0), x[i] - low)
            _add_slack(problem, (k, k), (-1.0, 0.0), high - x[i])
    count, scale, progress = problem.counts[at.SLACKS], scale if scale > 0 else 1.0, problem.progress
    progress[at.GAP], progress[at.RESIDUAL], progress[at.STEP] = scale * max(count, 1), 1.0, 1.0
    for k in range(count):
        problem.slacks[k, at.DUAL] = scale / problem.slacks[k, at.SLACK]
    return True
