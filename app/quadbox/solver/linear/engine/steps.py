"""The arithmetic of an interior-point step.

Each finite limit that is no equality is a side: sign (v - limit) = t >= 0, with multiplier z >= 0, where v
is a variable or a row's value. Taking out t and z leaves, with theta = z / t summed over the sides,

    [P + theta + rho        A'         ] [ dx]
    [       A        -1 / theta - delta] [-dy] = right side
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from quadbox.model import Vector
from quadbox.solver.compiled.lean import Places, entry, tail
from quadbox.solver.linear.engine.system import Products, Task

_CLEAR = 1e-13  # of a push's size


class Sides(NamedTuple):
    places: Places
    signs: Vector
    limits: Vector

    @classmethod
    def of(cls, task: Task) -> Sides:
        is_open = task.lower < task.upper
        (low,), (high,) = (
            (is_open & (task.lower > -np.inf)).nonzero(),
            (is_open & (task.upper < np.inf)).nonzero(),
        )
        signs = np.ones(len(low) + len(high))
        signs[len(low) :] = -1
        places = np.concatenate((low, high)).astype(np.uint32)
        return cls(places, signs, np.concatenate((task.lower[low], task.upper[high])))


class Point(NamedTuple):
    """An iterate, or a step from one."""

    u: Vector  # x, then y
    t: Vector
    z: Vector

    @classmethod
    def zeros(cls, size: int, sides: int) -> Point:
        return cls(np.zeros(size), np.zeros(sides), np.zeros(sides))

    def copy(self) -> Point:
        return Point(self.u.copy(), self.t.copy(), self.z.copy())


class Newton(NamedTuple):
    """The linear system at an iterate."""

    residuals: Vector  # the right side that the variables' gradients and the equalities call for
    misses: Vector  # sign (v - limit) - t
    thetas: Vector  # of each side
    totals: Vector  # of each variable's and row's thetas, 0 for an equality
    aims: Vector  # the change wanted of each t z
    sums: Vector  # the sides' part of the right side
    diagonal: Vector
    pads: Vector  # the part of the diagonal that refinement takes off again
    weights: Vector

    @classmethod
    def empty(cls, size: int, sides: int) -> Newton:
        residuals, totals, sums, diagonal, pads, weights = np.empty((6, size))
        misses, thetas, aims = np.empty((3, sides))
        return cls(residuals, misses, thetas, totals, aims, sums, diagonal, pads, weights)


@entry(fast=True)
def measure(
    task: Task, sides: Sides, point: Point, at: Products, newton: Newton
) -> tuple[float, float, float, float, float, float, float, float]:
    """Fill in the residuals. Returns the fields of `Measures`."""
    n, residuals = len(task.c), tail(newton.residuals, 0)
    primal = dual = gap = doubt = x_size = y_size = 0.0
    for i in range(len(point.u)):
        if i < n:
            residuals[i] = -at.pushes[i]
            x_size, y_size = x_size + point.u[i] ** 2, y_size + at.sizes[i] ** 2
        else:
            residuals[i] = task.lower[i] - at.values[i] if task.lower[i] == task.upper[i] else 0.0
            primal, doubt = primal + residuals[i] ** 2, doubt + abs(residuals[i] * point.u[i])
    for k in range(len(point.t)):
        i, t, z = sides.places[k], point.t[k], point.z[k]
        miss = sides.signs[k] * (at.values[i] - sides.limits[k]) - t
        newton.misses[k] = miss = miss if abs(miss) > 2.0**-51 * t else 0.0
        primal, gap, doubt = primal + miss**2, gap + t * z, doubt + abs(miss * z)
        if i < n:
            residuals[i] += sides.signs[k] * z
    # By how much y'Ax must pass the most that the box allows it, and what open ends leave out of that.
    excess = leak = 0.0
    for i in range(len(point.u)):
        push = -at.pulls[i] if i < n else point.u[i]
        limit = task.lower[i] if push > 0 else task.upper[i]
        if abs(limit) < math.inf:
            excess += push * limit
        else:
            leak += abs(push)
        if i < n:
            dual, doubt = dual + residuals[i] ** 2, doubt + abs(residuals[i] * point.u[i])
    return math.sqrt(primal), math.sqrt(dual), gap, doubt, math.sqrt(x_size), math.sqrt(y_size), excess, leak


class Padding(NamedTuple):
    """The regularisation that is factored, the part of it that stays in the equations, and their weights."""

    rho: float
    delta: float
    kept_rho: float
    kept_delta: float
    dual_weight: float
    primal_weight: float


@entry()
def count_doubtful(task: Task, at: Products) -> int:
    """The variables with one bound whose push does not clearly press on it."""
    count = 0
    for j in range(len(task.c)):
        side = (task.upper[j] == math.inf) * 1.0 - (task.lower[j] == -math.inf) * 1.0
        count += side != 0 and side * at.pushes[j] <= _CLEAR * at.sizes[j]
    return count


@entry(fast=True)
def weigh(curves: Vector, sides: Sides, point: Point, newton: Newton, padding: Padding) -> None:
    """Fill in the diagonal."""
    n, totals = len(curves), tail(newton.totals, 0)
    for i in range(len(point.u)):
        totals[i] = 0.0
    for k in range(len(point.t)):
        newton.thetas[k] = point.z[k] / (point.t[k] + padding.kept_delta * point.z[k])
        totals[sides.places[k]] += newton.thetas[k]
    for i in range(n):
        newton.diagonal[i] = curves[i] + totals[i] + padding.rho + padding.kept_rho
        newton.pads[i], newton.weights[i] = padding.rho, padding.dual_weight
    for i in range(n, len(point.u)):
        own = 1 / totals[i] if totals[i] else padding.kept_delta
        newton.diagonal[i], newton.pads[i] = -own - padding.delta, -padding.delta
        newton.weights[i] = padding.primal_weight


@entry(fast=True)
def aim(point: Point, step: Point, newton: Newton, target: float, second_order: float) -> None:
    """Ask each t z to become `target`, allowing for this much of the second-order term of `step`."""
    for k in range(len(point.t)):
        newton.aims[k] = target - point.t[k] * point.z[k]
        if second_order:
            newton.aims[k] -= second_order * step.t[k] * step.z[k]


@entry(fast=True)
def recentre(point: Point, step: Point, newton: Newton, target: float, primal: float, dual: float) -> None:
    """Gondzio's corrector: pull in the products that steps of these lengths would leave far from `target`."""
    for k in range(len(point.t)):
        product = (point.t[k] + primal * step.t[k]) * (point.z[k] + dual * step.z[k])
        if product < target / 10:
            newton.aims[k] += target / 10 - product
        elif product > 10 * target:
            newton.aims[k] -= product - 10 * target if product < 20 * target else 10 * target


