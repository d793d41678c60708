"""Coordinate descent on the columns of M, which never forms M'M.

The sweeps work on a float32 copy, and only ever solve for a correction. The gradient that they start from
is taken in float64 from M itself, so the accuracy is that of float64.
"""

import math
from dataclasses import dataclass

import numpy as np

from quadbox.model import Indices, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rounding import EPS
from quadbox.solver.fit import tuning
from quadbox.solver.fit.design import Design
from quadbox.solver.fit.sweep_kernels import Columns, Correction, columns_of, take_sweeps
from quadbox.solver.run.monitor import Monitor

_SWEEPS_TO_JUDGE = 24
_TILT_ACCURACY = 0.15


@dataclass
class _Copy:
    columns: Columns | None = None


class Sweeps:
    def __init__(self, program: Program, design: Design, columns: Columns, monitor: Monitor) -> None:
        self._program, self._design, self._columns, self._monitor = program, design, columns, monitor
        (m, n), self._taken = design.M.shape, 0
        self._lengths = np.where(design.lengths > 0, design.lengths, 1.0)
        self._most = max(tuning.LEAST_SWEEPS, tuning.SWEEPS_A_COLUMN * n * (1 + n / m))
        if not isinstance(design.M, np.ndarray):
            self._most = max(self._most, tuning.SPARSE_SWEEPS) if n > tuning.MOST_DENSE_FACE else self._most
            self._most = min(self._most, tuning.SPARSE_SWEEPS)

    @classmethod
    def of(cls, program: Program, design: Design, monitor: Monitor) -> "Sweeps | None":
        """None where sweeps do not apply, or M'M is cheap or at hand."""
        lengths = design.lengths[design.lengths > 0]
        if len(lengths) < tuning.SWEEPS_FROM or not design.is_diagonal:
            return None
        if not tuning.SINGLE_RANGE[0] < lengths.min() <= lengths.max() < tuning.SINGLE_RANGE[1]:
            return None
        if "H" in vars(design):
            return None
        if (known := design.memo.of(_Copy)).columns is None:
            known.columns = columns_of(design.M)
        return cls(program, design, known.columns, monitor)

    def minimise(self, x: Vector) -> tuple[Vector, bool]:
        """The point reached, and whether it is the minimum. It gives up where M'M promises to be quicker."""
        quadratic, fit, curvature = self._program.quadratic, self._program.fit, self._design.curvature
        assert fit is not None
        last = math.inf
        floor = EPS / 4 * float(np.linalg.norm(fit.y)) / math.sqrt(max(1.0, len(fit.y) / fit.widths[1]))
        while True:
            r = fit.M @ x - fit.y if np.count_nonzero(x) else -fit.y
            g, squares = 2 * (r @ fit.M + curvature * x) + quadratic.d, float(r @ r + (curvature * x) @ x)
            slope = float(
                (np.maximum(g * (x > quadratic.lower), -g * (x < quadratic.upper)) / self._lengths).max()
            )
            target = max(self._monitor.options.tolerance * math.sqrt(squares / len(r)), floor)
            value = squares + float(quadratic.d @ x)
            stop = self._monitor.report("sweeps", value, x, iterations=0)
            if stop or not target < slope < last / 2:
                return x, not stop and slope <= max(target, 100 * floor)
            box = quadratic.lower - x, quadratic.upper - x
            step, is_reached = self._correct(
                g, box, slope, max(tuning.SINGLE_GAIN * slope, target / 4), target, value
            )
            x = np.where(
                step <= box[0],
                quadratic.lower,
                np.where(step >= box[1], quadratic.upper, quadratic.project(x + step)),
            )
            if not is_reached:
                return x, False
            last = slope

    def step(self, variables: Indices, gradient: Vector, size: float) -> Vector:
        """The move of these variables that leaves their slopes well below `size`."""
        reach, self._taken, aim = np.zeros(len(gradient)), 0, _TILT_ACCURACY * size
        reach[variables] = np.inf
        return self._correct(gradient, (-reach, reach), size, aim, aim, None)[0]

    def _correct(
        self,
        g: Vector,
        box: tuple[Vector, Vector],
        slope: float,
        aim: float,
        target: float,
        value: float | None,
    ) -> tuple[Vector, bool]:
        """Minimise g'h + h'Hh over the box until the slopes are `aim`, in units that suit float32."""
        design, monitor, unit = self._design, self._monitor, 2.0 ** math.frexp(slope)[1]
        n, first = len(g), self._taken
        state = Correction(
            g / (2 * unit),
            box[0] / unit,
            box[1] / unit,
            design.curvature,
            1 / self._lengths,
            np.zeros(n),
            np.zeros(design.M.shape[0], np.float32),
            np.arange(n),
        )
        at_once = max(4, min(_SWEEPS_TO_JUDGE, int(tuning.ENTRIES_A_CALL / design.M.size)))
        while True:
            most = at_once if value is None else monitor.iterations_left(at_once)
            count, left, fall = take_sweeps(self._columns, state, aim / (2 * unit), most)
            self._taken, left = self._taken + count, 2 * unit * left
            if value is not None:
                value -= fall * unit * unit
                monitor.report("sweeps", value, iterations=count)
            if left <= aim or monitor.stop or not math.isfinite(left):
                break
            done = self._taken - first
            gained = math.log(slope / left) / done
            if self._taken > self._most or (
                done >= _SWEEPS_TO_JUDGE and math.log(left / target) > gained * (self._most - self._taken)
            ):
                break
        return np.nan_to_num(state.h * unit, posinf=0.0, neginf=0.0), left <= aim
