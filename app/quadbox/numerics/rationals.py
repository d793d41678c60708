"""Vectors of rationals over one denominator, and their exact products with matrices of floats."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from quadbox.model import Indices, Matrix, Vector
from quadbox.numerics.exact import Integers
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import CALL, INTEGER, Work

_BITS_A_CALL = 2000  # A sum or a short product of integers this long takes about a quarter of a NumPy call.


@dataclass(frozen=True, eq=False)
class Rationals:
    numerators: Integers
    denominator: int = 1

    @classmethod
    def of_floats(cls, values: Vector) -> "Rationals":
        """They must be finite."""
        mantissas, exponents = np.frexp(values)
        whole = np.ldexp(mantissas, 53).astype(np.int64)
        # Trailing zeros are dropped, so that short numbers stay short.
        zeros = np.where(whole == 0, 0, np.frexp(whole & -whole)[1] - 1)
        powers = np.where(whole == 0, 0, exponents - 53 + zeros)
        least = int(powers.min(initial=0))
        return cls((whole >> zeros).astype(object) << (powers - least).astype(object), 1 << -least)

    @classmethod
    def of_fractions(cls, values: Sequence[Fraction]) -> "Rationals":
        common = math.lcm(*{value.denominator for value in values})
        numerators = np.empty(len(values), dtype=object)
        numerators[:] = [value.numerator * (common // value.denominator) for value in values]
        return cls(numerators, common)

    @property
    def signs(self) -> Indices:
        return np.asarray((self.numerators > 0).astype(np.int64) - (self.numerators < 0))

    @property
    def bits(self) -> int:
        return int(abs(self.numerators).max(initial=0)).bit_length()

    def __getitem__(self, places: Indices) -> "Rationals":
        return Rationals(self.numerators[places], self.denominator)

    def __add__(self, other: "Rationals") -> "Rationals":
        common = math.lcm(self.denominator, other.denominator)
        mine, theirs = common // self.denominator, common // other.denominator
        return Rationals(self.numerators * mine + other.numerators * theirs, common)

    def __sub__(self, other: "Rationals") -> "Rationals":
        return self + other.times(-1)

    def __mul__(self, other: "Rationals") -> "Rationals":
        return Rationals(self.numerators * other.numerators, self.denominator * other.denominator)

    def times(self, factor: Fraction | int) -> "Rationals":
        return Rationals(self.numerators * factor.numerator, self.denominator * factor.denominator)

    def dot(self, other: "Rationals") -> Fraction:
        return Fraction(int((self.numerators * other.numerators).sum()), self.denominator * other.denominator)

    def fractions(self) -> list[Fraction]:
        return [Fraction(k, self.denominator) for k in self.numerators.tolist()]


def entries(matrix: Matrix) -> tuple[Indices, Indices, Vector]:
    """The rows, columns and values of the entries that are not 0, row by row."""
    if isinstance(matrix, np.ndarray):
        i, j = matrix.nonzero()
        return i, j, matrix[i, j]
    i = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return i, matrix.indices.astype(np.int64), matrix.data


def product(matrix: Matrix, v: Rationals, work: Work, transposed: bool = False) -> Rationals:
    i, j, values = entries(matrix)
    if transposed:
        i, j = j, i
    used = np.flatnonzero((v.numerators != 0)[j])
    work.hold((len(used) + sum(matrix.shape)) * (3 * INTEGER + v.bits / 4))
    work.spend(CALL * (len(used) + sum(matrix.shape)) * (1 + v.bits / _BITS_A_CALL))
    factors, sums = Rationals.of_floats(values[used]), np.zeros(matrix.shape[transposed], dtype=object)
    np.add.at(sums, i[used], factors.numerators * v.numerators[j[used]])
    return Rationals(sums, factors.denominator * v.denominator)


def symmetric_product(quadratic: Quadratic, v: Rationals, work: Work) -> Rationals:
    """Sv for the true S, which `quadratic.S` may only approximate."""
    if quadratic.unsymmetric is None:
        return product(quadratic.S, v, work)
    C, sign = quadratic.unsymmetric
    return (product(C, v, work) + product(C, v, work, transposed=True)).times(Fraction(int(sign), 2))
