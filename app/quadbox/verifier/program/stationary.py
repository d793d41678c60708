"""The first-order conditions with rows, which are all that `local` says of a program."""

from dataclasses import replace

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Evaluation
from quadbox.numerics.rounding import EPS, FAINT, TINY, product_up
from quadbox.numerics.rows import Activity

# The rows' terms count within these shares of the gradient's largest size. The upper one keeps huge
# multipliers that cancel from hiding a slope, and the lower gives a scale to a variable with no terms.
LEAST_SHARE, MOST_SHARE = 1e-5, 1e4
_LARGEST = 1e308


def less_the_rows(program: Program, point: Evaluation, y: Vector) -> Evaluation:
    """The point with the gradient g - A'y, which is what is left for the bounds to hold."""
    rows = program.rows
    if not rows.m:
        return point
    sizes, largest = rows.column_sums(abs(y)), point.gradient_size.max()
    gradient = point.gradient - rows.pulls(y)
    error = point.gradient_error + (rows.m + 2) * EPS * sizes + EPS * abs(gradient)
    size = point.gradient_size + np.minimum(sizes, MOST_SHARE * largest)
    return replace(point, gradient=gradient, gradient_error=error, gradient_size=size)


def first_order_residual(program: Program, reduced: Evaluation, y: Vector, activity: Activity) -> float:
    """The largest slope or multiplier that nothing holds. Whole and binary variables count as fixed.

    Each is small if it is a small share of its own terms, or if its distance to what would hold it makes
    the gain a small share of f's terms.
    """
    box, rows, x, g = program.quadratic, program.rows, reduced.x, reduced.gradient
    scale, terms = min(reduced.value_size, _LARGEST) + TINY, reduced.gradient_size
    slope = (abs(g) + reduced.gradient_error * (terms < FAINT)) * ~(box.binary | program.integer)
    room = np.where(g > 0, x - box.lower, box.upper - x)
    sizes = np.fmin(terms + LEAST_SHARE * terms.max(), _LARGEST) + TINY
    residual = np.minimum(slope / sizes, product_up(slope, room) / scale).max()
    if rows.m:
        slack = abs(activity.values - rows.held_limits(y)) * (y != 0)
        shares = np.minimum(
            slack / (np.fmin(activity.sizes, _LARGEST) + TINY), product_up(abs(y), slack) / scale
        )
        residual = np.maximum(residual, shares.max())
    return min(float(residual), 1.0) if residual >= 0 else 1.0
