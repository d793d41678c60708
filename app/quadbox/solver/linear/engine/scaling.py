"""Equilibration of K, by powers of two, so that it adds no rounding.

Geometric means come first: they undo any choice of units. Ruiz's passes then bring each row's largest entry
near 1.
"""

from __future__ import annotations

import numpy as np

from quadbox.model import Vector
from quadbox.solver.compiled.lean import entry, tail
from quadbox.solver.linear.engine.system import System

_MEAN_PASSES, _RUIZ_PASSES = 5, 3
_WIDEST = 400  # the largest exponent of a scale


def equilibrate(system: System) -> Vector:
    """K becomes D K D. Returns D."""
    with np.errstate(all="ignore"):
        logs, curves = np.log2(abs(system.values[: system.starts[-1]])), np.log2(abs(system.diagonal))
    exponents, spare = np.zeros((2, len(system.starts) - 1))
    _balance(system, logs, curves, exponents, spare)
    scales: Vector = np.exp2(np.rint(np.fmin(np.fmax(exponents, -_WIDEST), _WIDEST)))
    _apply(system, scales)
    return scales


@entry()
def _balance(system: System, logs: Vector, curves: Vector, exponents: Vector, largest: Vector) -> None:
    n, size = len(curves), len(exponents)
    starts, columns, own = tail(system.starts, 0), tail(system.columns, 0), tail(exponents, 0)
    for _ in range(_MEAN_PASSES):
        for place in range(size):
            i = place + n if place + n < size else place + n - size  # The rows go first.
            if i == 0:  # Variables up and rows down leaves A alone, and centres P in any unit.
                total = count = 0.0
                for j in range(n):
                    if curves[j] > -np.inf:
                        total, count = total + curves[j] / 2 + own[j], count + 1
                for j in range(n, size if count else n):
                    own[j] += total / count
            total = count = 0.0
            for k in range(system.middles[i] if i < n else starts[i], starts[i + 1]):
                total, count = total + logs[k] + own[columns[k]], count + 1
            if i < n and curves[i] > -np.inf:  # Its curvature weighs as much as all of its column.
                total, count = total + (count + 1) * curves[i] / 2, 2 * count + 1
            own[i] = -total / count if count else 0.0
    for _ in range(_RUIZ_PASSES):
        for i in range(size):
            most = curves[i] + own[i] if i < n else -np.inf
            for k in range(starts[i], starts[i + 1]):
                most = logs[k] + own[columns[k]] if logs[k] + own[columns[k]] > most else most
            largest[i] = most + own[i] if most > -np.inf else 0.0
        for i in range(size):
            own[i] -= largest[i] / 2


@entry()
def _apply(system: System, scales: Vector) -> None:
    for i in range(len(scales)):
        for k in range(system.starts[i], system.starts[i + 1]):
            system.values[k] *= scales[i] * scales[system.columns[k]]
        if i < len(system.diagonal):
            system.diagonal[i] *= scales[i] * scales[i]
