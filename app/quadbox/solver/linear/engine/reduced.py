"""A program after presolve and scaling, and the way back. What the matrices alone decide is remembered."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from quadbox.model import Indices, Matrix, Vector
from quadbox.numerics.program import Program
from quadbox.solver.linear.engine.faces import Face
from quadbox.solver.linear.engine.ldl import LDL
from quadbox.solver.linear.engine.presolve import presolve, restore_multipliers
from quadbox.solver.linear.engine.scaling import equilibrate
from quadbox.solver.linear.engine.solution import Outcome, Solution, working_set
from quadbox.solver.linear.engine.steps import Point
from quadbox.solver.linear.engine.system import Products, System, Task, multiply
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import unless_stopped

_MOST_REMEMBERED = 3  # matrices S for one A
_LONG = 200_000  # entries of K, from which ordering may outlast a time limit
_TILT = 1e-9  # of a push's size


class Analysis:
    """Of the variables and rows that presolve kept."""

    def __init__(self, whole: System, kept: Indices) -> None:
        self.kept, self.system = kept, whole.part(kept)
        self.scales, is_variable = equilibrate(self.system), kept < len(whole.diagonal)
        self.units = np.where(is_variable, 1 / self.scales, self.scales)  # of the limits
        self.ldl = LDL(self.system.graph, np.where(is_variable, 1.0, -1.0))
        # Some iterates of the last solve, and its sides' places, for the next one to go on from.
        self.path: list[Point] = []
        self.places = b""


@dataclass
class Matrices:
    S: Matrix  # Holding it keeps its id from being used again.
    whole: System
    analysis: Analysis | None = None


@dataclass
class _Idle:
    by_id: dict[int, Matrices] = field(default_factory=dict)


@contextmanager
def borrowed(program: Program) -> Iterator[Matrices]:
    """They leave the memo while in use, so another thread makes its own."""
    S, idle = program.quadratic.S, program.rows.memo.of(_Idle).by_id
    matrices = idle.pop(id(S), None) or Matrices(S, System.of(S, program.rows.A))
    yield matrices
    idle[id(S)] = matrices
    for key in list(idle)[:-_MOST_REMEMBERED]:
        idle.pop(key, None)


class Reduced:
    def __init__(self, program: Program, matrices: Matrices) -> None:
        quadratic, rows, n = program.quadratic, program.rows, program.n
        self.program, self._matrices, self._d = program, matrices, np.ascontiguousarray(quadratic.d)
        lower, upper = (
            np.concatenate((quadratic.lower, rows.lower)),
            np.concatenate((quadratic.upper, rows.upper)),
        )
        self._reduction, self.unmet = presolve(matrices.whole, lower, upper)
        self.kept = self._reduction.is_kept.nonzero()[0]
        self._fixed, self._at = np.zeros(len(lower)), Products.empty(matrices.whole)
        np.copyto(self._fixed[:n], lower[:n], where=~self._reduction.is_kept[:n])
        self.offset = multiply(matrices.whole, self._d, self._fixed, self._at)[0]
        self._scales = np.ones(len(self.kept))

    def analyse(self, monitor: Monitor) -> Analysis | None:
        """None if stopped. Raises `TooMuchMemory`."""
        matrices = self._matrices
        if matrices.analysis is None or not np.array_equal(matrices.analysis.kept, self.kept):
            anew = partial(Analysis, matrices.whole, self.kept)
            matrices.analysis = (
                unless_stopped(anew, monitor) if len(matrices.whole.values) > _LONG else anew()
            )
        return matrices.analysis

    def task(self, analysis: Analysis) -> Task:
        kept = self.kept
        n, shift, self._scales = len(analysis.system.diagonal), self._at.values[kept], analysis.scales
        lower, upper = self._reduction.lower[kept] - shift, self._reduction.upper[kept] - shift
        c = self._at.pushes[kept[:n]] * analysis.scales[:n]
        return Task(c, lower * analysis.units, upper * analysis.units)

    def lift(self, part: Vector) -> Vector:
        """The whole (x, y), with x inside the box."""
        n, u, reduction = self.program.n, self._fixed.copy(), self._reduction
        u[self.kept] = part * self._scales
        u[:n] = np.minimum(np.maximum(u[:n], reduction.lower[:n]), reduction.upper[:n])
        return u

    def face_of(self, start: Solution, task: Task) -> Face:
        y = np.zeros(self.program.rows.m) if start.multipliers is None else start.multipliers
        u, n = np.concatenate((start.x, y))[self.kept] / self._scales, len(task.c)
        working = working_set(self.program, start)[self.kept]
        working[np.isinf(np.where(working > 0, task.lower, task.upper))] = 0
        working[task.lower == task.upper] = 1
        working[:n][u[:n] <= task.lower[:n]] = 1  # Presolve makes bounds of rows.
        working[:n][u[:n] >= task.upper[:n]] = -1
        return Face(u, working)

    def solution(self, outcome: Outcome, face: Face, ray: Vector | None = None) -> Solution:
        n, u, working, direction = self.program.n, self.lift(face.u), None, None
        if ray is not None:
            direction = np.zeros(len(u))
            direction[self.kept] = ray * self._scales
            direction = direction[:n]
        if face.working.any():
            working = np.zeros(len(u), np.int8)
            working[self.kept] = face.working
        return Solution(outcome, u[:n], self._multipliers(u, outcome == "infeasible"), direction, working)

    def interior(self, part: Vector) -> tuple[Vector, Vector]:
        u = self.lift(part)
        return u[: self.program.n], self._multipliers(u, False, _TILT)

    def _multipliers(self, u: Vector, is_farkas: bool, tilt: float = 0.0) -> Vector:
        """Those of every row. A Farkas vector is the multipliers of the objective 0."""
        n, at, d, rows = self.program.n, self._at, self._d, self.program.rows
        if is_farkas:
            d, u = np.zeros(n), np.concatenate((np.zeros(n), u[n:]))
            if self.unmet:
                u[abs(self.unmet)] = np.sign(self.unmet)
        multiply(self._matrices.whole, d, u, at)
        if len(self._reduction.steps):
            pushes = at.pushes[:n]
            pushes[abs(pushes) <= 2.0**-50 * at.sizes[:n]] = 0.0
            if tilt:  # The rows then leave each variable this much push on its only bound.
                box, sizes = self.program.quadratic, at.sizes[:n] + 1e-3 * at.sizes[:n].mean()
                pushes -= tilt * sizes * (np.isinf(box.upper) * 1.0 - np.isinf(box.lower))
            restore_multipliers(self._matrices.whole, self._reduction, at.pushes)
        y = at.pushes[n:]
        return np.where(np.isfinite(np.where(y > 0, rows.lower, rows.upper)), y, 0.0)