@entry(fast=True)
def right_side(n: int, sides: Sides, point: Point, newton: Newton, step: Point) -> None:
    sums = tail(newton.sums, 0)
    for i in range(len(step.u)):
        sums[i] = 0.0
    for k in range(len(point.t)):
        step.z[k] = newton.aims[k] / point.z[k] - newton.misses[k]
        sums[sides.places[k]] += sides.signs[k] * newton.thetas[k] * step.z[k]
    for i in range(len(step.u)):
        step.u[i] = newton.residuals[i] + (sums[i] / newton.totals[i] if i >= n and sums[i] else sums[i])


@entry(fast=True)
def complete(
    n: int, sides: Sides, point: Point, newton: Newton, step: Point
) -> tuple[float, float, float, float, float]:
    """Turn the solution in `step.u` into a step.

    Returns the longest steps that keep t and z positive, and dt'z, t'dz and dt'dz.
    """
    primal = dual = 1e-30
    by_t = by_z = by_both = 0.0
    for i in range(n, len(step.u)):
        step.u[i] = -step.u[i]
    for k in range(len(point.t)):
        i, t, z = sides.places[k], point.t[k], point.z[k]
        move = step.u[i] if i < n else (newton.sums[i] - step.u[i]) / newton.totals[i]
        step.z[k] = dz = newton.thetas[k] * (step.z[k] - sides.signs[k] * move)
        step.t[k] = dt = (newton.aims[k] - t * dz) / z
        primal, dual = -dt / t if -dt > primal * t else primal, -dz / z if -dz > dual * z else dual
        by_t, by_z, by_both = by_t + dt * z, by_z + t * dz, by_both + dt * dz
    return 1 / primal, 1 / dual, by_t, by_z, by_both


@entry(fast=True)
def advance(n: int, sides: Sides, point: Point, step: Point, primal: float, dual: float) -> None:
    for i in range(len(point.u)):
        point.u[i] += (primal if i < n else dual) * step.u[i]
    for k in range(len(point.t)):
        point.t[k] += primal * step.t[k]
        point.z[k] += dual * step.z[k]
        if sides.places[k] >= n:
            point.u[sides.places[k]] = 0.0
    for k in range(len(point.t)):
        if sides.places[k] >= n:
            point.u[sides.places[k]] += sides.signs[k] * point.z[k]
