"""How small a gap must be for `optimal`, and a value of f that is accurate enough to tell.

Far along a flat valley f's terms are as large as the prover likes. So every allowance that grows with them
is capped by a share of `scale`, which only the optimum and the box decide.
"""

import math
import sys
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, TypeAlias

import numpy as np

from quadbox.model import Options, Vector
from quadbox.numerics.definite import is_semidefinite
from quadbox.numerics.exact import exact_value
from quadbox.numerics.fit import Fit
from quadbox.numerics.quadratic import PLAIN_ACCURACY, Evaluation, Quadratic
from quadbox.numerics.rationals import Rationals, product
from quadbox.numerics.rounding import EPS, TINY, product_up
from quadbox.numerics.work import CALL, INTEGER, Work

Allowance: TypeAlias = Literal["abs_gap", "rel_gap", "rounding"]

_CAP_PER_ENTRY, _WIDEST_CAP = 1e-12, 1e-7  # shares of the scale
_NO_VALLEY = (
    2.0**-44
)  # of the diagonal: with this much curvature, leaving the optimum costs more than it buys
_OBJECTIVE_SHARE = 1e-4
_CANCELLED = 0.01  # of x'Sx + d'x: what is left of it once the squares are added
_MOST_EXACT_TERMS = 1_000_000  # about a second
_LARGEST = sys.float_info.max


@dataclass
class _Known:
    least_size: float | None = None
    last: Evaluation | None = None


def allowed_gap(value: float, q: float, options: Options) -> float:
    """The gap that the options allow. The smaller size counts, so that no constant can hide a gap."""
    return max(options.abs_gap, options.rel_gap * min(abs(value), abs(value + q)))


def rounding_gap(quadratic: Quadratic, point: Evaluation, least_size: float | None = None) -> float:
    """The gap that is rounding error: 16 units in the last place of f(x)'s terms, and f(x)'s allowance.

    `least_size` stands in for the size of f's terms at the box's smallest point. x must not move it.
    """
    gap, scale = 16 * EPS * point.value_size + 4 * point.value_error, _scale(quadratic, point, least_size)
    if math.isnan(gap) or not math.isfinite(scale):
        return 0.0
    cap = rounding_cap(quadratic)
    if gap > cap * scale and cap < _WIDEST_CAP and _has_no_valley(quadratic):
        cap = _WIDEST_CAP
    return max(min(gap, cap * scale) - TINY, 0.0)


def widest_gap(point: Evaluation, bound: float) -> float:
    """The most that f(x) and the bound can be apart, in either direction."""
    gap = abs(point.value - bound) + point.value_error
    return math.inf if math.isnan(gap) else gap


def closing_allowance(
    quadratic: Quadratic, point: Evaluation, bound: float, options: Options, least_size: float | None = None
) -> Allowance | None:
    """The first allowance that covers the gap."""
    if (gap := widest_gap(point, bound)) == math.inf:
        return None
    size = min(abs(point.value), abs(point.value + quadratic.q)) - point.value_error
    if gap == 0 or gap < options.rel_gap * size:
        return "rel_gap"
    if gap <= options.abs_gap:
        return "abs_gap"
    return "rounding" if gap <= rounding_gap(quadratic, point, least_size) else None


def is_closed(
    quadratic: Quadratic, point: Evaluation, bound: float, options: Options, least_size: float | None = None
) -> bool:
    return closing_allowance(quadratic, point, bound, options, least_size) is not None


def plain_error(quadratic: Quadratic, point: Evaluation) -> float:
    """More than any order of summation loses of f(x), short of underflow."""
    return (4 * quadratic.n + 6) * EPS * point.value_size


def objective_slack(quadratic: Quadratic, point: Evaluation, least_size: float | None = None) -> float:
    """How far a claimed objective may be from the recomputed one: what plain floats lose, within a cap."""
    f = abs(point.value + quadratic.q)
    cap = _OBJECTIVE_SHARE * min(abs(point.value), f) + _WIDEST_CAP * _scale(quadratic, point, least_size)
    slack = min(cap, plain_error(quadratic, point)) + 2 * point.value_error
    return (slack if math.isfinite(slack) else 0.0) + 2 * EPS * f


def evaluate_closely(quadratic: Quadratic, x: Vector, options: Options, work: Work) -> Evaluation:
    """The evaluation, with the value redone in integers where its error could matter. The last is kept."""
    known = quadratic.own_memo.of(_Known)
    if known.last is None or known.last.x.tobytes() != x.tobytes():
        known.last = quadratic.evaluate(x.copy())
    point, q = known.last, quadratic.q
    plain = PLAIN_ACCURACY * min(abs(point.value), abs(point.value + q))
    if point.value_error <= min(plain, allowed_gap(point.value, q, options) / 2):
        return point
    if point.value_error <= rounding_cap(quadratic) / 16 * _scale(quadratic, point, None) < math.inf:
        return point
    known.last = with_exact_value(quadratic, point, work)
    return known.last


def with_fit(quadratic: Quadratic, fit: Fit, point: Evaluation, work: Work) -> Evaluation:
    """The evaluation with the squares added, redone in integers where they cancel the rest."""
    whole = fit.added_to(point)
    size = abs(whole.value)
    if size < _CANCELLED * abs(point.value) and whole.value_error > PLAIN_ACCURACY * size:
        return with_exact_value(quadratic, whole, work, fit)
    return whole


def with_exact_value(
    quadratic: Quadratic, point: Evaluation, work: Work, fit: Fit | None = None
) -> Evaluation:
    """Unchanged if that would take too long, or floats cannot hold the value."""
    terms = min(quadratic.S.size, int(np.count_nonzero(point.x)) * quadratic.row_width) + quadratic.n
    terms += fit.M.size + len(fit.y) if fit else 0
    if terms > _MOST_EXACT_TERMS or point.value_error == 0 or not np.isfinite(point.x).all():
        return point
    work.hold(3 * INTEGER * terms)
    work.spend(CALL * terms)
    exact = exact_value(quadratic, point.x)
    if fit:
        r = product(fit.M, Rationals.of_floats(point.x), Work()) - Rationals.of_floats(fit.y)
        exact += int(fit.sign) * r.dot(r)
    if abs(exact) > _LARGEST:
        return point
    value = float(exact)
    miss = abs(exact - Fraction(value))
    error = float(product_up(abs(point.x), quadratic.d_error).sum() * (1 + (quadratic.n + 2) * EPS))
    return replace(point, value=value, value_error=error + (math.nextafter(miss, math.inf) if miss else 0.0))


def rounding_cap(quadratic: Quadratic) -> float:
    return min(_WIDEST_CAP, _CAP_PER_ENTRY * quadratic.n**2)


def _scale(quadratic: Quadratic, point: Evaluation, least_size: float | None) -> float:
    if least_size is None:
        if (known := quadratic.own_memo.of(_Known)).least_size is None:
            smallest = abs(quadratic.project(np.zeros(quadratic.n)))
            known.least_size = float(smallest @ (quadratic.absolute_product(smallest) + abs(quadratic.d)))
        least_size = known.least_size
    return abs(point.value) + least_size


def _has_no_valley(quadratic: Quadratic) -> bool:
    """It is asked only of a few hundred variables, so its work is slight."""
    diagonal = quadratic.diagonal
    is_cupped = bool((diagonal[quadratic.movable] > 0).all())
    return is_cupped and is_semidefinite(quadratic, product_up(_NO_VALLEY, abs(diagonal)), Work())
