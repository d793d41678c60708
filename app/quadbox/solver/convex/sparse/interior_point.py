"""Mehrotra's predictor-corrector method, which finds the active set in about twenty sparse factorisations.

Row 0 of the slacks s and the multipliers z belongs to the lower bounds, and row 1 to the upper ones.
"""

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS
from quadbox.solver.convex.sparse.factor import SparseFactor
from quadbox.solver.run.monitor import Monitor

_SIDES = np.array([[1.0], [-1.0]])
_FAR = 1e30  # A missing bound stands this many typical steps away, where it does nothing.
_MOST_STEPS = 100
_TO_BOUNDARY = 0.995
_GAP = 1e-12  # of the descent from the method's own start


def interior_point(quadratic: Quadratic, x: Vector, factor: SparseFactor, monitor: Monitor) -> None:
    """Move x, in place, near the minimum and onto the bounds that seem active. Every variable is movable."""
    y, s, z = _start(quadratic, x)
    is_active, value = np.zeros(s.shape, dtype=bool), quadratic.value(y)
    first_value, g = value, quadratic.gradient(y)
    for _ in range(_MOST_STEPS):
        factor.update((z / s).sum(axis=0) / 2)
        gap = float((s * z).sum())
        _, ds, dz, length = _direction(factor, g, s, z, 0.0)
        centring = (((s + length * ds) * (z + length * dz)).sum() / gap) ** 3
        dy, ds, dz, length = _direction(factor, g, s, z, centring * gap / s.size - length * ds * dz)
        if not (np.isfinite(dy).all() and length > 1e-8):
            break
        # Near the end, a slack that shrinks faster than its multiplier is going to 0.
        is_active = (ds / s < dz / z) & (z / s > EPS * quadratic.diagonal)
        length = min(1.0, _TO_BOUNDARY * _longest(s, z, ds, dz))
        y, s, z = y + length * dy, s + length * ds, z + length * dz
        g = quadratic.gradient(y)
        value = float(y @ (g + quadratic.d)) / 2
        stop = monitor.report("interior_point", value, quadratic.project(y), step=length)
        if stop or (s * z).sum() <= _GAP * min(abs(first_value - value), abs(value) or np.inf):
            break
    is_active &= np.isfinite([quadratic.lower, quadratic.upper])
    x[:] = np.where(
        is_active[0], quadratic.lower, np.where(is_active[1], quadratic.upper, quadratic.project(y))
    )


def _start(quadratic: Quadratic, x: Vector) -> tuple[Vector, Dense, Dense]:
    """A point well inside the box, with every product s z the same."""
    lower, upper, root = quadratic.lower, quadratic.upper, np.sqrt(quadratic.diagonal)
    typical = np.sqrt(np.mean((root * x) ** 2 + (quadratic.d / root) ** 2)) / root
    inset = np.minimum(typical, (upper - lower) / 4)
    y = np.minimum(np.maximum(x, lower + inset), upper - inset)
    s = np.minimum(np.maximum([y - lower, upper - y], inset), _FAR * typical)
    return y, s, np.mean(inset * (abs(quadratic.gradient(y)) + 1e-6 * quadratic.diagonal * inset)) / s


def _direction(
    factor: SparseFactor, g: Vector, s: Dense, z: Dense, aim: Dense | float
) -> tuple[Vector, Dense, Dense, float]:
    """Newton's step towards s z = aim and g = z[0] - z[1], and how much of it keeps s and z positive."""
    push = aim / s
    dy = factor.solve((push[0] - push[1] - g) / 2)
    ds = _SIDES * dy
    dz = push - z - z / s * ds
    return dy, ds, dz, min(1.0, _longest(s, z, ds, dz))


def _longest(s: Dense, z: Dense, ds: Dense, dz: Dense) -> float:
    return 1 / max(float(-(ds / s).min()), float(-(dz / z).min()), 1e-9)
