"""A proximal primal-dual interior-point method, with Mehrotra's and Gondzio's correctors."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quadbox.model import Vector
from quadbox.solver.compiled.lean import Signs
from quadbox.solver.linear.engine import steps
from quadbox.solver.linear.engine.ldl import LDL, Errors
from quadbox.solver.linear.engine.steps import Newton, Padding, Point, Sides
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
        self.point, self.step, self._affine = (Point.empty(*shape) for _ in range(3))
        self.at, self._newton = Products.empty(system), Newton.empty(*shape)
        self.lengths, self.rho, self.delta = (0.0, 0.0), T.reg, T.dreg
        self.errors = Errors(0.0, 1, 0.0, 0.0, 0.0, 0.0)
        self._correctors = sum(ldl.operations > each * ldl.entries for each in (30, 200))
        self._restarts, self._is_curved = 0, bool(system.diagonal.any())
        self._nearest = np.minimum(np.maximum(task.lower, 0.0), task.upper)
        slope, curve = _typical(task.c), _typical(system.diagonal)
        limits = abs(self.sides.limits[self.sides.limits != 0])
        middle = float(np.sort(limits)[int(T.q * len(limits))]) if len(limits) else 0.0
        self.x_unit = max(_typical(self._nearest), 1e-2 * min(middle, 1e12)) or slope or 1.0
        self.y_unit = slope + self.x_unit * curve or self.x_unit

    def begin(self) -> bool:
        """Start near the least point of the objective plus a pull towards the limits. False if stopped."""
        n, task, sides, (u, t, z), newton = self.n, self.task, self.sides, self.point, self._newton
        pull = self.y_unit / self.x_unit
        if not len(t):
            u[:] = 0.0
            return True
        t[:], z[:] = 1.0, pull
        padding = Padding(0.0, T.dreg / pull, 1e-6 * pull, 0.0, 1e4 / self.y_unit, 1e4 / self.x_unit)
        steps.weigh(self.system.diagonal, sides, self.point, newton, padding)
        if not self.ldl.factor(newton.diagonal, self._must_stop):
            return False
        u[:] = self._nearest
        u[:n] = newton.totals[:n] * u[:n] - task.c
        self.ldl.solve_in_place(u, newton.pads, newton.weights, 0)
        u[n:] *= -1
        multiply(self.system, task.c, u, self.at)
        t[:] = sides.signs * (self.at.values[sides.places] - sides.limits)
        z[:] = sides.signs * self.at.pushes[sides.places]
        if T.start == 0:
            t_floor = max(-1.5 * t.min(), T.fl * _typical(u[:n]), 1e-3 * self.x_unit)
            z_floor = T.z0 * max(-1.5 * z.min(), T.fl * _typical(z), 1e-3 * self.y_unit)
            t += t_floor
            z[:] = np.maximum(z + z_floor, z_floor / 3)
        else:
            t_floor = T.start * max(_typical(self.at.values), 1e-3 * self.x_unit)
            z_floor = T.z0 * T.start * max(_typical(z), 1e-3 * self.y_unit)
            t[:] = np.maximum(abs(t), t_floor)
            z[:] = np.maximum(abs(z), z_floor)
        self._lift(t_floor, z_floor)
        return True

    def _lift(self, t_floor: float, z_floor: float) -> None:
        _, t, z = self.point
        np.maximum(t, t_floor, out=t)
        np.minimum(np.maximum(z, z_floor), T.cap * t_floor * z_floor / t, out=z)
        steps.advance(self.n, self.sides, self.point, self.point, 0.0, 0.0)
        self._floors, self._short_steps = (t_floor, z_floor), 0

    def _outgrew_start(self) -> bool:
        """A start much smaller than the solution makes for short steps. If so, start again further in."""
        self._short_steps = self._short_steps + 1 if min(self.lengths) < T.short else 0
        if self._short_steps < T.nshort or self._restarts == T.restarts:
            return False
        t_size, z_size = T.infl * _typical(self.point.u[: self.n]), T.infl * _typical(self.point.z)
        floors = max(t_size, self._floors[0]), max(z_size, self._floors[1])
        if floors[0] * floors[1] < T.grow * self._floors[0] * self._floors[1]:
            return False
        self._lift(*floors)
        self._restarts += 1
        return True

    def measure(self) -> Measures:
        objective = multiply(self.system, self.task.c, self.point.u, self.at)
        primal, dual, gap, doubt, x_size, y_size, excess, leak = steps.measure(
            self.task, self.sides, self.point, self.at, self._newton
        )
        floor = 1e-6 if x_size else 1.0
        x_size, y_size = x_size + floor * self.x_unit, y_size + floor * self.y_unit
        return Measures(*objective, primal, dual, gap, doubt, x_size, y_size, excess, leak)

    def iterate(self, now: Measures) -> bool:
        """One predictor and its correctors, from the point last measured. False if stopped."""
        n, sides, point, newton = self.n, self.sides, self.point, self._newton
        steps.weigh(self.system.diagonal, sides, point, newton, self._padding(now))
        if not self.ldl.factor(newton.diagonal, self._must_stop):
            return False
        steps.aim(point, point, newton, 0.0, 0.0)
        target = 0.0
        if now.gap:
            primal, dual, by_t, by_z, by_both = self._solve(
                self._affine, T.psteps if self.errors.steps else 0
            )
            primal, dual = min(primal, 1.0), min(dual, 1.0)
            left = max(0.0, now.gap + primal * by_t + dual * by_z + primal * dual * by_both) / now.gap
            target = min(left, 1.0) ** T.pow * now.gap / len(point.t)
            steps.aim(
                point, self._affine, newton, target, 1.0 if min(primal, dual) > T.so else min(primal, dual)
            )
        primal, dual, *_ = self._solve(self.step, T.steps)
        self._adapt_padding()
        for _ in range(self._correctors):
            if min(primal, dual) > T.cshort:
                break
            reach = min(1.0, 1.5 * primal + 0.1), min(1.0, 1.5 * dual + 0.1)
            steps.recentre(point, self.step, newton, target, *reach)
            longer = self._solve(self._affine, T.steps if self.errors.steps else 0)
            if min(longer[0], 1) + min(longer[1], 1) < 1.01 * (min(primal, 1) + min(dual, 1)):
                break
            primal, dual, self.step, self._affine = longer[0], longer[1], self._affine, self.step
        if T.same == 1 or (T.same == 2 and self._is_curved):
            primal = dual = min(primal, dual)
        if T.same == 3 and self._is_curved and min(primal, dual) < 1:
            # Unequal lengths leave (primal - dual) P dx in the dual residual.
            pass
        tau = max(T.tau, 1 - max(left, 1e-6)) if now.gap and T.atau else T.tau
        self.lengths = min(1.0, tau * primal), min(1.0, tau * dual)
        steps.advance(n, sides, point, self.step, *self.lengths)
        if now.gap:
            self._outgrew_start()
        return True

    def resume(self, point: Point) -> None:
        self.point, self._short_steps = point.copy(), 0
        self._floors = _typical(point.u[: self.n]) / 10, _typical(point.z) / 10

    def ray(self) -> Vector | None:
        """The last step, if it lowers the objective, meets no curvature and heads for no limit."""
        task, n, ray, at = self.task, self.n, self.step.u.copy(), Products.empty(self.system)
        fall = -float(task.c @ ray[:n])
        if not fall > 1e-9 * float(abs(task.c) @ abs(ray[:n])):
            return None
        ray[n:] = 0.0
        multiply(self.system, np.zeros(n), ray, at)
        leak = at.values[np.isfinite(np.where(at.values > 0, task.upper, task.lower))]
        return ray if (abs(leak).sum() + abs(at.pushes[:n]).sum()) * abs(task.c).max() < 1e-7 * fall else None

    def working_set(self) -> Signs:
        """A limit is held if its slack fell faster than its multiplier in the last step."""
        point, step, sides = self.point, self.step, self.sides
        working: Signs = (self.task.lower == self.task.upper).astype(np.int8)
        is_held = step.t * self.lengths[0] * point.z < step.z * self.lengths[1] * point.t
        working[sides.places[is_held]] = sides.signs[is_held]
        return working

    def _padding(self, now: Measures) -> Padding:
        """A solve's residual passes into the next iterate's. It need only be small beside what is there."""
        ratio, level = now.y_size / now.x_size, T.level * now.gap / now.x_size / now.y_size
        dual = max(T.eta * now.dual, max(T.eta * level, 1e-15) * now.y_size)
        primal = max(T.eta * now.primal, max(T.eta * level, 1e-15) * now.x_size)
        rho, delta = self.rho * ratio, self.delta / ratio
        return Padding(rho, delta, T.keep * ratio, T.dkeep / ratio, 1 / dual, 1 / primal)

    def _adapt_padding(self) -> None:
        """Rounding in the variables' equations grows as 1 / delta, and in the rows' as 1 / rho."""
        errors = self.errors
        if errors.steps and T.adapt:
            self.rho = _balanced(self.rho, errors.lower_rounding, errors.upper_padding)
            self.delta = _balanced(self.delta, errors.upper_rounding, errors.lower_padding)

    def _solve(self, step: Point, refinements: int) -> tuple[float, float, float, float, float]:
        newton = self._newton
        steps.right_side(self.n, self.sides, self.point, newton, step)
        errors = self.ldl.solve_in_place(step.u, newton.pads, newton.weights, refinements)
        T.solves += errors.steps + 1
        if refinements:
            self.errors = errors
        return steps.complete(self.n, self.sides, self.point, newton, step)


def _balanced(pad: float, rounding: float, padding: float) -> float:
    """The pad at which the two squared errors would be equal."""
    if not rounding + padding > 0.1:
        return pad
    change = math.sqrt(math.sqrt(rounding / (padding + 1e-300)))
    return min(max(pad * min(max(change, 0.03), 30.0), T.lo), T.hi)


def _typical(values: Vector) -> float:
    """The root mean square."""
    return math.sqrt(values @ values / len(values)) if len(values) else 0.0
