"""How near a point is to the minimum, in the verifier's own measures but at compiled speed."""

from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.compiled.matrix_view import ROWS, Rows, rows_of

_V = "f8[::1]"


class Measures(NamedTuple):
    value: float
    residual: float
    gap: float  # about what the rule `convex` leaves with this shift


@kernel(f"f8({ROWS}, {_V}, {_V}, {_V}, {_V})", fast=True)
def gradient_and_size(rows: Rows, d: Vector, x: Vector, g: Vector, size: Vector) -> float:
    """g = 2Sx + d and size = 2|S||x| + |d|. Returns f(x)."""
    entries, columns, starts = rows
    value = 0.0
    for i in range(len(x)):
        total = magnitude = 0.0
        if len(columns) == 0:
            row = entries[starts[i] : starts[i + 1]]
            for j in range(len(row)):
                total += row[j] * x[j]
                magnitude += abs(row[j] * x[j])
        else:
            for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                total += entries[k] * x[columns[k]]
                magnitude += abs(entries[k] * x[columns[k]])
        g[i], size[i] = 2 * total + d[i], 2 * magnitude + abs(d[i])
        value += x[i] * (total + d[i])
    return value


@kernel()
def residual_shares(
    lower: Vector, upper: Vector, x: Vector, g: Vector, size: Vector, root: Vector, shares: Vector
) -> float:
    """The first-order residual, and each variable's own. `root` is the square root of the diagonal."""
    floor = residual = 0.0
    for i in range(len(x)):
        if lower[i] < x[i] < upper[i]:
            floor = max(floor, 2e-3 * root[i] * abs(x[i]))
    for i in range(len(x)):
        is_held = x[i] == (lower[i] if g[i] > 0 else upper[i])
        shares[i] = 0.0 if is_held else abs(g[i]) / (abs(size[i]) + floor * root[i] + 5e-324)
        residual = max(residual, shares[i])
    return residual


@kernel(f"f8({', '.join([_V] * 7)})")
def residual_of(
    lower: Vector, upper: Vector, x: Vector, g: Vector, size: Vector, root: Vector, shares: Vector
) -> float:
    """`residual_shares` for Python, which cannot call a helper."""
    return residual_shares(lower, upper, x, g, size, root, shares)


@kernel()
def greatest_fall(slope: float, curvature: float, room: float) -> float:
    """The most of slope t - curvature t^2 for 0 <= t <= room."""
    if curvature > 0:
        room = min(room, max(slope, 0.0) / (2 * curvature))
    if curvature == 0:
        return slope * room if slope > 0 else 0.0
    return max(0.0, room * (slope - curvature * room))


@kernel(f"UniTuple(f8, 4)({ROWS}, {', '.join([_V] * 6)}, f8, f8[:, ::1])")
def measure_into(
    rows: Rows,
    d: Vector,
    lower: Vector,
    upper: Vector,
    x: Vector,
    diagonal: Vector,
    shift: Vector,
    error: float,
    work: Dense,
) -> tuple[float, float, float, float]:
    """The measures, and the size of f's terms. The gradient, which may be off by `error` times its size,
    and that size are left in the first two of the four rows of `work`.
    """
    g, size, root, gap, value_size = work[0], work[1], work[2], 0.0, 0.0
    value = gradient_and_size(rows, d, x, g, size)
    for i in range(len(x)):
        root[i] = np.sqrt(abs(diagonal[i]))
        down = greatest_fall(error * size[i] + g[i], shift[i], x[i] - lower[i])
        gap += max(down, greatest_fall(error * size[i] - g[i], shift[i], upper[i] - x[i]))
        value_size += abs(x[i]) * (size[i] + abs(d[i])) / 2
    return value, residual_shares(lower, upper, x, g, size, root, work[3]), gap, value_size


def measure(quadratic: Quadratic, x: Vector, shift: Vector) -> Measures:
    problem = rows_of(quadratic.S), quadratic.d, quadratic.lower, quadratic.upper
    error, work = (quadratic.row_width + 3) * EPS, np.empty((4, len(x)))
    return Measures(*measure_into(*problem, x, quadratic.diagonal, shift, error, work)[:3])
