"""The rule `exact_convex`: S is exactly semidefinite, which floats cannot show where it is singular.

The free variables are minimised out, in integers. What is left is convex in the others, so its tangent at x
bounds it.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.exact import as_integers, exact_block, float_down, linear_doubt
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import sum_down
from quadbox.numerics.work import CALL, INTEGER, Work
from quadbox.verifier.evidence import Refused, indices

MOST_VARIABLES = 200


def exact_convex_bound(
    quadratic: Quadratic, point: Evaluation, proof: Mapping[str, Any], work: Work
) -> float:
    if quadratic.n > MOST_VARIABLES:
        raise Refused(f"rule: exact_convex takes at most {MOST_VARIABLES} variables")
    form = ReducedForm(quadratic, point.x, work)
    for variable in indices(proof, "free", quadratic.n).tolist():
        if not form.curves_up(variable):
            raise Refused("free: the matrix is not positive definite on these variables")
        form.minimise_out(variable)
    return form.tangent_bound()


class ReducedForm:
    """f(x + h) as a quadratic form in (h, 1), at its least over the variables that have been taken out."""

    def __init__(self, quadratic: Quadratic, x: Vector, work: Work) -> None:
        self._quadratic, self._x, self._work = quadratic, x, work
        work.spend(CALL * quadratic.n**2)
        self.held = list(range(quadratic.n))
        S, S_unit = exact_block(quadratic, np.arange(quadratic.n))
        (X, x_unit), (d, d_unit) = as_integers(x), as_integers(quadratic.d)
        # With steps counted in units of `_step`, every entry is whole.
        ratio = d_unit / (2 * S_unit * x_unit)
        X, half_d = X * ratio.denominator, d * ratio.numerator
        self._step = x_unit / ratio.denominator
        half_g = S @ X + half_d
        self._A = np.block([[S, half_g[:, None]], [half_g, np.array([X @ (half_g + half_d)], dtype=object)]])
        self._unit, self._determinant = S_unit * self._step**2, 1

    def curves_up(self, variable: int) -> bool:
        return variable in self.held and self._A.diagonal()[self.held.index(variable)] > 0

    def loss(self, variable: int) -> Fraction | float:
        """How far the tangent falls over a held variable's range."""
        half_slope = self._A[self.held.index(variable), -1]
        end = (self._quadratic.lower if half_slope > 0 else self._quadratic.upper)[variable]
        if half_slope == 0 or math.isinf(end):
            return math.inf if half_slope else Fraction(0)
        steps = (Fraction(self._x[variable]) - Fraction(end)) / self._step
        return Fraction(2 * half_slope * steps * self._unit / self._determinant)

    def minimise_out(self, variable: int) -> None:
        """One step of elimination without fractions (Bareiss)."""
        k, A = self.held.index(variable), self._A
        self._work.hold(A.size * (INTEGER + A[k, k].bit_length()))
        self._work.spend(CALL / 4 * A.size * (1 + A[k, k].bit_length() / 500) ** 2)
        others = np.delete(np.arange(len(A)), k)
        self._A = (A[np.ix_(others, others)] * A[k, k] - np.outer(A[k, others], A[k, others])) // (
            self._determinant
        )
        self._determinant = A[k, k]
        del self.held[k]

    def tangent_bound(self) -> float:
        """This uses the form up, to show that what is left of it is convex."""
        value = self._A[-1, -1] * self._unit / self._determinant
        losses = [self.loss(variable) for variable in self.held]
        for variable in list(self.held):
            if self._quadratic.movable[variable] and self.curves_up(variable):
                self.minimise_out(variable)
        movable = np.flatnonzero(self._quadratic.movable[self.held])
        if self._A[np.ix_(movable, movable)].any():
            raise Refused("rule: the matrix is not positive semidefinite")
        if math.inf in losses:
            return -math.inf
        return sum_down(float_down(value - sum(losses)), linear_doubt(self._quadratic))
