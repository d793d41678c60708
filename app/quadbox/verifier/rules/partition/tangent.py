"""A bound that is a sum over single variables, so that wholeness and switches enter it exactly.

With S - diag(shift) semidefinite, h = x - p, and b the limits that y presses on,

    F(x) >= F(p) + y'(b - Ap) + sum_i (shift_i h_i^2 + (gradient - A'y)_i h_i).
"""

import math
from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.numerics.rounding import EPS, parabola_minima, sum_down
from quadbox.numerics.work import CALL, ELEMENT, Work
from quadbox.verifier.evidence import Refused, vector
from quadbox.verifier.rules.partition.domain import Domain
from quadbox.verifier.rules.signatures import Evidence

_LEAST = 1e-140  # A factor counts as at least this, so that the allowance for its product covers underflow.
_WHOLE_VERTEX_UP_TO, _LARGEST = 2.0**40, 1e290


class Separable(NamedTuple):
    domain: Domain
    box: tuple[Vector, Vector]
    point: Vector
    constant: float
    shift: Vector
    slope: Vector
    slope_error: Vector
    is_of_zero: bool = False  # It bounds the constant 0, so a positive value shows that no point is there.

    def bounds(self, below: Vector | None, above: Vector | None, work: Work) -> tuple[float, float]:
        domain, (lower, upper) = self.domain, self.box
        x, z = domain.switched, domain.switches
        work.spend(100 * CALL + 200 * ELEMENT * len(lower))
        # Each variable over its range, then over a lower and an upper part of it.
        lows, highs = np.array((lower, lower, upper)), np.array((upper, lower, upper))
        if below is not None and above is not None:
            is_below, is_above = below > -np.inf, above < np.inf
            highs[1, is_below], lows[2, is_above] = below[is_below], above[is_above]
        if len(x):
            lows[1:, x], highs[1:, x] = domain.switched_ranges(lower, upper)
        minima = self._minima(lows, highs)
        if len(x):
            # A switch takes in its variables' terms at each of its ends. Each sum is rounded down.
            terms = minima[1:, x] - (len(x) + 2) * EPS * np.where(
                lows[1:, x] > highs[1:, x], 0, abs(minima[1:, x])
            )
            if (fixed := lower[z] == upper[z]).any():
                terms[:, fixed] = terms[:, fixed].min(axis=0)
            minima[1:, z] -= (len(x) + 2) * EPS * abs(minima[1:, z])
            for part in (1, 2):
                minima[part] += np.bincount(z, terms[part - 1], len(lower))
            minima[0, z], minima[:, x] = minima[1:, z].min(axis=0), 0.0
        least = minima[0]
        total = float(least.sum())
        if total == math.inf:  # Some switch has no end at which its variables fit.
            return math.inf, math.inf
        bound = sum_down(self.constant, total, -(len(least) + 2) * EPS * float(abs(least).sum()))
        outside = bound
        if below is not None and above is not None and bound > -math.inf:
            gains = np.where((is_below, is_above), minima[1:] - least, np.inf)
            gain = min(float(gains.min()), 1e300)
            outside = sum_down(bound, gain * (1 - 2 * EPS)) if gain > 0 else bound
        if self.is_of_zero:
            return (math.inf if bound > 0 else -math.inf), (math.inf if outside > 0 else -math.inf)
        return bound, outside

    def _minima(self, lows: Dense, highs: Dense) -> Dense:
        program, a, b, p = self.domain.program, self.shift, self.slope, self.point
        is_empty, ends_only = lows > highs, program.quadratic.binary
        if program.has_integer:
            # A convex term is least at a whole number next to its vertex.
            vertex = p - 0.5 * b / a
            is_whole = (
                program.integer & (4 * self.slope_error < a) & (abs(vertex) + abs(p) < _WHOLE_VERTEX_UP_TO)
            )
            nearest = np.floor(vertex)
            pair = np.minimum(np.maximum(np.array((nearest, nearest + 1))[:, None], lows), highs)
            lows, highs = np.where(is_whole, pair[0], lows), np.where(is_whole, pair[1], highs)
            ends_only = ends_only | is_whole
        minima = parabola_minima(a[None], b[None], self.slope_error[None], lows - p, highs - p, ends_only)
        minima = np.where(
            minima > -_LARGEST, np.minimum(minima, _LARGEST), -np.inf
        )  # so that no sum overflows
        minima[is_empty] = np.inf
        return minima


def tangent_minorant(
    domain: Domain, box: tuple[Vector, Vector], shift: Vector, node: Evidence, work: Work
) -> Separable:
    quadratic, point = domain.program.quadratic, anchor(box, node)
    work.spend(50 * CALL + 20 * ELEMENT * quadratic.S.size)
    at = quadratic.evaluate(point)
    constant, pull, pull_error = _of_rows(domain, point, node, work)
    slope = at.gradient - pull
    error = at.gradient_error + pull_error + EPS * lifted(slope)
    return Separable(domain, box, point, sum_down(at.value, -at.value_error, constant), shift, slope, error)


def farkas_minorant(domain: Domain, box: tuple[Vector, Vector], node: Evidence, work: Work) -> Separable:
    point = np.minimum(np.maximum(0.0, box[0]), box[1])
    constant, pull, error = _of_rows(domain, point, node, work)
    return Separable(domain, box, point, constant, np.zeros(len(point)), -pull, error, is_of_zero=True)


def anchor(box: tuple[Vector, Vector], node: Evidence) -> Vector:
    """The node's `point`, which lists only the movable variables."""
    point, movable = box[0].copy(), box[0] < box[1]
    point[movable] = vector(node, "point", int(np.count_nonzero(movable)))
    return point


def lifted(values: Vector, least: float = _LEAST) -> Vector:
    """The sizes, with those that are not 0 raised to `least`."""
    return np.asarray(np.maximum(abs(values), least * (values != 0)))


def _of_rows(domain: Domain, point: Vector, node: Evidence, work: Work) -> tuple[float, Vector, Vector]:
    """y'(b - Ap) rounded down, and A'y with its error."""
    (i, j, a), m, n = domain.entries, len(domain.other_rows), len(point)
    work.spend(50 * CALL + 20 * ELEMENT * (len(a) + m + n))
    y = vector(node, "multipliers", m)
    limits = np.where(y > 0, domain.row_lower, np.where(y < 0, domain.row_upper, 0.0))
    if not math.isfinite(limits.sum()) and (is_missing := np.isinf(limits)).any():
        raise Refused(f"multipliers[{is_missing.argmax()}]: its row has no limit on that side")
    y_size = lifted(y)
    pull = np.asarray(np.bincount(j, y[i] * a, n), dtype=np.float64)
    sizes = lifted(np.asarray(np.bincount(j, y_size[i] * lifted(a), n), dtype=np.float64))
    size = float(y_size @ lifted(limits) + sizes @ lifted(point))
    constant = sum_down(float(y @ limits), -float(pull @ point), -(m + n + 4) * EPS * size)
    return constant, pull, (m + 2) * EPS * sizes
