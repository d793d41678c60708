"""The arithmetic on a face: a set of limits that are held exactly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Vector
from quadbox.solver.compiled.lean import Signs, entry
from quadbox.solver.linear.engine.system import Products, System, Task

_NOISE = 1e-13  # as a share of the typical x or push
_MET = 1e-11  # as a share of a row's or a push's own size


class Face(NamedTuple):
    u: Vector
    working: Signs

    @classmethod
    def empty(cls, size: int) -> Face:
        return cls(np.zeros(size), np.zeros(size, np.int8))


@entry()
def settle(task: Task, face: Face, y_noise: float) -> None:
    """Put x inside the box and on the bounds that are held, and give y the signs that its rows allow."""
    n, u = len(task.c), face.u
    for i in range(len(u)):
        lower, upper, held = task.lower[i], task.upper[i], face.working[i]
        if i < n:
            u[i] = lower if held > 0 or u[i] < lower else upper if held < 0 or u[i] > upper else u[i]
        elif abs(u[i]) <= y_noise or (lower < upper and held * u[i] <= 0):
            u[i] = 0.0


@entry()
def judge(task: Task, at: Products, x_floor: float, y_floor: float) -> tuple[float, float]:
    """The worst miss of a row or push that no bound takes up, as a share of its size, and the rows' gap."""
    n, imbalance, gap = len(task.c), 0.0, 0.0
    for i in range(len(at.values)):
        push = at.pushes[i]
        distance = abs(at.values[i] - (task.lower[i] if push > 0 else task.upper[i]))
        if i < n:
            share = abs(push) / (at.sizes[i] + y_floor) if distance else 0.0
        else:
            low, high = task.lower[i] - at.values[i], at.values[i] - task.upper[i]
            share = (low if low > high else high) / (at.sizes[i] + x_floor)
            gap += abs(push) * distance if push else 0.0
        imbalance = imbalance if share <= imbalance else share
    return imbalance, gap


@entry()
def clear_dust(system: System, task: Task, at: Products, u: Vector, dust: float) -> int:
    """A row whose terms should all vanish is met only if they do. Returns how many variables became 0."""
    count = 0
    for i in range(len(task.c), len(u)):
        slack = 10 * _MET * at.sizes[i]
        if not task.lower[i] - slack <= at.values[i] <= task.upper[i] + slack:
            for k in range(system.starts[i], system.starts[i + 1]):
                j = system.columns[k]
                if 0 < abs(u[j]) <= dust and task.lower[j] <= 0 <= task.upper[j]:
                    u[j], count = 0.0, count + 1
    return count


@entry()
def residuals(task: Task, face: Face, at: Products, right: Vector, x_floor: float, y_floor: float) -> float:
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
def mend(task: Task, face: Face, at: Products, x_noise: float, y_noise: float) -> int:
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
