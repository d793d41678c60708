"""The one place where a point and a proof become a status. The solver and `verify` both come here."""

import math
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from quadbox.model import Options, Status, Vector
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import TooMuchWork, Work
from quadbox.verifier.rules.ray import check_ray
from quadbox.verifier.rules.table import lower_bound
from quadbox.verifier.stationary import first_order_residual, has_no_improving_curvature


@dataclass(frozen=True, eq=False)
class Assessment:
    """In the terms of the minimised form, without q."""

    status: Status
    point: Evaluation
    bound: float  # -inf where nothing is proved
    residual: float


def assess(
    quadratic: Quadratic,
    x: Vector,
    proof: Mapping[str, Any] | None,
    options: Options,
    work: Work,
    patience: Work | None = None,
) -> Assessment:
    """x must be feasible. Raises `Refused` if the proof does not hold. Call it with float warnings off.

    With `patience`, the test for `local` draws on that instead, and is given up when it runs out.
    """
    point = quadratic.evaluate(x)
    residual = first_order_residual(quadratic, point)
    if proof is not None and proof.get("rule") == "ray":
        check_ray(quadratic, point, proof, work)
        return Assessment("unbounded", point, -math.inf, residual)
    bound = -math.inf if proof is None else lower_bound(quadratic, point, proof, work)
    bound = min(bound, point.value) if math.isfinite(bound) else -math.inf
    status: Status = "feasible"
    if is_closed(quadratic, point, bound, options):
        status = "optimal"
    elif residual <= options.tolerance:
        with suppress(TooMuchWork) if patience else nullcontext():
            if has_no_improving_curvature(quadratic, x, patience or work):
                status = "local"
    return Assessment(status, point, bound, residual)


def is_closed(quadratic: Quadratic, point: Evaluation, bound: float, options: Options) -> bool:
    gap = point.value - bound
    return math.isfinite(gap) and (
        gap <= allowed_gap(point.value, quadratic.q, options) or gap <= rounding_gap(quadratic, point)
    )


def allowed_gap(value: float, q: float, options: Options) -> float:
    """The gap that the options allow. The smaller size counts, so that no constant can hide a gap."""
    return max(options.abs_gap, options.rel_gap * min(abs(value), abs(value + q)))


def rounding_gap(quadratic: Quadratic, point: Evaluation) -> float:
    """The gap that is rounding error: 16 units in the last place of f(x)'s terms, and twice its allowance.

    Far along a flat valley those terms are as large as anyone likes, so they count only so far as the
    value itself, or the terms at the box's smallest point, are large too.
    """
    smallest = abs(quadratic.project(np.zeros(quadratic.n)))
    least_size = float(smallest @ (quadratic.absolute_product(smallest) + abs(quadratic.d)))
    gap = min(16 * EPS * point.value_size + 2 * point.value_error, 1e-7 * (abs(point.value) + least_size))
    return gap if math.isfinite(gap) else 0.0
