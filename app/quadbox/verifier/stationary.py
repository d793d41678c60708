"""The conditions behind the status `local`, in measures that no change of units moves."""

import numpy as np

from quadbox.model import Mask, Vector
from quadbox.numerics.definite import is_semidefinite
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import FAINT, TINY
from quadbox.numerics.work import Work

_SMALLEST_SHARE = 1e-3
_FLAT_CURVATURE = 1e-7
_LARGEST = float(np.finfo(np.float64).max)


def multipliers(quadratic: Quadratic, point: Evaluation) -> tuple[Vector, Vector]:
    """The gradient's push against each lower and each upper bound that x sits on. Neither is negative."""
    x, gradient = point.x, point.gradient
    return np.maximum(gradient, 0.0) * (x == quadratic.lower), np.maximum(-gradient, 0.0) * (
        x == quadratic.upper
    )


def first_order_residual(quadratic: Quadratic, point: Evaluation) -> float:
    """The largest slope that no bound holds back, as a fraction of the terms that add up to it."""
    x, gradient = point.x, point.gradient
    can_fall, can_rise = x > quadratic.lower, x < quadratic.upper
    if quadratic.binary.any():  # For a binary variable, the slope of the chord to its other bound.
        step = np.where(can_rise, quadratic.upper, quadratic.lower) - x
        gradient = np.where(quadratic.binary, gradient + quadratic.diagonal * step, gradient)
    # A gradient that has underflowed is not known to be level.
    doubt = (
        0.0 if point.gradient_size.min() >= FAINT else point.gradient_error * (point.gradient_size < FAINT)
    )
    slope = np.maximum((doubt + gradient) * can_fall, (doubt - gradient) * can_rise)
    # A variable near 0 has almost no terms, so it is measured against a share of the largest free one.
    root = np.sqrt(abs(quadratic.diagonal))
    floor = 2 * _SMALLEST_SHARE * (root * abs(x) * (can_fall & can_rise)).max()
    residual = float((slope / np.fmin(point.gradient_size + floor * root + TINY, _LARGEST)).max())
    return min(residual, 1.0) + 0.0 if residual >= 0 else 1.0


def has_no_improving_curvature(quadratic: Quadratic, x: Vector, work: Work) -> bool:
    """Whether S is semidefinite on the variables between their bounds, to a fraction of its diagonal."""
    return _curves_up(quadratic, x, (x > quadratic.lower) & (x < quadratic.upper), work)


def unheld(quadratic: Quadratic, point: Evaluation, tolerance: float) -> Mask:
    """The continuous variables that no bound pushes on: those between their bounds, or with multiplier 0."""
    x, is_level = point.x, abs(point.gradient) <= tolerance * point.gradient_size + point.gradient_error
    is_free = (x > quadratic.lower) & (x < quadratic.upper)
    return np.asarray((is_free | is_level) & quadratic.movable & ~quadratic.binary)


def is_local_minimum(quadratic: Quadratic, point: Evaluation, tolerance: float, work: Work) -> bool:
    """For a stationary point: whether S is semidefinite on the unheld variables. False proves nothing."""
    return _curves_up(quadratic, point.x, unheld(quadratic, point, tolerance), work)


def _curves_up(quadratic: Quadratic, x: Vector, free: Mask, work: Work) -> bool:
    face = quadratic.with_box(np.where(free, quadratic.lower, x), np.where(free, quadratic.upper, x))
    return not free.any() or is_semidefinite(face, -_FLAT_CURVATURE * abs(quadratic.diagonal), work)
