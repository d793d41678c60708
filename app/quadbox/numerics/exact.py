"""Floats as exact integers, for the rules that rounding would defeat."""

import math
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from quadbox.model import Indices, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS, product_up, total_down

Integers: TypeAlias = NDArray[Any]  # an object array of Python integers


def as_integers(values: Vector) -> tuple[Integers, Fraction]:
    """Python integers, and the power of two that they are to be multiplied by."""
    ratios = [value.as_integer_ratio() for value in values.tolist()]
    common = max((denominator for _, denominator in ratios), default=1)
    integers = [numerator * (common // denominator) for numerator, denominator in ratios]
    return np.array(integers, dtype=object), Fraction(1, common)


def exact_matrix(quadratic: Quadratic, rows: Indices) -> tuple[Indices, Indices, Integers, Fraction]:
    """These rows of the true symmetric matrix, as (i, j, integer, unit). Repeated places add up."""
    if quadratic.unsymmetric is None:
        halves, factor = [_entries(quadratic.S[rows])], Fraction(1)
    else:
        C, sign = quadratic.unsymmetric
        halves, factor = [_entries(C[rows]), _entries(C[:, rows].T)], Fraction(int(sign), 2)
    i, j, values = (np.concatenate(parts) for parts in zip(*halves, strict=True))
    integers, unit = as_integers(values)
    return rows[i], j.astype(np.int64), integers * factor.numerator, unit / factor.denominator


def _entries(matrix: Any) -> tuple[Any, Any, Vector]:
    if isinstance(matrix, np.ndarray):
        i, j = matrix.nonzero()
        return i, j, matrix[i, j]
    entries = sparse.coo_array(matrix)
    return entries.row, entries.col, entries.data


def exact_value(quadratic: Quadratic, x: Vector) -> Fraction:
    """x'Sx + d'x, with the true S."""
    support = np.flatnonzero(x)
    (i, j, entries, S_unit), (X, x_unit) = exact_matrix(quadratic, support), as_integers(x)
    d, d_unit = as_integers(quadratic.d[support])
    return Fraction(
        ((entries * X[j] * X[i]).sum() * S_unit * x_unit + (d * X[support]).sum() * d_unit) * x_unit
    )


def exact_block(quadratic: Quadratic, variables: Indices) -> tuple[Integers, Fraction]:
    """The true symmetric matrix on these variables, dense, with its unit."""
    i, j, entries, unit = exact_matrix(quadratic.part(variables), np.arange(len(variables)))
    block = np.zeros((len(variables), len(variables)), dtype=object)
    np.add.at(block, (i, j), entries)
    common = math.gcd(*block.ravel()) or 1
    return block // common, unit * common


def pivot(A: Integers, k: int, previous_pivot: int) -> Integers:
    """One Gauss-Jordan step without fractions (Bareiss): every division is exact."""
    result = (A * A[k, k] - np.outer(A[:, k], A[k])) // previous_pivot
    result[k] = A[k]
    return np.asarray(result)


def linear_doubt(quadratic: Quadratic) -> float:
    """The most that the error in d can lower f by, as a number that is not positive."""
    reach = np.maximum(abs(quadratic.lower), abs(quadratic.upper))
    return total_down(-product_up(quadratic.d_error, reach)) * (1 + 2 * EPS)


def float_down(value: Fraction) -> float:
    """The largest float that is not above the value; -inf if the floats cannot hold it."""
    if abs(value) > 1e308:
        return -math.inf
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)
