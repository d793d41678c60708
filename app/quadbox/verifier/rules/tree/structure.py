"""What a tree may draw from the whole problem: a mirror symmetry, and values that come in steps.

Neither has to hold exactly. The bound pays for the amount by which it fails.
"""

import math
from fractions import Fraction

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.exact import float_down, linear_doubt
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import CALL, ELEMENT, FLOAT, Work
from quadbox.verifier.evidence import Refused

_UNDERFLOW = 1e-300


def asymmetry(quadratic: Quadratic, work: Work) -> float:
    """The most that f changes when a point is mirrored in the box's centre: sum |gradient there| * width."""
    work.spend(50 * CALL + 20 * ELEMENT * quadratic.S.size)
    lower, upper = quadratic.evaluate(quadratic.lower), quadratic.evaluate(quadratic.upper)
    slope = (abs(lower.gradient + upper.gradient) + lower.gradient_error + upper.gradient_error) / 2
    loss = float((slope + _UNDERFLOW) @ (quadratic.upper - quadratic.lower))
    return loss * (1 + (quadratic.n + 4) * EPS) + _UNDERFLOW


def round_up_to_step(quadratic: Quadratic, bound: float, step: float, work: Work) -> float:
    """Raise a bound on f's values at the corners to the next value that a corner can have.

    At the corner lower + width * z, f is f(lower) plus a polynomial in z, which holds only 0s and 1s. If its
    coefficients are multiples of `step`, so is its value.
    """
    if step <= 0:
        raise Refused("step: must be above 0")
    n = quadratic.n
    work.hold(6 * FLOAT * n**2)
    work.spend(100 * CALL + 20 * ELEMENT * n**2)
    corner, width = quadratic.evaluate(quadratic.lower), quadratic.upper - quadratic.lower
    products = quadratic.dense() * width * width[:, None]
    singles = corner.gradient * width + products.diagonal()
    coefficients = 2 * np.triu(products, 1) + np.diag(singles)
    miss = float(abs(coefficients - step * np.rint(coefficients / step)).sum())
    if _is_exact(quadratic, step):
        miss -= linear_doubt(quadratic)
    else:
        sizes = float(abs(products).sum() + abs(corner.gradient) @ width)
        miss += corner.value_error + float(corner.gradient_error @ width) + 8 * EPS * sizes
        miss += _UNDERFLOW * float((1 + width).sum())
    miss *= 1 + (n * n + 4) * EPS
    if not all(map(math.isfinite, (bound, miss, corner.value))):
        return bound
    base, slack, unit = Fraction(corner.value), Fraction(miss), Fraction(step)
    raised = base + unit * math.ceil((Fraction(bound) - base - slack) / unit) - slack
    return max(bound, float_down(raised))


def _is_exact(quadratic: Quadratic, step: float) -> bool:
    """Whether the data are multiples of 1/16 and so small that nothing above is rounded."""

    def is_short(values: Vector) -> bool:
        return bool((16 * values == np.rint(16 * values)).all())

    ends = 1 + 2 * np.maximum(abs(quadratic.lower), abs(quadratic.upper))
    size = step + float(ends @ (4 * quadratic.absolute_product(ends) + abs(quadratic.d)))
    data = quadratic.dense(), quadratic.d, quadratic.lower, quadratic.upper, np.array(step)
    if quadratic.unsymmetric is not None:  # S is exact if the C that it comes from is short as well.
        C = quadratic.unsymmetric[0]
        entries = C if isinstance(C, np.ndarray) else C.data
        if not (is_short(entries) and (abs(entries) < 2.0**38).all()):
            return False
    return size < 2.0**38 and all(map(is_short, data))
