"""The rule `convex`: S - diag(shift) is positive semidefinite, so for any z and y, with h = y - z,

f(y) >= f(z) + g(z)'h + sum(shift_i h_i^2), and the right side is minimised one variable at a time.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.definite import is_semidefinite
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import EPS, FAINT, TINY, parabola_minima, product_up, sum_down, total_down
from quadbox.numerics.work import ELEMENT, Work
from quadbox.verifier.evidence import Refused, distinct_indices, record, vector


def convex_bound(quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work) -> float:
    shift = vector(proof, "shift", quadratic.n)
    weights = None if proof.get("weights") is None else vector(proof, "weights", quadratic.n)
    if weights is not None and not (weights > 0).all():
        raise Refused("weights: must be positive")
    if not is_semidefinite(quadratic, shift, work, weights):
        raise Refused("shift: the shifted matrix is not shown to be positive semidefinite")
    if proof.get("fence") is not None:
        work.spend(20 * ELEMENT * quadratic.S.size)
        return _fenced_bound(quadratic, point, shift, record(proof, "fence"))
    if proof.get("anchor") is not None:
        anchor = vector(proof, "anchor", quadratic.n)
        point = quadratic.evaluate(np.where(quadratic.movable, anchor, quadratic.lower))
    below, above = quadratic.lower - point.x, quadratic.upper - point.x
    drops = parabola_minima(shift, point.gradient, point.gradient_error, below, above, quadratic.binary)
    return sum_down(point.value, -point.value_error, total_down(drops))


def _fenced_bound(quadratic: Quadratic, point: Evaluation, shift: Vector, fence: Mapping[str, Any]) -> float:
    """With A = S - diag(shift), p = Av and a >= v'Av, every t has h'Ah >= 2t p'h - t^2 a.

    Split h into o, its fenced entries that point the way p does, and the rest k, and let T = p'o / a. Each
    |o_i| is reach_i times its share of T, so o's own terms are at least -loss max(1, T^2). Where T <= 1,
    t = 0 gives the bound. Beyond, t = T and k = Tj give
    f(x + h) - f(x) >= T^2 (a - loss + sum_i (2p_i + g_i / T) j_i + shift_i j_i^2), which is >= 0.
    """
    fenced = distinct_indices(fence, "variables", quadratic.n)
    v = vector(fence, "direction", quadratic.n) * quadratic.movable
    form = replace(quadratic, d=np.zeros(quadratic.n), q=0.0, d_error=0.0).evaluate(v)
    twice_p = form.gradient - 2 * shift * v
    lost = 2 * TINY * ((shift != 0) & (v != 0))  # what underflow may cost shift v
    p_error = form.gradient_error + 2 * EPS * (abs(twice_p) + 2 * abs(shift * v)) + lost
    squares = shift * v * v
    squares -= 2 * EPS * abs(squares) + product_up(lost, 1 + abs(v))
    a = -sum_down(-form.value, -form.value_error, total_down(squares))
    sides, strengths = np.sign(twice_p[fenced]), (abs(twice_p) - p_error)[fenced] * (0.5 - EPS)
    if not (1e-250 < a < math.inf and (np.minimum(strengths, a / strengths) > FAINT).all()):
        raise Refused("direction: f does not curve upwards along it in every fenced variable")
    reach = a / strengths
    falls = np.maximum(point.gradient_error[fenced] - sides * point.gradient[fenced], 0.0)
    slope_loss = product_up(falls, reach).max()
    curve_loss = product_up(product_up(np.maximum(-shift[fenced], 0.0), reach), reach).max()
    loss = float(slope_loss + curve_loss) * (1 + 8 * EPS)
    below, above = quadratic.lower - point.x, quadratic.upper - point.x
    below[fenced[sides < 0]], above[fenced[sides > 0]] = 0.0, 0.0
    box = below, above, np.zeros(quadratic.n, dtype=bool)
    any_slope = (p_error + abs(point.gradient) + point.gradient_error) * (1 + 2 * EPS)
    if not sum_down(a, -loss, total_down(parabola_minima(shift, twice_p, any_slope, *box))) >= 0:
        raise Refused("direction: the fence is too near")
    drops = parabola_minima(shift, point.gradient, point.gradient_error, *box)
    return sum_down(point.value, -point.value_error, total_down(drops), -loss)
