"""The rule `active_sets`: the exact minimum over a finite box and the rows, with wholeness dropped.

Some minimiser is the only stationary point of F on an affine set on which some slacks are 0 and F is
strictly convex, or which is a single point. Every such set is tried, in integers.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.exact import Integers, as_integers, exact_block, float_down, linear_doubt
from quadbox.numerics.program import Program
from quadbox.numerics.rounding import sum_down
from quadbox.numerics.work import CALL, Work
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.signatures import Evidence, HandOn

MOST_VARIABLES, MOST_MOVABLE = 64, 16


@dataclass(frozen=True, eq=False)
class Minimum:
    x: Vector | None  # rounded to floats
    bound: float


@dataclass
class _Minima:
    """The minima found on this matrix, by the rest of each problem."""

    found: dict[bytes, Minimum] = field(default_factory=dict)


def active_sets_bound(program: Program, x: Vector, proof: Evidence, work: Work, hand_on: HandOn) -> float:
    box = program.quadratic
    if program.fit or not box.is_finite:
        raise Refused("rule: active_sets needs a finite box, and takes no least-squares term")
    if program.n > MOST_VARIABLES or np.count_nonzero(box.movable) > MOST_MOVABLE:
        raise Refused(
            f"rule: active_sets takes at most {MOST_VARIABLES} variables, {MOST_MOVABLE} of them movable"
        )
    return exact_minimum(program, work).bound


def exact_minimum(program: Program, work: Work) -> Minimum:
    box, rows = program.quadratic, program.rows
    work.spend(20 * CALL * (program.n + 1) * (program.n + rows.m))
    A = rows.A if isinstance(rows.A, np.ndarray) else rows.A.toarray()
    data = [rows.m], box.d, box.lower, box.upper, np.ravel(box.d_error), rows.lower, rows.upper, A.ravel()
    found, key = box.memo.of(_Minima).found, np.concatenate(data).tobytes()
    if key not in found:
        x, value = _Search(program, A, work).run()
        bound = math.inf if x is None else sum_down(float_down(value), linear_doubt(box))
        found[key] = Minimum(x, bound)
    return found[key]


class _Search:
    """A table holds affine functions of an affine set's parameters (1, t): first (1, x), then the slacks.

    All are to be divided by the entry [0, 0], which is positive.
    """

    def __init__(self, program: Program, A: Vector, work: Work) -> None:
        box, rows, n = program.quadratic, program.rows, program.n
        (S, S_unit), (d, d_unit) = exact_block(box, np.arange(n)), as_integers(box.d)
        ratio = d_unit / (2 * S_unit)
        self._K, self._unit = np.zeros((n + 1, n + 1), dtype=object), S_unit / ratio.denominator
        self._K[1:, 1:] = S * ratio.denominator
        self._K[0, 1:] = self._K[1:, 0] = d * ratio.numerator
        normals = np.concatenate((A, np.eye(n)))
        lower, upper = np.concatenate((rows.lower, box.lower)), np.concatenate((rows.upper, box.upper))
        ends, unit = as_integers(np.concatenate((box.lower, box.upper)))
        self._equalities: list[int] = []
        slacks: list[Integers] = []
        for normal, low, high in zip(normals, lower.tolist(), upper.tolist(), strict=True):
            for sign, limit in ((1, low), (-1, high)):
                if math.isinf(limit):
                    continue
                form = as_integers(sign * np.concatenate(((-limit,), normal)))[0]
                least = form[0] + np.minimum(form[1:] * ends[:n], form[1:] * ends[n:]).sum() * unit
                if least <= 0:  # Otherwise it is never 0 on the box.
                    self._equalities += [len(slacks)] * (low == high and sign > 0)
                    slacks.append(form // (math.gcd(*form) or 1))
        self._table = np.concatenate((np.eye(n + 1, dtype=np.int64).astype(object), np.array(slacks)))
        self._order, self._work = n + 1, work
        self._bits = max(abs(k).bit_length() for k in (*self._table.ravel(), *self._K.ravel()))
        self._best: tuple[Integers | None, Fraction] = None, Fraction(0)

    def run(self) -> tuple[Vector | None, Fraction]:
        table = self._table
        for k in self._equalities:
            if table[self._order + k, 1:].any():
                self._pay(table)
                table = _held(table, self._order + k)
        self._visit(table, self._order)
        point, value = self._best
        x = None if point is None else np.array([float(Fraction(k, point[0])) for k in point[1:]])
        return x, value * self._unit

    def _visit(self, table: Integers, first: int) -> None:
        """This affine set, and those on which slacks from `first` on are 0 as well."""
        self._pay(table)
        is_constant = ~(table[:, 1:] != 0).any(axis=1)
        if (is_constant & (table[:, 0] < 0))[self._order :].any():
            return
        basis = table[: self._order]
        if (t := _stationary(basis.T @ (self._K @ basis))) is not None:
            values = table @ t
            point = values[: self._order]
            value = Fraction(point @ self._K @ point, point[0] ** 2)
            if self._best[0] is not None and value >= self._best[1]:
                return
            if (values[self._order :] >= 0).all():
                self._best = point, value
                return
        for k in (first + np.flatnonzero(~is_constant[first:])).tolist():
            self._visit(_held(table, k), k + 1)

    def _pay(self, table: Integers) -> None:
        bits = int(table[0, 0]).bit_length() + self._bits * table.shape[1]
        self._work.spend(
            CALL * (40 + table.shape[1] * (len(table) + self._order**2) / 8) * (1 + bits / 1000) ** 2
        )


def _held(table: Integers, k: int) -> Integers:
    """The table on the part where function k is 0. Each division is exact (Bareiss)."""
    j = 1 + int(np.flatnonzero(table[k, 1:] != 0)[0])
    form = table[k] if table[k, j] > 0 else -table[k]
    return np.asarray(np.delete(table * form[j] - np.outer(table[:, j], form), j, axis=1) // table[0, 0])


def _stationary(K: Integers) -> Integers | None:
    """A positive multiple of the (1, t) that minimises (1, t)'K(1, t), if that is strictly convex."""
    rows, previous = K[1:], 1
    for k in range(len(rows)):
        row = rows[k]
        if (pivot := row[k + 1]) <= 0:
            return None
        rows = (rows * pivot - np.outer(rows[:, k + 1], row)) // previous
        rows[k], previous = row, pivot
    return np.array([previous, *-rows[:, 0]], dtype=object)
