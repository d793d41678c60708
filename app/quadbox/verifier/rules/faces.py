"""The rule `faces`: try every face of the box, in integers.

If f is bounded below, some minimiser has each variable on a bound (or at 0, if it has none) except for a
set on which S is positive definite. There the minimiser is the solution of a linear system.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.exact import as_integers, exact_block, float_down, linear_doubt
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import sum_down
from quadbox.numerics.work import CALL, Work
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.exact_rays import find_ray

MOST_VARIABLES = 20
_MANY_FACES = 2**20  # More than the solver ever tries are charged steeply, so that they are refused at once.

# How a variable was settled: its value, or the equation (row, linear term) that gives it from earlier ones.
Choice: TypeAlias = int | tuple[list[int], int]


@dataclass(frozen=True, eq=False)
class Minimum:
    x: Vector  # rounded to floats
    bound: float


@dataclass
class Minima:
    """The minima found on this matrix, by the vectors of each problem."""

    found: dict[bytes, Minimum] = field(default_factory=dict)


def faces_bound(quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work) -> float:
    if quadratic.n > MOST_VARIABLES:
        raise Refused(f"rule: faces takes at most {MOST_VARIABLES} variables")
    count = face_count(quadratic)
    work.spend(3 * CALL * count * max(1.0, count / _MANY_FACES) ** 2)
    if _memo_key(quadratic) not in quadratic.memo.of(Minima).found and find_ray(quadratic, point.x, work):
        raise Refused("rule: f is not bounded on the box")
    return exact_minimum(quadratic, work).bound


def face_count(quadratic: Quadratic) -> float:
    """At most this many faces are tried."""
    ends = np.maximum(1, np.isfinite(quadratic.lower) + 1 * np.isfinite(quadratic.upper))
    choices = np.where(quadratic.movable, ends + ((quadratic.diagonal > 0) & ~quadratic.binary), 1)
    return float(choices.prod(dtype=np.float64))


def exact_minimum(quadratic: Quadratic, work: Work) -> Minimum:
    """f must be known to be bounded below."""
    found = quadratic.memo.of(Minima).found
    if (key := _memo_key(quadratic)) not in found:
        x, value = _Faces(quadratic, work).search()
        found[key] = Minimum(x, sum_down(float_down(value), linear_doubt(quadratic)))
    return found[key]


def best_stationary_point(quadratic: Quadratic, work: Work) -> Vector:
    """The best point that the enumeration meets. It is a minimiser only if f is bounded below."""
    return _Faces(quadratic, work).search()[0]


def _memo_key(quadratic: Quadratic) -> bytes:
    vectors = quadratic.d, quadratic.lower, quadratic.upper, quadratic.binary, np.ravel(quadratic.d_error)
    return bytes(np.concatenate(vectors).tobytes())


class _Faces:
    """Minimises X'AX + 2b'X, where x = X * unit and every number is an integer."""

    def __init__(self, quadratic: Quadratic, work: Work) -> None:
        n, self._work = quadratic.n, work
        ends = np.concatenate((quadratic.lower, quadratic.upper))
        integers, self._unit = as_integers(np.where(np.isinf(ends), 0.0, ends))
        exact_ends = [None if math.isinf(end) else k for end, k in zip(ends, integers, strict=True)]
        self._ends = list(zip(exact_ends[:n], exact_ends[n:], strict=True))
        self._values = [sorted({end for end in pair if end is not None}) or [0] for pair in self._ends]
        self._may_be_free = (quadratic.movable & ~quadratic.binary).tolist()
        (A, A_unit), (b, b_unit) = exact_block(quadratic, np.arange(n)), as_integers(quadratic.d)
        ratio = b_unit / (2 * A_unit * self._unit)
        self._A, self._b = (A * ratio.denominator).tolist(), (b * ratio.numerator).tolist()
        self._value_unit = A_unit * self._unit**2 / ratio.denominator
        self._bits = max(abs(k).bit_length() for k in (*self._b, *integers, *np.ravel(A * ratio.denominator)))
        self._choices: list[Choice] = [0] * n
        self._best: tuple[int, int, list[int]] = (1, 0, [])  # value and X, both times the middle number

    def search(self) -> tuple[Vector, Fraction]:
        self._settle(len(self._b) - 1, self._A, self._b, 0, 1)
        value, denominator, X = self._best
        x = [min(max(Fraction(k, denominator) * self._unit, -_LARGEST), _LARGEST) for k in X]
        return np.array([float(each) for each in x]), Fraction(value, denominator) * self._value_unit

    def _settle(self, k: int, A: list[list[int]], b: list[int], constant: int, determinant: int) -> None:
        """Settle variable k, the last one left. A, b and the constant are to be divided by `determinant`."""
        if k < 0:
            if constant * self._best[1] < self._best[0] * determinant:
                self._keep_if_feasible(constant, determinant)
            return
        row, linear, p = A[k], b[k], A[k][k]
        if k >= 2:  # The faces themselves are paid for already, but not the length of their integers.
            length = 1 + (determinant.bit_length() + self._bits) / 1000
            self._work.spend(CALL * (k * k + 30) * (length**2 - 1))
        for value in self._values[k]:
            self._choices[k] = value
            moved = [b[i] + value * row[i] for i in range(k)]
            self._settle(k - 1, A, moved, constant + value * (2 * linear + value * p), determinant)
        if p > 0 and self._may_be_free[k]:
            self._choices[k] = (row, linear)
            schur = [[(p * A[i][j] - row[i] * row[j]) // determinant for j in range(i + 1)] for i in range(k)]
            moved = [(p * b[i] - row[i] * linear) // determinant for i in range(k)]
            self._settle(k - 1, schur, moved, (p * constant - linear * linear) // determinant, p)

    def _keep_if_feasible(self, value: int, determinant: int) -> None:
        X: list[int] = []  # times the determinant, which makes it whole by Cramer's rule
        for k, choice in enumerate(self._choices):
            if isinstance(choice, int):
                X.append(choice * determinant)
                continue
            (row, linear), (lower, upper) = choice, self._ends[k]
            X.append(-(linear * determinant + sum(a * x for a, x in zip(row, X, strict=False))) // row[k])
            if (lower is not None and X[k] < lower * determinant) or (
                upper is not None and X[k] > upper * determinant
            ):
                return
        self._best = value, determinant, X


_LARGEST = Fraction(np.finfo(np.float64).max)
