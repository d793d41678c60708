"""Decides in integers whether f is bounded below, and finds a ray if it is not.

If f is unbounded, some ray has the form h = +-(e_j - S_FF^-1 S_Fj) with S_FF positive definite: a ray of
least support has it. So it is enough to try every such set F among the variables that lack a bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.exact import Integers, as_integers, exact_block, exact_matrix, pivot
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import CALL, Work


@dataclass(frozen=True, eq=False)
class Ray:
    start: Vector  # It holds an infinity if the ray starts beyond the floats.
    direction: Integers


def find_ray(quadratic: Quadratic, x: Vector, work: Work) -> Ray | None:
    open_ended = np.flatnonzero(np.isinf(quadratic.lower) | np.isinf(quadratic.upper))
    if not len(open_ended):
        return None
    for part in _flat_or_falling(exact_block(quadratic, open_ended)[0], [], 1, work):
        for sign in (1, -1):
            direction = np.zeros(quadratic.n, dtype=object)
            direction[open_ended] = sign * part
            if ray := ray_along(quadratic, x, direction):
                return ray
    return None


def _flat_or_falling(A: Integers, chosen: list[int], determinant: int, work: Work) -> Iterator[Integers]:
    """A is S after pivoting on `chosen`, so its column j holds determinant * S_FF^-1 S_Fj."""
    work.spend(CALL * A.size * (1 + determinant.bit_length() / 1000) ** 2)
    for j in range(len(A)):
        if j in chosen:
            continue
        if A[j, j] <= 0:
            h = np.zeros(len(A), dtype=object)
            h[chosen], h[j] = -A[chosen, j], determinant
            yield h
        elif not chosen or j > chosen[-1]:
            yield from _flat_or_falling(pivot(A, j, determinant), [*chosen, j], A[j, j], work)


def ray_along(quadratic: Quadratic, x: Vector, h: Integers) -> Ray | None:
    """The ray along h from x, or from another point of the box if f falls only from there."""
    lower, upper = quadratic.lower, quadratic.upper
    if not h.any() or ((h > 0) & (upper < np.inf) | (h < 0) & (lower > -np.inf)).any():
        return None
    curvature, push, slope = along(quadratic, x, h)
    if curvature != 0 or slope < 0:
        return Ray(x, h) if curvature <= 0 else None
    # With no curvature the slope is linear in the start: move each variable to the end that lowers it.
    start = x.copy()
    for i, rate in push.items():
        end = lower[i] if rate > 0 else upper[i]
        if math.isinf(end):
            far = 2 * (abs(slope / rate) + abs(Fraction(x[i]))) + 1
            start[i] = math.copysign(float(far) if far < 1e300 else math.inf, end)
            return Ray(start, h)
        start[i] = end
        slope += rate * (Fraction(end) - Fraction(x[i]))
        if slope < 0:
            return Ray(start, h)
    return None


def along(quadratic: Quadratic, x: Vector, h: Integers) -> tuple[Fraction, dict[int, Fraction], Fraction]:
    """Exactly: the curvature h'Sh, the nonzero entries of 2Sh, and the slope g(x)'h."""
    support = np.flatnonzero(h)
    rows, columns, entries, unit = exact_matrix(quadratic, support)
    product = np.zeros(quadratic.n, dtype=object)
    np.add.at(product, columns, entries * h[rows])
    reached = np.flatnonzero(product)
    point, point_unit = as_integers(x[reached])
    d, d_unit = as_integers(quadratic.d[support])
    slope = 2 * (product[reached] * point).sum() * unit * point_unit + (d * h[support]).sum() * d_unit
    return (
        (product[support] * h[support]).sum() * unit,
        {i: 2 * product[i] * unit for i in reached.tolist()},
        slope,
    )
