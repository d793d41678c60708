"""Moves a vector of floats a little, so that it meets sparse linear equations exactly."""

import heapq
import math
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from quadbox.model import Mask, Matrix, Vector
from quadbox.numerics.rationals import Rationals, entries
from quadbox.numerics.work import CALL, Work

_Equation: TypeAlias = dict[int, int]  # coefficients by unknown, whose products add up to 0
_PIVOT_BITS = 7  # A pivot's term is at most this many bits below its equation's largest.
_ENTRY = CALL / 4  # updating one short coefficient


@dataclass(frozen=True, eq=False)
class Neighbour:
    values: list[Fraction]
    rank: int


def exact_neighbour(
    E: Matrix, guess: Vector, freedom: Vector, work: Work, urgent: Container[int] = ()
) -> Neighbour:
    """A v with Ev = 0 near the guess. Entries move in proportion to their `freedom`, and not where it is 0.

    An equation that no such v can meet along with the others is passed over, the `urgent` ones last.
    Raises `TooMuchWork`.
    """
    work.spend(4 * CALL * (E.size + len(guess)))
    with np.errstate(divide="ignore"):
        levels = np.log2(freedom).tolist()
    pivots = _eliminate(_equations(E, (guess != 0) | (freedom > 0)), levels, urgent, work)
    values = [Fraction(value) for value in guess.tolist()]
    for unknown, equation in reversed(pivots):
        pivot = equation.pop(unknown)
        values[unknown] = value = -sum((a * values[k] for k, a in equation.items()), Fraction(0)) / pivot
        work.spend(6 * CALL * len(equation) * (1 + value.denominator.bit_length() / 1000) ** 2)
    return Neighbour(values, len(pivots))


def _equations(E: Matrix, is_used: Mask) -> dict[int, _Equation]:
    i, j, values = entries(E)
    kept = is_used[j]
    equations: dict[int, _Equation] = defaultdict(dict)
    integers = Rationals.of_floats(values[kept]).numerators.tolist()
    for row, unknown, a in zip(i[kept].tolist(), j[kept].tolist(), integers, strict=True):
        equations[row][unknown] = a
    return {row: _reduced(equation) for row, equation in equations.items()}


def _reduced(equation: _Equation) -> _Equation:
    common = math.gcd(*equation.values())
    return equation if common <= 1 else {k: a // common for k, a in equation.items()}


def _eliminate(
    equations: dict[int, _Equation], levels: list[float], urgent: Container[int], work: Work
) -> list[tuple[int, _Equation]]:
    """Shortest equation first, on the unknown that fewest others hold (Markowitz's rule, roughly)."""
    holders: dict[int, set[int]] = defaultdict(set)
    for row, equation in equations.items():
        for k in equation:
            holders[k].add(row)
    waiting, pivots = [(row not in urgent, len(equation), row) for row, equation in equations.items()], []
    heapq.heapify(waiting)
    while waiting:
        _, length, row = heapq.heappop(waiting)
        if row not in equations or len(equations[row]) != length:
            continue
        equation = equations.pop(row)
        for k in equation:
            holders[k].discard(row)
        sizes = {k: a.bit_length() + levels[k] for k, a in equation.items() if levels[k] > -math.inf}
        if not sizes:
            continue
        least = max(sizes.values()) - _PIVOT_BITS
        unknown = min((k for k, size in sizes.items() if size >= least), key=lambda k: len(holders[k]))
        pivots.append((unknown, equation))
        for other in holders.pop(unknown):
            old = equations[other]
            bits = old[unknown].bit_length() + equation[unknown].bit_length()
            work.spend(_ENTRY * (8 + len(old) + 2 * length) * (1 + bits / 600) ** 2)
            equations[other] = new = _without(unknown, old, equation)
            for k in equation:
                (holders[k].add if k in new else holders[k].discard)(other)
            heapq.heappush(waiting, (other not in urgent, len(new), other))
    return pivots


def _without(unknown: int, equation: _Equation, pivot: _Equation) -> _Equation:
    common = math.gcd(equation[unknown], pivot[unknown])
    mine, theirs = pivot[unknown] // common, equation[unknown] // common
    result = {k: a * mine for k, a in equation.items()}
    for k, a in pivot.items():
        if value := result.get(k, 0) - a * theirs:
            result[k] = value
        else:
            del result[k]
    return _reduced(result)


def as_texts(values: list[Fraction], most_bits: int) -> list[str] | None:
    """As a proof writes them. None if they are too long for one."""
    if any(max(abs(value.numerator), value.denominator).bit_length() > most_bits for value in values):
        return None
    return [str(value) for value in values]
