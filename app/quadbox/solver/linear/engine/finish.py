"""The finish on the active set: hold a guessed set of limits exactly, solve, and mend the guess."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quadbox.model import Vector
from quadbox.solver.compiled.lean import Signs, entry
from quadbox.solver.linear.engine.ldl import LDL, Goal
from quadbox.solver.linear.engine.system import Products, System, Task, multiply
from quadbox.solver.linear.engine.tune import T

_HELD = 1e60  # a pivot that takes its variable or row out of the system
_NOISE = 1e-13  # as a share of the typical x or push
_MET = 1e-11  # as a share of a row's or a push's own size


class Face(NamedTuple):
    u: Vector
    working: Signs


class Quality(NamedTuple):
    """Of a point inside the box with multipliers of the right signs."""

    violation: float  # the worst row's, as a share of its size
    imbalance: float  # the worst push that no limit takes up, as a share of its size
    gap: float  # the sum of each push times the distance to its limit


@entry()
def settle(task: Task, face: Face, x_noise: float, y_noise: float) -> None:
    """Put x inside the box and on the bounds that are held, and give y the signs that its rows allow."""
    n, u = len(task.c), face.u
    for i in range(len(u)):
        lower, upper, held = task.lower[i], task.upper[i], face.working[i]
        if i < n:
            own = u[i] if abs(u[i]) > x_noise else 0.0
            u[i] = lower if held > 0 or own < lower else upper if held < 0 or own > upper else own
        elif abs(u[i]) <= y_noise or (lower < upper and held * u[i] <= 0):
            u[i] = 0.0


@entry()
def judge(task: Task, at: Products, x_floor: float, y_floor: float) -> tuple[float, float, float]:
    """The fields of `Quality`."""
    n = len(task.c)
    violation = imbalance = gap = 0.0
    for i in range(len(at.values)):
        value, push, lower, upper = at.values[i], at.pushes[i], task.lower[i], task.upper[i]
        if not lower <= value <= upper:
            limit = lower if value < lower else upper
            share = abs(value - limit) / (at.sizes[i] + abs(limit) + x_floor)
            violation = violation if share <= violation else share
        distance = abs(value - (lower if push > 0 else upper))
        share = abs(push) / (at.sizes[i] + y_floor) if i < n and distance else 0.0
        imbalance = imbalance if share <= imbalance else share
        if push and distance < math.inf and (i >= n or share > _MET):
            gap += abs(push) * distance
    return violation, imbalance, gap


@entry()
def _residuals(task: Task, face: Face, at: Products, right: Vector, x_floor: float, y_floor: float) -> float:
    """Returns the largest, as a share of its size."""
    n, worst = len(task.c), 0.0
    for i in range(len(right)):
        held = face.working[i]
        if i < n:
            right[i] = 0.0 if held else -at.pushes[i]
        else:
            right[i] = (task.lower[i] if held > 0 else task.upper[i]) - at.values[i] if held else 0.0
        share = abs(right[i]) / (at.sizes[i] + (y_floor if i < n else x_floor))
        worst = worst if share <= worst else share
    return worst


@entry()
def _mend(task: Task, face: Face, at: Products, x_noise: float, y_noise: float) -> int:
    """Hold each limit that is passed, and let go of each that pulls. Returns how many there were."""
    n, changes = len(task.c), 0
    for i in range(len(face.u)):
        held, value = face.working[i], at.values[i]
        if not held:
            slack = x_noise + _NOISE * (abs(value) if i < n else at.sizes[i])
            face.working[i] = (
                1 if value < task.lower[i] - slack else -1 if value > task.upper[i] + slack else 0
            )
        elif held * at.pushes[i] < -y_noise - (_MET * at.sizes[i] if i < n else 0.0):
            face.working[i] = 0 if task.lower[i] < task.upper[i] else held
        changes += face.working[i] != held
    return changes


def finish(
    system: System,
    ldl: LDL,
    task: Task,
    face: Face,
    units: tuple[float, float],
    rounds: int,
    must_stop: Callable[[], object],
) -> Quality | None:
    """Changes `face`. The proximal steps end at the solution nearest to it, where there are many."""
    n, (u, working), (x_unit, y_unit) = len(task.c), face, units
    ratio, at, right = y_unit / x_unit, Products.empty(system), np.empty(len(u))
    noise, floors = (_NOISE * x_unit, _NOISE * y_unit), (1e-4 * x_unit, 1e-4 * y_unit)
    pads, weights = np.full(len(u), -T.freg / ratio), np.ones(len(u))
    pads[:n], weights[:n] = T.freg * ratio, 1 / ratio
    before = len(u)
    for _ in range(rounds):
        settle(task, face, 0.0, 0.0)
        own = np.where(working, 0.0, -_HELD)
        own[:n] = np.where(working[:n], _HELD, system.diagonal)
        if not ldl.factor(own + pads, must_stop):
            return None
        goal, last = Goal(own + 1e-5 * pads, weights, 1e-8, 8), math.inf
        for _ in range(5):
            multiply(system, task.c, u, at)
            worst = _residuals(task, face, at, right, *floors)
            if worst < 1e-15 or not worst < last / 4:
                break
            last = worst
            ldl.solve_in_place(right, goal)
            u[:n] += np.where(working[:n], 0.0, right[:n])
            u[n:] -= np.where(working[n:], right[n:], 0.0)
        else:
            multiply(system, task.c, u, at)
        changes = _mend(task, face, at, *noise)
        if T.verbose:
            print(f"   finish worst {worst:.1e} changes {changes}")
        if changes == 0 or changes > 2 * before:
            break
        before = changes
    settle(task, face, 1e-2 * noise[0], 1e-2 * noise[1])
    multiply(system, task.c, u, at)
    return Quality(*judge(task, at, *floors))
