"""A proximal primal-dual interior-point method, with Mehrotra's and Gondzio's correctors.

Every tolerance is a share of the size of x or of the gradient, so the units of f and of x do not matter.
"""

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

# The regularisation that is factored: its first value, its range, and its most change at a time.
_FIRST_PAD, _LEAST_PAD, _MOST_PAD, _PAD_CHANGE = 1e-11, 1e-17, 1e-7, 30.0
_KEPT_RHO, _KEPT_DELTA = 1e-14, 1e-16  # what refinement leaves of it
# A solve may leave these shares of the iterate's own residual, of its gap, or of its size.
_OF_RESIDUAL, _OF_GAP, _OF_SIZE = 2e-2, 6e-4, 1e-15
_PREDICTOR_REFINEMENTS, _REFINEMENTS = 2, 6
_TO_BOUNDARY = 0.995
_CORRECT_FROM = (30, 200)  # operations for each entry of L, at which a first and a second corrector pay
_LONG_STEP, _SHORT_STEP = 0.7, 0.1
# The start: the least slack, as a share of the typical x and of its unit, and how much more multipliers get.
_OF_TYPICAL, _OF_UNIT, _DUAL_MARGIN = 0.1, 1e-3, 10.0
_START_RHO = 1e-6
_SPREAD = 100.0  # of the first products t z
_GROWTH, _RESTARTS = 30.0, 2  # Short steps after this much growth make for a new start, so many times.
_FLOOR = 1e-6  # of their units: the least sizes of x and the gradient
_RAY_FALL, _RAY_LEAK, _RAY_ROUNDING = 1e-9, 1e-7, 1e-10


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
        self.n, self.sides = len(task.c), Sides.of(task)
        self._system, self._ldl, self._task, self._must_stop = system, ldl, task, must_stop
        shape = len(task.lower), len(self.sides.signs)
        self.point, self._step, self._trial = (Point.zeros(*shape) for _ in range(3))
        self.at, self._newton = Products.empty(system), Newton.empty(*shape)
        self._rho = self._delta = _FIRST_PAD
        self._errors = Errors(0.0, 1, 0.0, 0.0, 0.0, 0.0)  # of the last solve that was measured
        self._lengths = self._floors = 0.0, 0.0
        self._short_steps = self._restarts = 0
        self._correctors = sum(ldl.operations > each * ldl.entries for each in _CORRECT_FROM)
        self._nearest = np.minimum(np.maximum(task.lower, 0.0), task.upper)
        limits, slope = abs(self.sides.limits[self.sides.limits != 0]), _typical(task.c)
        median = float(np.partition(limits, len(limits) // 2)[len(limits) // 2]) if len(limits) else 0.0
        self._x_unit = max(_typical(self._nearest), median / _SPREAD) or slope or 1.0
        self._y_unit = slope + self._x_unit * _typical(system.diagonal) or self._x_unit

    def begin(self) -> bool:
        """Start near the least point of the objective plus a pull towards the limits. False if stopped."""
        n, task, sides, (u, t, z), newton = self.n, self._task, self.sides, self.point, self._newton
        pull, u[:] = self._y_unit / self._x_unit, 0.0
        if not len(t):
            return True
        t[:], z[:] = 1.0, pull
        padding = Padding(_START_RHO * pull, _FIRST_PAD / pull, 0.0, 0.0, 0.0, 0.0)
        steps.weigh(self._system.diagonal, sides, self.point, newton, padding)
        if not self._ldl.factor(newton.diagonal, self._must_stop):
            return False
        u[:n], u[n:] = newton.totals[:n] * self._nearest[:n] - task.c, self._nearest[n:]
        self._ldl.solve_in_place(u, newton.pads, newton.weights, 0)
        u[n:] *= -1
        multiply(self._system, task.c, u, self.at)
        t[:] = sides.signs * (self.at.values[sides.places] - sides.limits)
        z[:] = sides.signs * self.at.pushes[sides.places]
        t_floor = max(-1.5 * t.min(), _OF_TYPICAL * _typical(u[:n]), _OF_UNIT * self._x_unit)
        z_floor = _DUAL_MARGIN * max(-1.5 * z.min(), _OF_TYPICAL * _typical(z), _OF_UNIT * self._y_unit)
        t += t_floor
        z += z_floor
        self._move_inward(t_floor, z_floor)
        return True

    def resume(self, point: Point) -> None:
        self.point, self._floors = point.copy(), (_typical(point.u[: self.n]), _typical(point.z))

    def measure(self) -> Measures:
        objective = multiply(self._system, self._task.c, self.point.u, self.at)
        primal, dual, gap, doubt, x_size, y_size, excess, leak = steps.measure(
            self._task, self.sides, self.point, self.at, self._newton
        )
        floor = _FLOOR if x_size else 1.0
        x_size, y_size = x_size + floor * self._x_unit, y_size + floor * self._y_unit
        return Measures(*objective, primal, dual, gap, doubt, x_size, y_size, excess, leak)

    def iterate(self, now: Measures) -> bool:
        """One predictor and its correctors, from the point last measured. False if stopped."""
        steps.weigh(self._system.diagonal, self.sides, self.point, self._newton, self._padding(now))
        if not self._ldl.factor(self._newton.diagonal, self._must_stop):
            return False
        target = self._predict(now.gap) if now.gap else 0.0
        primal, dual, *_ = self._solve(self._step, _REFINEMENTS)
        if self._errors.steps:
            # Rounding in the variables' equations grows as 1 / delta, and in the rows' as 1 / rho.
            self._rho = _balanced(self._rho, self._errors.lower_rounding, self._errors.upper_padding)
            self._delta = _balanced(self._delta, self._errors.upper_rounding, self._errors.lower_padding)
        primal, dual = self._correct(target, primal, dual)
        self._lengths = min(1.0, _TO_BOUNDARY * primal), min(1.0, _TO_BOUNDARY * dual)
        steps.advance(self.n, self.sides, self.point, self._step, *self._lengths)
        self._short_steps = self._short_steps + 1 if min(self._lengths) < _SHORT_STEP else 0
        if self._short_steps > 1 and self._restarts < _RESTARTS:
            self._restart_if_outgrown()
        return True

    def working_set(self) -> Signs:
        """A limit is held if its slack fell faster than its multiplier in the last step."""
        point, step, sides = self.point, self._step, self.sides
        working: Signs = (self._task.lower == self._task.upper).astype(np.int8)
        is_held = step.t * self._lengths[0] * point.z < step.z * self._lengths[1] * point.t
        working[sides.places[is_held]] = sides.signs[is_held]
        return working

    def ray(self) -> Vector | None:
        """The last step, if it lowers the objective, meets no curvature and heads for no limit."""
        task, n, ray, at = self._task, self.n, self._step.u.copy(), Products.empty(self._system)
        fall = -float(task.c @ ray[:n])
        if not fall > _RAY_FALL * float(abs(task.c) @ abs(ray[:n])):
            return None
        ray[n:] = 0.0
        multiply(self._system, np.zeros(n), ray, at)
        leak = at.values[np.isfinite(np.where(at.values > 0, task.upper, task.lower))]
        allowed = max(_RAY_LEAK * fall / abs(task.c).max(), _RAY_ROUNDING * abs(ray).sum())
        return ray if abs(leak).sum() + abs(at.pushes[:n]).sum() < allowed else None

    def _padding(self, now: Measures) -> Padding:
        """A solve's residual passes into the next iterate's. It need only be small beside what is there."""
        ratio, share = now.y_size / now.x_size, max(_OF_GAP * now.gap / now.x_size / now.y_size, _OF_SIZE)
        dual = max(_OF_RESIDUAL * now.dual, share * now.y_size)
        primal = max(_OF_RESIDUAL * now.primal, share * now.x_size)
        rho, delta = self._rho * ratio, self._delta / ratio
        return Padding(rho, delta, _KEPT_RHO * ratio, _KEPT_DELTA / ratio, 1 / dual, 1 / primal)

    def _predict(self, gap: float) -> float:
        """Aim at the point of the central path that the affine step makes likely. Returns its t z."""
        steps.aim(self.point, self.point, self._newton, 0.0, 0.0)
        refinements = _PREDICTOR_REFINEMENTS if self._errors.steps else 0
        primal, dual, by_t, by_z, by_both = self._solve(self._trial, refinements)
        primal, dual = min(primal, 1.0), min(dual, 1.0)
        left = 1 + (primal * by_t + dual * by_z + primal * dual * by_both) / gap
        target = min(max(0.0, left), 1.0) ** 3 * gap / len(self.point.t)
        steps.aim(self.point, self._trial, self._newton, target, 1.0)
        return target

    def _correct(self, target: float, primal: float, dual: float) -> tuple[float, float]:
        """Gondzio's correctors, while they lengthen the step."""
        for _ in range(self._correctors):
            if min(primal, dual) > _LONG_STEP:
                break
            reach = min(1.0, 1.5 * primal + 0.1), min(1.0, 1.5 * dual + 0.1)
            steps.recentre(self.point, self._step, self._newton, target, *reach)
            longer = self._solve(self._trial, _REFINEMENTS if self._errors.steps else 0)
            if not min(longer[0], 1) + min(longer[1], 1) > min(primal, 1) + min(dual, 1):
                break
            primal, dual, self._step, self._trial = longer[0], longer[1], self._trial, self._step
        return primal, dual

    def _solve(self, step: Point, refinements: int) -> tuple[float, float, float, float, float]:
        newton = self._newton
        steps.right_side(self.n, self.sides, self.point, newton, step)
        errors = self._ldl.solve_in_place(step.u, newton.pads, newton.weights, refinements)
        if refinements:
            self._errors = errors
        return steps.complete(self.n, self.sides, self.point, newton, step)

    def _restart_if_outgrown(self) -> None:
        """A start that is much smaller than the solution makes for short steps."""
        (t_floor, z_floor), (u, _, z) = self._floors, self.point
        floors = max(_typical(u[: self.n]), t_floor), max(_typical(z), z_floor)
        if floors[0] * floors[1] > _GROWTH * t_floor * z_floor:
            self._restarts += 1
            self._move_inward(*floors)

    def _move_inward(self, t_floor: float, z_floor: float) -> None:
        _, t, z = self.point
        np.maximum(t, t_floor, out=t)
        np.minimum(np.maximum(z, z_floor), _SPREAD * t_floor * z_floor / t, out=z)
        steps.advance(self.n, self.sides, self.point, self.point, 0.0, 0.0)  # which takes y from z
        self._floors, self._short_steps = (t_floor, z_floor), 0


def _balanced(pad: float, rounding: float, padding: float) -> float:
    """The pad at which the two squared errors would be equal, if they are large enough to matter."""
    if not rounding + padding > 0.1:
        return pad
    change = (rounding / padding) ** 0.25 if padding else math.inf
    return min(max(pad * min(max(1 / _PAD_CHANGE, change), _PAD_CHANGE), _LEAST_PAD), _MOST_PAD)


def _typical(values: Vector) -> float:
    """The root mean square."""
    return math.sqrt(values @ values / len(values)) if len(values) else 0.0
