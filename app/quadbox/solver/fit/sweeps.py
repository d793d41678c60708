"""Coordinate descent on the columns of M, which never forms M'M.

The sweeps work on a float32 copy, and only ever solve for a correction. The gradient that they start from is
taken from M itself, so the accuracy is that of float64. They aim at slopes that are tilted, by about the
accuracy asked for, towards the nearer bounds, so that the residual at x is the proof's r.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quadbox.model import Matrix, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rounding import EPS
from quadbox.solver.fit import tuning
from quadbox.solver.fit.large import has_room_for_gram
from quadbox.solver.fit.sweep_kernels import FULL_EVERY, Columns, Correction, columns_of, take_sweeps
from quadbox.solver.run.monitor import Monitor


@dataclass
class _Copy:
    found: tuple[Columns, Vector] | None = None


class Sweeps:
    """For a diagonal S that is not negative. `x` is the latest point."""

    def __init__(self, program: Program, x: Vector, monitor: Monitor) -> None:
        assert program.fit is not None
        self._box, self._fit, self._monitor, self.x = program.quadratic, program.fit, monitor, x
        if (known := self._fit.memo.of(_Copy)).found is None:
            known.found = columns_of(self._fit.M)
        self._columns, self.lengths = known.found[0], np.sqrt(known.found[1] + self._box.diagonal)
        self._taken, self._most = 0, _sweeps_worth(self._fit.M, bool(self._box.diagonal.any()))

    def points(self) -> Iterator[Vector]:
        """Each point that should be the minimum. It ends once M'M promises to be quicker."""
        box, fit, lengths, last = self._box, self._fit, self.lengths, math.inf
        used = lengths[box.movable]
        if not (len(used) and tuning.SINGLE_RANGE[0] < used.min() <= lengths.max() < tuning.SINGLE_RANGE[1]):
            return
        inverse, is_offered = 1 / np.where(box.movable, lengths, 1.0), False
        while True:
            x = self.x
            r = fit.M @ x - fit.y if np.count_nonzero(x) else -fit.y
            g, squares = 2 * (r @ fit.M + box.diagonal * x) + box.d, float(r @ r + (box.diagonal * x) @ x)
            value, below, above = squares + float(box.d @ x), x - box.lower, box.upper - x
            room = np.minimum(below, above)
            sides = np.where(below <= above, lengths, -lengths) * ((box.diagonal == 0) & (room < np.inf))
            target, tilt = self._accuracy(squares, value, float(abs(sides) @ np.where(sides != 0, room, 0.0)))
            g -= tilt * sides
            slope = float((np.maximum(g * (below > 0), -g * (above > 0)) * inverse).max())
            if self._monitor.report("sweeps", value, x, iterations=0):
                return
            if not target < slope < last / 2:
                if slope <= tuning.STALLED * target and not is_offered:
                    yield x
                return
            state = Correction.at_zero((g / 2, -below, above, box.diagonal, inverse), len(r))
            aim = max(tuning.SINGLE_GAIN * slope, target)
            is_reached, step = self._correct(state, slope, aim, target, value), np.nan_to_num(state.h)
            self.x = np.where(
                step <= -below, box.lower, np.where(step >= above, box.upper, box.project(x + step))
            )
            if not is_reached:
                return
            # The residual that is left sets the accuracy, and an exact fit needs every digit.
            fall = float(state.product @ (2 * r + state.product))
            if is_offered := aim == target and (-fall < squares / 2 or tilt == 0):
                yield self.x
            last = slope

    def _accuracy(self, squares: float, value: float, reach: float) -> tuple[float, float]:
        """The slope to get below and the tilt, for unit columns. A unit of tilt costs the bound `reach`."""
        fit, length = self._fit, math.sqrt(squares)
        count = self._columns.starts[1:] - self._columns.starts[:-1]
        y_length = float(np.linalg.norm(fit.y)) * math.sqrt(float(count.mean()) / len(fit.y))
        floor = EPS * y_length
        if length <= tuning.EXACT_SHARE * y_length:
            return floor, 0.0
        wanted = (
            tuning.SWEEP_ACCURACY
            * min(self._monitor.options.tolerance, 1e-9)
            * max(y_length, length / math.sqrt(len(fit.y)))
        )
        affordable = tuning.TILT_SHARE * self._monitor.allowed_gap(value) / (reach or 1e-300)
        target = max(min(wanted, affordable), floor)
        return target, 2 * target + 6 * (float(count.max()) + 4) * EPS * length

    def _correct(self, state: Correction, slope: float, aim: float, target: float, value: float) -> bool:
        """Sweep until the slopes are down to `aim`, or their rate shows that `target` is too far off."""
        monitor, done, settled = self._monitor, 0, 0
        at_once = FULL_EVERY * max(1, min(4, int(tuning.ENTRIES_A_CALL / self._fit.M.size)))
        while True:
            count, left, fall = take_sweeps(self._columns, state, aim / 2, monitor.iterations_left(at_once))
            self._taken, done, left = self._taken + count, done + count, 2 * left
            if monitor.report("sweeps", value + fall, iterations=count) or not aim < left < math.inf:
                return left <= aim
            if done <= tuning.SWEEPS_TO_SETTLE:
                slope, settled = left, done
            elif done >= settled + max(tuning.SWEEPS_TO_JUDGE, tuning.TRIAL_SHARE * self._most):
                rate = math.log(slope / left) / (done - settled)
                if math.log(left / target) > rate * (self._most - self._taken):
                    return False
                slope, settled = left, done  # On a singular M the rate keeps falling.


def _sweeps_worth(M: Matrix, has_curvature: bool) -> float:
    """How many cost about as much as the method that could take over."""
    (m, n), is_dense = M.shape, isinstance(M, np.ndarray)
    if not has_room_for_gram(M) and (m > n or has_curvature or not is_dense):
        return math.inf
    if not is_dense and n > tuning.MOST_DENSE_FACE:
        return tuning.SPARSE_SWEEPS
    return min(max(tuning.LEAST_SWEEPS, tuning.SWEEPS_A_COLUMN * n * (1 + n / m)), tuning.MOST_SWEEPS)
