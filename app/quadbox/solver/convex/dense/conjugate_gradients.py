"""Conjugate gradients on the free variables of a dense problem.

Where those are many and well conditioned, or singular with a well-conditioned range, this reaches rounding
error sooner than a factorisation would. It gives up as soon as its rate shows that it will not.
"""

import math

import numpy as np
from scipy.linalg import blas

from quadbox.solver.compiled.matrix_view import rows_of
from quadbox.solver.convex.dense import tuning
from quadbox.solver.convex.dense.active_set import DenseBox
from quadbox.solver.convex.dense.damped_newton import gather
from quadbox.solver.convex.measures import gradient_and_size
from quadbox.solver.run.monitor import Monitor


def conjugate_gradients(box: DenseBox, monitor: Monitor) -> None:
    """Improve x in place, without leaving the face that it is on."""
    S, d, lower, upper, x = box
    free = ((lower < x) & (x < upper)).nonzero()[0]
    if len(free) < tuning.MANY_FREE:
        return
    g, size = np.empty((2, len(x)))
    value = gradient_and_size(rows_of(S), d, x, g, size)
    scale, A = S.diagonal()[free] ** -0.5, np.empty((len(free), len(free)))
    gather(S, free, scale, 0.0, 0.0, A)
    weights, y, lower, upper = 2 / (scale * size[free]), x[free], lower[free], upper[free]
    p = r = -0.5 * scale * g[free]
    rho, most, count = r @ r, monitor.iterations_left(int(tuning.STEPS_A_VARIABLE * len(free))), 0
    first = residual = float((abs(r) * weights).max())
    while count < most and tuning.CONJUGATE_RESIDUAL < residual < math.inf and not monitor.stop:
        if count >= tuning.TRIAL_STEPS and residual > first * (tuning.CONJUGATE_RESIDUAL / first) ** (
            count / most
        ):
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
