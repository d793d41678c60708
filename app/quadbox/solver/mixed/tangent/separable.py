"""The verifier's bound from a tangent, compiled, and the smaller box that it leaves."""

from __future__ import annotations

import math

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.numerics.rounding import EPS
from quadbox.solver.compiled.lean import entry, helper
from quadbox.solver.mixed.tangent.records import Model, Piece

# The rows of a table of terms: each variable's slope and its error, its least value, and that at each end.
SLOPE, ERROR, LEAST, AT_LOWER, AT_UPPER, ANCHOR, ROWS = range(7)
_WORTH_NARROWING = 0.7  # of a continuous variable's width


@helper()
def _least(a: float, b: float, error: float, p: float, low: float, high: float, is_whole: bool) -> float:
    """Of a h^2 + b h - error |h|, with h = x - p."""
    if low > high:
        return np.inf
    if a > 0:
        vertex = p - 0.5 * b / a
        low = high = min(max(np.rint(vertex) if is_whole else vertex, low), high)
    elif a == 0 and abs(b) >= error:
        if b == 0:
            return 0.0
        low = high = low if b > 0 else high
    if not abs(low + high) < np.inf:
        return -np.inf
    low, high = low - p, high - p
    return min(low * (a * low + b) - error * abs(low), high * (a * high + b) - error * abs(high))


@entry(fast=True)
def tangent_bound(model: Model, piece: Piece, x: Vector, y: Vector, weight: float, table: Dense) -> float:
    """A bound on weight * F, for a weight of 0 or 1, with more than the verifier's allowances taken off.

    A multiplier that presses on no limit is set to 0.
    """
    n, slope, error = len(x), table[SLOPE], table[ERROR]
    slack, bound, size = 4 * (2 * n + len(y) + 8) * EPS, 0.0, 0.0
    for i in range(n):
        slope[i], error[i] = weight * model.d[i], weight * abs(model.d[i])
    for i in range(n):
        if weight and x[i] != 0:
            for j in range(n):
                term = 2 * model.S[i, j] * x[i]
                slope[j] += term
                error[j] += abs(term)
    for i in range(n):
        bound += x[i] * (slope[i] + weight * model.d[i]) / 2
    for r in range(len(y)):
        limit = (model.row_lower[r], model.row_upper[r])[int(y[r] < 0)]
        if y[r] == 0 or not abs(limit) < np.inf:
            y[r] = 0.0
            continue
        bound, size = bound + y[r] * limit, size + abs(y[r] * limit)
        for j in range(n):
            term = y[r] * model.A[r, j]
            slope[j] -= term
            error[j] += abs(term)
            bound -= term * x[j]
    for i in range(n):
        table[ANCHOR, i] = p = weight * x[i] + (1 - weight) * min(max(0.0, piece.lower[i]), piece.upper[i])
        size += error[i] * (abs(x[i]) + abs(p))
        bound += slope[i] * (p - x[i])
        error[i] *= slack
        a, low, high = weight * piece.shift[i], piece.lower[i], piece.upper[i]
        for end in range(2):
            at = high if end else low
            table[AT_LOWER + end, i] = _least(a, slope[i], error[i], p, at, at, model.integer[i])
        table[LEAST, i] = _least(a, slope[i], error[i], p, low, high, model.integer[i])
        if model.binary[i]:
            table[LEAST, i] = min(table[AT_LOWER, i], table[AT_UPPER, i])
    for i in range(n):
        z = model.switch[i]
        if z >= 0:
            p, ends = table[ANCHOR, i], (piece.lower[z], piece.upper[z])
            for end in range(2):
                k = 2 * (ends[end] > model.lower[z])
                low, high = (
                    max(model.ranges[i, k], piece.lower[i]),
                    min(model.ranges[i, k + 1], piece.upper[i]),
                )
                term = _least(weight * piece.shift[i], slope[i], error[i], p, low, high, model.integer[i])
                table[AT_LOWER + end, z] += term
            table[LEAST, i], table[LEAST, z] = 0.0, min(table[AT_LOWER, z], table[AT_UPPER, z])
    for i in range(n):
        if table[LEAST, i] == np.inf:
            return np.inf
        bound, size = bound + table[LEAST, i], size + abs(table[LEAST, i])
    bound -= slack * size
    return bound if abs(bound) < np.inf else -np.inf


@entry()
def narrow(model: Model, piece: Piece, x: Vector, table: Dense, room: float, box: Dense) -> int:
    """Write the [variable, side] beyond which the bound rises by more than `room`. Counts the moved ends."""
    moved = 0
    for i in range(len(x)):
        low, high, a, least = piece.lower[i], piece.upper[i], piece.shift[i], table[LEAST, i]
        box[i, 0], box[i, 1] = low, high
        if low == high or model.switch[i] >= 0:
            continue
        is_whole = model.integer[i]
        for side in range(2):
            end, sign = box[i, side], 1 - 2 * side
            if model.binary[i] or (is_whole and high - low == 1):
                new = box[i, 1 - side] if table[AT_LOWER + side, i] - least > room else end
            else:
                # The point farthest out, at h = sign * t, where a t^2 + b t is still within the room.
                b, top = sign * table[SLOPE, i] + table[ERROR, i], least + room
                root = math.sqrt(b * b + 4 * a * top)
                t = -(b + root) / (2 * a) if a > 0 and b > 0 else -2 * top / (root - b)
                new = x[i] + sign * (t - 1e-6 * abs(t) - 8 * EPS * abs(x[i]))
                edge = new
                if is_whole:
                    new = sign * np.ceil(sign * new)
                    edge = new - sign
                is_wide = not is_whole and sign * (box[i, 1 - side] - new) > _WORTH_NARROWING * (high - low)
                if is_wide or not (sign * end < sign * new <= sign * box[i, 1 - side] and abs(new) < 1e15):
                    continue
                rest = _least(
                    a, table[SLOPE, i], table[ERROR, i], x[i], min(end, edge), max(end, edge), is_whole
                )
                if not rest - least > 0.9999 * room:
                    continue
            moved += new != end
            box[i, side] = new
    return moved
