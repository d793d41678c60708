"""Semidefiniteness by sparse elimination in rationals, for singular matrices, which floats cannot settle."""

import heapq
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from quadbox.model import Matrix, Vector
from quadbox.numerics.definite import is_semidefinite
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rationals import entries
from quadbox.numerics.work import CALL, INTEGER, Work

_Symmetric: TypeAlias = dict[int, dict[int, Fraction]]
_FRACTION = 8 * CALL  # a product and a sum of short fractions


@dataclass
class _Shown:
    movable: set[bytes] = field(default_factory=set)


def is_exactly_semidefinite(quadratic: Quadratic, A: Matrix, weights: Vector, work: Work) -> bool:
    """Whether S + A' diag(weights) A is, on the movable variables. No weight is negative."""
    shown, key = quadratic.memo.of(_Shown).movable, quadratic.movable.tobytes()
    if key in shown or is_semidefinite(quadratic, np.zeros(quadratic.n), work):
        return True
    if not _eliminates(_matrix(quadratic, A, weights, work), work):
        return False
    if not weights.any():
        shown.add(key)
    return True


def _matrix(quadratic: Quadratic, A: Matrix, weights: Vector, work: Work) -> _Symmetric:
    matrix: _Symmetric = defaultdict(lambda: defaultdict(Fraction))
    C, sign = quadratic.unsymmetric or (quadratic.S, 1.0)
    work.hold(4 * INTEGER * C.size)
    work.spend(2 * _FRACTION * C.size)
    movable = quadratic.movable
    i, j, values = entries(C)
    for row, column, value in zip(
        *(v[movable[i] & movable[j]].tolist() for v in (i, j, values)), strict=True
    ):
        half = Fraction(sign * value) / 2
        matrix[row][column] += half
        matrix[column][row] += half
    i, j, values = entries(A)
    is_used = (weights[i] > 0) & movable[j]
    products = float(np.square(np.bincount(i[is_used]), dtype=float).sum())
    work.hold(4 * INTEGER * products)
    work.spend(_FRACTION * products)
    rows: dict[int, list[tuple[int, Fraction]]] = defaultdict(list)
    for row, column, value in zip(*(v[is_used].tolist() for v in (i, j, values)), strict=True):
        rows[row].append((column, Fraction(value)))
    for row, terms in rows.items():
        for first, a in terms:
            weighted = Fraction(weights[row]) * a
            for second, b in terms:
                matrix[first][second] += weighted * b
    return matrix


def _eliminates(matrix: _Symmetric, work: Work) -> bool:
    """Shortest row first. A pivot must not be negative, and one that is 0 must have an empty row."""
    waiting = [(len(row), k) for k, row in matrix.items()]
    heapq.heapify(waiting)
    while waiting:
        length, k = heapq.heappop(waiting)
        if k not in matrix or length != len(matrix[k]):
            continue
        row = matrix.pop(k)
        pivot = row.pop(k, Fraction(0))
        others = [(i, value) for i, value in row.items() if value]
        if pivot < 0 or (pivot == 0 and others):
            return False
        bits = pivot.numerator.bit_length() + pivot.denominator.bit_length()
        work.spend(_FRACTION * (1 + len(others)) ** 2 * (1 + bits / 1000) ** 2)
        for place, (i, a) in enumerate(others):
            ratio = a / pivot
            for j, b in others[: place + 1]:
                matrix[i][j] = matrix[j][i] = matrix[i][j] - ratio * b
        for i in row:
            del matrix[i][k]
            heapq.heappush(waiting, (len(matrix[i]), i))
    return True
