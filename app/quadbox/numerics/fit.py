"""The least-squares term of an objective."""

from dataclasses import dataclass, field

import numpy as np

from quadbox.model import Matrix, Vector
from quadbox.numerics.memo import Memo
from quadbox.numerics.quadratic import Evaluation, absolute
from quadbox.numerics.rounding import EPS


@dataclass(frozen=True, eq=False)
class Fit:
    """sign |Mx - y|². The sign is -1 where f is maximised."""

    M: Matrix
    y: Vector
    sign: float = 1.0
    # Results that depend on M alone.
    memo: Memo = field(default_factory=Memo, repr=False)

    def value(self, x: Vector) -> float:
        residual = self.M @ x - self.y
        return self.sign * float(residual @ residual)

    def added_to(self, point: Evaluation) -> Evaluation:
        """The evaluation of a quadratic at some x, with this term added."""
        (m, n), x, size = self.M.shape, point.x, absolute(self.M)
        residual, terms = self.M @ x - self.y, size @ abs(x) + abs(self.y)
        error, squares = (n + 2) * EPS * terms, float(residual @ residual)
        value = point.value + self.sign * squares
        gradient = point.gradient + 2 * self.sign * (residual @ self.M)
        return Evaluation(
            x,
            value,
            point.value_error
            + float(error @ (2 * abs(residual) + error))
            + (m + 2) * EPS * squares
            + EPS * abs(value),
            gradient,
            point.gradient_error
            + 2 * ((error + (m + 2) * EPS * abs(residual)) @ size)
            + EPS * np.abs(gradient),
            point.gradient_size + 2 * (terms @ size),
            point.value_size + float(abs(residual) @ terms),
        )
