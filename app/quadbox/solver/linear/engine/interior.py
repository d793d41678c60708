"""A proximal primal-dual interior-point method, with Mehrotra's and Gondzio's correctors."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quadbox.model import Vector
from quadbox.solver.linear.engine import steps
from quadbox.solver.linear.engine.ldl import LDL, Goal
from quadbox.solver.linear.engine.steps import Newton, Point, Sides
from quadbox.solver.linear.engine.system import Products, System, Task, multiply
from quadbox.solver.linear.engine.tune import T


class Measures(NamedTuple):
    objective: float
    objective_size: float
    primal: float  # the residuals' norms
    dual: float
    gap: float  # t'z
    doubt: float  # what the residuals may add to the gap
    x_size: float
    y_size: float  # the norm of the sizes of the gradient's entries
    excess: float  # y as a Farkas vector: the rows cannot be met by an x shorter than excess / leak
    leak: float


class Interior:
    def __init__(self, system: System, ldl: LDL, task: Task, must_stop: Callable[[], object]) -> None:
        self.system, self.ldl, self.task, self._must_stop = system, ldl, task, must_stop
        self.sides, self.n = Sides.of(task), len(task.c)
        shape = len(task.lower), len(self.sides.signs)
        self.point, self.step, self.affine, self._trial = (Point.empty(*shape) for _ in range(4))
        self.at, self._newton = Products.empty(system), Newton.empty(*shape)
        self._weights = np.ones(shape[0])
        self.lengths = 1.0, 1.0
        self.x_unit = self.y_unit = 1.0
        self.boost = 1.0

    def begin(self) -> bool:
        """Start near the least point of the objective plus a pull towards the limits. False if stopped."""
        n, task, sides, (u, t, z) = self.n, self.task, self.sides, self.point
        nearest = np.minimum(np.maximum(task.lower, 0.0), task.upper)
        x_unit = _typical(nearest) or _typical(sides.limits) or _typical(task.c) or 1.0
        y_unit = _typical(task.c) + x_unit * float(self.system.diagonal.mean()) if n else 0.0
        y_unit = y_unit if y_unit > 0 else x_unit
        pull = y_unit / x_unit
        is_sided = np.zeros(len(u), bool)
        is_sided[sides.places] = True
        diagonal = np.where(is_sided, -1 / pull, -T.dreg / pull)
        diagonal[:n] = self.system.diagonal + np.where(
            is_sided[:n], pull, T.reg * pull if not len(t) else 1e-6 * pull
        )
        if not self.ldl.factor(diagonal, self._must_stop):
            return False
        u[:] = nearest
        u[:n] = pull * nearest[:n] - task.c
        self._weights[:n] = 1 / pull
        self.ldl.solve_in_place(u, Goal(diagonal, self._weights, T.refine, T.steps))
        u[n:] *= -1
        self.x_unit, self.y_unit = x_unit, y_unit
        if len(t):
            multiply(self.system, task.c, u, self.at)
            t[:] = sides.signs * (self.at.values[sides.places] - sides.limits)
            z[:] = sides.signs * self.at.pushes[sides.places]
            if T.start == 0:
                t_floor = max(-1.5 * t.min(), 0.1 * _typical(u[:n]), 1e-3 * x_unit)
                z_floor = max(-1.5 * z.min(), 0.1 * _typical(z), 1e-3 * y_unit)
                t += t_floor
                z += z_floor
            else:
                t_floor = T.start * max(_typical(self.at.values), 1e-3 * x_unit)
                z_floor = T.start * max(_typical(z), 1e-3 * y_unit)
                t[:] = np.maximum(abs(t), t_floor)
                z[:] = np.maximum(abs(z), z_floor)
            np.minimum(z, 100 * t_floor * z_floor / t, out=z)
            steps.advance(n, sides, self.point, self.point, 0.0, 0.0)
        return True

    def measure(self) -> Measures:
        objective = multiply(self.system, self.task.c, self.point.u, self.at)
        return Measures(*objective, *steps.measure(self.task, self.sides, self.point, self.at, self._newton))

    def iterate(self, now: Measures) -> bool:
        """One predictor and its correctors, from the point last measured. False if stopped."""
        n, sides, point, newton = self.n, self.sides, self.point, self._newton
        root = math.sqrt(n or 1)
        self.ratio = ratio = (now.y_size / root + 1e-6 * self.y_unit) / (
            now.x_size / root + 1e-6 * self.x_unit
        )
        rho, delta = self.boost * T.reg * ratio, self.boost * T.dreg / ratio
        steps.weigh(self.system.diagonal, sides, point, newton, rho, delta, T.share, T.soft * T.share * delta)
        if not self.ldl.factor(newton.padded, self._must_stop):
            return False
        self._weights[:n] = 1 / ratio
        goal = Goal(newton.exact, self._weights, T.refine, T.steps)

        steps.aim(point, point, newton, 0.0, 0.0)
        if not len(point.t):
            self._solve(self.step, goal)
            steps.advance(n, sides, point, self.step, 1.0, 1.0)
            return True
        primal, dual, by_t, by_z, by_both = self._solve(
            self.affine, Goal(newton.exact, self._weights, T.pref, T.psteps)
        )
        primal, dual = min(primal, 1.0), min(dual, 1.0)
        left = max(0.0, now.gap + primal * by_t + dual * by_z + primal * dual * by_both) / now.gap
        target = min(left, 1.0) ** 3 * now.gap / len(point.t)
        steps.aim(point, self.affine, newton, target, 1.0)
        primal, dual, *_ = self._solve(self.step, goal)
        for _ in range(T.corr):
            if min(primal, dual) > 0.9:
                break
            steps.recentre(
                point, self.step, newton, target, min(1.0, 1.5 * primal + 0.1), min(1.0, 1.5 * dual + 0.1)
            )
            longer = self._solve(self._trial, goal)
            if min(longer[0], 1) + min(longer[1], 1) < 1.01 * (min(primal, 1) + min(dual, 1)):
                break
            primal, dual, self.step, self._trial = longer[0], longer[1], self._trial, self.step
        if T.same:
            primal = dual = min(primal, dual)
        self.lengths = min(1.0, T.tau * primal), min(1.0, T.tau * dual)
        steps.advance(n, sides, point, self.step, *self.lengths)
        return True

    def _solve(self, step: Point, goal: Goal) -> tuple[float, float, float, float, float]:
        steps.right_side(self.n, self.sides, self.point, self._newton, step)
        self.left = self.ldl.solve_in_place(step.u, goal)
        return steps.complete(self.n, self.sides, self.point, self._newton, step)


def _typical(values: Vector) -> float:
    """The root mean square."""
    return math.sqrt(values @ values / len(values)) if len(values) else 0.0
