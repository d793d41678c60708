"""Notices a C that is a Gram matrix up to rounding, where that rounding decides the answer."""

from contextlib import suppress

import numpy as np

from quadbox.model import Status
from quadbox.numerics.definite import is_semidefinite
from quadbox.numerics.fit import grain
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import TooMuchWork, Work

ROUNDED_GRAM = (
    "C is a Gram matrix M'M up to rounding, and that rounding decides this answer. If the problem is a "
    "least-squares fit, send M and y in place of C, d and q."
)

_SINGLE = 2.0**-23
_FEW_BITS = 2.0**20  # Entries that are whole multiples of so small a range were not rounded.
_NEARLY_CONVEX = 1e-5  # of the diagonal
_SHOWS = 1e-4  # the share of f that rounding must be able to move
_LEVEL = 1e-2  # the share of d's terms that is left of its slope along a flat direction of a fit
_MOST_WORK = 1e10
_GLANCE = 1000  # entries, which spare most matrices a whole pass


def gram_warning(
    quadratic: Quadratic, status: Status, point: Evaluation, direction: object = None
) -> str | None:
    """For a box problem that ran to its end. `direction` is that of the ray, if there is one."""
    if status == "optimal" and not _SINGLE * point.value_size > _SHOWS * abs(point.value):
        return None
    S, diagonal = quadratic.S, quadratic.diagonal
    if quadratic.has_binary or not (diagonal[quadratic.movable] > 0).all() or not diagonal.any():
        return None
    entries = S.ravel() if isinstance(S, np.ndarray) else S.data
    unit = _SINGLE if _fits_float32(entries[:_GLANCE]) and _fits_float32(entries) else EPS
    if status == "optimal" and not unit * point.value_size > _SHOWS * abs(point.value):
        return None
    if all(diagonal.max() < _FEW_BITS * grain(values) for values in (entries[:_GLANCE], entries)):
        return None
    if isinstance(direction, np.ndarray) and abs(quadratic.d @ direction) > _LEVEL * _slope_size(
        quadratic, direction
    ):
        return None
    is_exact_fit = abs(point.value + quadratic.q) <= quadratic.n * unit * point.value_size
    with suppress(TooMuchWork):
        work, singular = Work(_MOST_WORK), 16 * quadratic.n * unit * diagonal
        if is_semidefinite(quadratic, -_NEARLY_CONVEX * diagonal, work):
            return ROUNDED_GRAM if is_exact_fit or not is_semidefinite(quadratic, singular, work) else None
    return None


def _fits_float32(values: np.ndarray) -> bool:
    return np.array_equal(values, values.astype(np.float32))


def _slope_size(quadratic: Quadratic, direction: np.ndarray) -> float:
    root = np.sqrt(abs(quadratic.diagonal)) + 5e-324
    return float(np.linalg.norm(quadratic.d * quadratic.movable / root) * np.linalg.norm(direction * root))
