"""Conjugate gradients on the free variables of a dense problem.

Where those are many and well conditioned, or singular with a well-conditioned range, this reaches rounding
error sooner than a factorisation would. It gives up as soon as its rate shows that it will not.
"""

import math

import numpy as np
from scipy.linalg import blas

from quadbox.model import Dense, Vector
from quadbox.numerics.rounding import EPS
from quadbox.solver.compiled.matrix_view import rows_of
from quadbox.solver.convex.dense.damped_newton import gather
from quadbox.solver.convex.measures import gradient_and_size
from quadbox.solver.run.monitor import Monitor

_MANY = 400  # free variables
_STEPS_A_VARIABLE = 0.1  # At this many steps, a factorisation would have cost as much.
_TRIAL_STEPS = 8
_RESIDUAL = 6 * EPS


def conjugate_gradients(
    S: Dense, d: Vector, lower: Vector, upper: Vector, x: Vector, monitor: Monitor
) -> None:
    """Improve x in place, without leaving the face that it is on."""
    free = ((lower < x) & (x < upper)).nonzero()[0]
    if len(free) < _MANY:
        return
    g, size = np.empty((2, len(x)))
    value = gradient_and_size(rows_of(S), d, x, g, size)
    scale, A = S.diagonal()[free] ** -0.5, np.empty((len(free), len(free)))
    gather(S, free, scale, 0.0, 0.0, A)
    weights, y, lower, upper = 2 / (scale * size[free]), x[free], lower[free], upper[free]
    p = r = -0.5 * scale * g[free]
    rho, most, count = r @ r, monitor.iterations_left(int(_STEPS_A_VARIABLE * len(free))), 0
    first = residual = float((abs(r) * weights).max())
    while count < most and _RESIDUAL < residual < math.inf and not monitor.stop:
        if count >= _TRIAL_STEPS and residual > first * (_RESIDUAL / first) ** (count / most):
            break
        product = blas.dsymv(1.0, A.T, p, lower=1)
        length = rho / (p @ product)
        moved = y + length * scale * p
        if not (length > 0 and ((lower < moved) & (moved < upper)).all()):
            break
        y, r, value, count = moved, r - length * product, value - float(length * rho), count + 1
        before, rho, residual = rho, r @ r, float((abs(r) * weights).max())
        p = r + rho / before * p
    if count:
        x[free] = y
        monitor.report("conjugate_gradient", float(value), x, iterations=count)
