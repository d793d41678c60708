"""From a relaxation's rough multipliers to a bound that the verifier will accept, and a smaller box."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.quadratic import Evaluation
from quadbox.numerics.rounding import EPS
from quadbox.solver.tree import barrier
from quadbox.solver.tree.cuts import add_up
from quadbox.solver.tree.relaxation import Relaxation

_WIDER, _LEAST_REACH = (
    1.001,
    1e-6,
)  # A narrowed box is so much wider than it need be, and this share of the old.
_MOST_STEPS = 40
_WORK_PER_CALL = 3e8  # Newton steps times order^3, after which the clock is read


class Minorant:
    """f less the weighted cuts, plus multiples of (x_i - lower_i)(x_i - upper_i) that make it convex."""

    def __init__(self, relaxation: Relaxation, S: Any, best: Evaluation) -> None:
        self._piece = piece = relaxation.piece
        m, movable, rate = piece.order - 1, piece.movable, 1 / piece.radius
        self._anchor = anchor = np.minimum(np.maximum(best.x, piece.lower), piece.upper)
        move = anchor - best.x
        change = S @ move
        K, total = np.zeros((m + 1, m + 1)), np.zeros(1)
        self._cuts = add_up(relaxation.cuts.members, relaxation.cuts.weights, 2 * relaxation.rho, K, total)
        start = np.concatenate(((1.0,), (anchor - piece.centre)[movable] * rate))
        pull, row_sizes = K @ start, abs(K).sum(axis=1)
        H, shifts = piece.S - K[1:, 1:] * rate * rate[:, None], relaxation.D[1:] ** 2 * rate * rate
        self._dual = barrier.dual_of(H, ~piece.two_valued, shifts)
        self._vectors = vectors = self._dual.vectors
        state = self._dual.state
        vectors[barrier.B] = (best.gradient / 2 + change)[movable] - pull[1:] * rate
        vectors[barrier.BELOW] = (piece.lower - anchor)[movable]
        vectors[barrier.ABOVE] = (piece.upper - anchor)[movable]
        vectors[barrier.SQUARES] = relaxation.squares() * rate * rate
        # Twice the curvature that the verifier sets aside for rounding.
        state[barrier.RELATIVE_MARGIN] = margin = 4 * (m + 8) ** 2 * EPS
        vectors[barrier.MARGIN] = margin * (abs(piece.S.diagonal()) + row_sizes[1:] * rate * rate)
        # The verifier's allowance on the constant comes off here too, so that its bound is no lower.
        self._allowance = 2 * (m + 8) * EPS * (total[0] + 2 * float(row_sizes.sum()))
        rise = move @ (best.gradient + change) - total[0] - start @ pull - self._allowance
        state[barrier.CONSTANT] = best.value + rise
        self._allowance += 4 * best.value_error
        self.bound = -math.inf

    def raise_towards(
        self, target: float, room: float, precision: float, is_stopped: Callable[[], bool]
    ) -> None:
        """Give up about `room` to become convex, then climb until only `precision` of the lack is to gain."""
        order = self._piece.order
        shift, at_once = room / order, min(_MOST_STEPS, math.ceil(_WORK_PER_CALL / order**3))
        for _ in range(0, _MOST_STEPS, at_once):
            steps = barrier.raise_bound(self._dual, barrier.Aim(shift, target, precision), at_once)
            if steps < at_once or is_stopped():
                break
            shift = 0.0
        self.bound = float(self._dual.state[barrier.BOUND])

    def evidence(self) -> dict[str, Any]:
        triangles, pentagons, weights, unit = self._cuts
        evidence: dict[str, Any] = {"squares": self._vectors[barrier.SQUARES].copy()}
        if len(weights):
            evidence |= {"triangles": triangles, "pentagons": pentagons, "weights": weights, "unit": unit}
        return evidence

    def minimiser(self) -> Vector:
        x = self._anchor.copy()
        x[self._piece.movable] += self._vectors[barrier.MINIMISER]
        return x

    def box_below(self, target: float) -> tuple[Vector, Vector]:
        """Ends for the movable variables, outside of which the minorant is above `target`."""
        piece = self._piece
        lower, upper = piece.lower[piece.movable], piece.upper[piece.movable]
        middle = self.minimiser()[piece.movable]
        reach = (
            _WIDER * np.sqrt((target - self.bound + self._allowance) * self._vectors[barrier.SPREAD])
            + _LEAST_REACH * piece.radius
            + 8 * EPS * abs(middle)
        )
        low, high = (
            np.fmin(np.fmax(middle - reach, lower), upper),
            np.fmax(np.fmin(middle + reach, upper), lower),
        )
        low = np.where(piece.two_valued & (low > lower), upper, low)
        high = np.where(piece.two_valued & (high < upper), lower, high)
        return low, np.maximum(low, high)
