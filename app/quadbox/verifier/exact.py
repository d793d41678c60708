"""Floats as exact integers, for the rules that rounding would defeat."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from quadbox.model import Indices, Vector
from quadbox.verifier.quadratic import Quadratic


def as_integers(values: Vector) -> tuple[NDArray[Any], Fraction]:
    """Python integers, and the power of two that they are to be multiplied by."""
    ratios = [value.as_integer_ratio() for value in values.tolist()]
    common = max((denominator for _, denominator in ratios), default=1)
    integers = [numerator * (common // denominator) for numerator, denominator in ratios]
    return np.array(integers, dtype=object), Fraction(1, common)


def exact_matrix(quadratic: Quadratic, rows: Indices) -> tuple[Indices, Indices, NDArray[Any], Fraction]:
    """These rows of the true symmetric matrix, as (i, j, integer, unit). Repeated places add up."""
    if quadratic.unsymmetric is None:
        halves, factor = [sparse.coo_array(quadratic.S[rows])], Fraction(1)
    else:
        C, sign = quadratic.unsymmetric
        halves, factor = [sparse.coo_array(C[rows]), sparse.coo_array(C[:, rows].T)], Fraction(int(sign), 2)
    i = np.concatenate([rows[half.row] for half in halves])
    j = np.concatenate([half.col for half in halves]).astype(np.int64)
    integers, unit = as_integers(np.concatenate([half.data for half in halves]))
    return i, j, integers * factor.numerator, unit / factor.denominator
