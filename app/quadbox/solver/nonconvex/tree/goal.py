"""The best point so far, and the bound that a piece must reach to be closed."""

import math
import threading

from quadbox.model import Vector
from quadbox.solver.monitor import Monitor
from quadbox.verifier.assess import rounding_gap
from quadbox.verifier.quadratic import Quadratic

_ACCURACY = 1e-9  # of the size of f's terms: the search can always close a gap of this size
_PAST_STEP = 1e-3  # of a step: how far past the next value down a bound must be


class Goal:
    """Shared by the threads. `best` is replaced whole, so a reader needs no lock.

    A piece is closed at `target`. That may be finer than the arithmetic can reach, as `enough` never is.
    """

    def __init__(self, quadratic: Quadratic, x: Vector, monitor: Monitor, step: float = 0.0) -> None:
        self._quadratic, self._monitor, self._lock = quadratic, monitor, threading.Lock()
        radius = (quadratic.upper - quadratic.lower) / 2
        slope = quadratic.gradient(quadratic.lower + radius)
        sizes = radius * (quadratic.absolute_product(radius) + abs(slope) / 2)
        self._least_size, self._range = float(sizes.min()), float(sizes.sum())
        self.step = step
        self._adopt(x)

    def offer(self, x: Vector, value: float) -> None:
        with self._lock:
            if value < self.best.value - 1e-6 * self.gap:
                self._adopt(x)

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
