"""The one place where a point and a proof become a status. The solver and `verify` both come here."""

import math
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Any

from quadbox.model import Options, Status, Vector
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.work import TooMuchWork, Work
from quadbox.verifier.rules.ray import check_ray
from quadbox.verifier.rules.table import lower_bound
from quadbox.verifier.standard import (
    Allowance,
    allowed_gap,
    closing_allowance,
    evaluate_closely,
    is_closed,
    objective_slack,
    plain_error,
    rounding_gap,
    widest_gap,
    with_exact_value,
)
from quadbox.verifier.stationary import first_order_residual, has_no_improving_curvature, is_local_minimum

__all__ = [
    "Assessment",
    "allowed_gap",
    "assess",
    "closing_allowance",
    "evaluate_closely",
    "is_closed",
    "objective_slack",
    "rounding_gap",
]

_UNSEEN = 1e-9  # An error below this share of f(x) is left out of the gap that is reported.


@dataclass(frozen=True, eq=False)
class Assessment:
    """In the terms of the minimised form, without q."""

    status: Status
    point: Evaluation
    bound: float  # -inf where nothing is proved
    residual: float
    allowance: Allowance | None = None  # what `optimal` rests on
    # For `local`: curvature was also checked on the variables that sit at a bound with a zero multiplier.
    is_minimum: bool = False

    @property
    def gap(self) -> float:
        """Infinite without a bound."""
        if self.point.value_error <= _UNSEEN * abs(self.point.value):
            return abs(self.point.value - self.bound)
        return widest_gap(self.point, self.bound)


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
    point = evaluate_closely(quadratic, x, options, work)
    if point.value_error > plain_error(quadratic, point):  # Underflow, which an objective may not show.
        point = with_exact_value(quadratic, point, work)
    residual = first_order_residual(quadratic, point)
    if proof is not None and proof.get("rule") == "ray":
        check_ray(quadratic, point, proof, work)
        return Assessment("unbounded", point, -math.inf, residual)
    bound = -math.inf if proof is None else lower_bound(quadratic, point, proof, work)
    bound = bound if math.isfinite(bound) else -math.inf
    allowance = closing_allowance(quadratic, point, bound, options)
    if not allowance and is_closed(quadratic, replace(point, value_error=0.0), bound, options):
        point = with_exact_value(quadratic, point, work)  # Only the error of f(x) stands in the way.
        allowance = closing_allowance(quadratic, point, bound, options)
    found = Assessment(
        "optimal" if allowance else "feasible", point, min(bound, point.value), residual, allowance
    )
    if not allowance and residual <= options.tolerance:
        with suppress(TooMuchWork) if patience else nullcontext():
            if has_no_improving_curvature(quadratic, x, patience or work):
                found = replace(found, status="local")
                is_minimum = is_local_minimum(quadratic, point, options.tolerance, patience or work)
                found = replace(found, is_minimum=is_minimum)
    return found
