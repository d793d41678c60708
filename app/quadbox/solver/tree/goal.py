"""The best point so far, and the bound that a piece must reach to be closed."""

import math
import threading
from dataclasses import replace

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.assess import rounding_gap

_ACCURACY = 1e-9  # of the size of f's terms: the search can always close a gap of this size
_PAST_STEP = 1e-3  # of a step: how far past the next value down a bound must be


class Goal:
    """Shared by the threads. `best` is replaced whole, so a reader needs no lock.

    A piece is closed at `target`. That may be finer than the arithmetic can reach, as `enough` never is.
    Until a feasible point is known, `best.value` and both of these are infinite.
    """

    best: Evaluation

    def __init__(
        self, quadratic: Quadratic, x: Vector, monitor: Monitor, *, is_feasible: bool = True
    ) -> None:
        self._quadratic, self._monitor, self._lock = quadratic, monitor, threading.Lock()
        radius = (quadratic.upper - quadratic.lower) / 2
        centre = quadratic.lower + radius
        if not quadratic.is_finite:
            centre, radius = np.where(radius < np.inf, (centre, radius), (x, abs(x)))
        slope = quadratic.gradient(centre)
        sizes = radius * (quadratic.absolute_product(radius) + abs(slope) / 2)
        self._least_size, self._range = float(sizes.min()), float(sizes.sum())
        self.step = 0.0
        self._adopt(x)
        if not is_feasible:
            self.best, self.gap = replace(self.best, value=math.inf), 0.0
            self.target = self.enough = math.inf

    def offer(self, x: Vector, value: float) -> None:
        with self._lock:
            if value < self.best.value - 1e-6 * self.gap:
                self._adopt(x)

    @property
    def allowed_gap(self) -> float:
        """What the verifier will allow at the best point, less a little."""
        if self.best.value == math.inf:
            return 0.0
        return max(self._monitor.allowed_gap(self.best.value), 0.7 * rounding_gap(self._quadratic, self.best))

    @property
    def is_delicate(self) -> bool:
        """Whether the verifier's allowances for rounding and underflow may be a fair part of the gap."""
        if self.best.value == math.inf:
            return False
        return not self.allowed_gap > max(_ACCURACY * max(self.best.value_size, self._range), 1e-100)

    def use_step(self, step: float) -> None:
        self.step = step
        if self.best.value < math.inf:
            self._adopt(self.best.x)

    def rounded_up(self, bound: float) -> float:
        """The least value at or above this bound that f can have at its minimum."""
        value = self.best.value
        if not (self.step and math.isfinite(steps := (value - bound) / self.step)):
            return min(bound, value)
        return min(max(bound, value - self.step * math.floor(steps + _PAST_STEP / 2)), value)

    def _adopt(self, x: Vector) -> None:
        best = self._quadratic.evaluate(x)
        gap = self._monitor.allowed_gap(best.value)
        gap = max(gap - 2 * best.value_error, gap / 2)  # The verifier takes its allowance off each bound.
        gap = max(gap, rounding_gap(self._quadratic, best) / 4)
        if self.step:
            gap = max(gap, self.step * (gap // self.step + 1 - _PAST_STEP))
        terms = min(best.value_size, self._range)  # The first is less in a wide box, the second in a far one.
        sure_gap = max(gap, _ACCURACY * max(terms, 1e-3 * self._least_size), 4 * best.value_error)
        self.best, self.gap, self.target, self.enough = best, gap, best.value - gap, best.value - sure_gap
