"""The rule `convex`: S - diag(shift) is positive semidefinite, so for any z and y, with h = y - z,

f(y) >= f(z) + g(z)'h + sum(shift_i h_i^2), and the right side is minimised one variable at a time.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from quadbox.verifier.definite import is_semidefinite
from quadbox.verifier.evidence import Refused, Work, vector
from quadbox.verifier.quadratic import Evaluation, Quadratic
from quadbox.verifier.rounding import parabola_minima, sum_down, total_down


def convex_bound(quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work) -> float:
    shift = vector(proof, "shift", quadratic.n)
    if not is_semidefinite(quadratic, shift, work):
        raise Refused("shift: the shifted matrix is not shown to be positive semidefinite")
    if proof.get("anchor") is not None:
        anchor = vector(proof, "anchor", quadratic.n)
        point = quadratic.evaluate(np.where(quadratic.movable, anchor, quadratic.lower))
    below, above = quadratic.lower - point.x, quadratic.upper - point.x
    drops = parabola_minima(shift, point.gradient, point.gradient_error, below, above, quadratic.binary)
    return sum_down(point.value, -point.value_error, total_down(drops))
