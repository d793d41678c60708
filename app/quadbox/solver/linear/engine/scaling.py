"""Equilibration of K, by powers of two, so that it adds no rounding.

Geometric means come first: they undo any choice of units. Ruiz's passes then bring each row's largest entry
near 1.
"""

from __future__ import annotations

import numpy as np

from quadbox.model import Vector
from quadbox.solver.compiled.lean import entry, tail
from quadbox.solver.linear.engine.system import System

_MEAN_PASSES, _RUIZ_PASSES = 6, 4
_WIDEST = 400  # the largest exponent of a scale


def equilibrate(system: System) -> Vector:
    """K becomes D K D. Returns D."""
    n, entries = len(system.diagonal), int(system.starts[-1])
    exponents, logs = np.zeros(len(system.starts) - 1), np.log2(abs(system.values[:entries]))
    curves = np.log2(abs(system.diagonal), out=np.full(n, -np.inf), where=system.diagonal != 0)
    _balance(system, logs, curves, exponents, np.empty(len(exponents)), _MEAN_PASSES, _RUIZ_PASSES)
    scales = np.exp2(np.rint(np.minimum(np.maximum(exponents, -_WIDEST), _WIDEST)))
    _apply(system, scales)
    return scales


@entry()
def _balance(
    system: System, logs: Vector, curves: Vector, exponents: Vector, largest: Vector, MP: int, RP: int
) -> None:
    n, size = len(curves), len(exponents)
    starts, columns, own = tail(system.starts, 0), tail(system.columns, 0), tail(exponents, 0)
    for _ in range(MP):
        for i in range(n, size):
            total = 0.0
            for k in range(starts[i], starts[i + 1]):
                total += logs[k] + own[columns[k]]
            own[i] = -total / (starts[i + 1] - starts[i]) if starts[i + 1] > starts[i] else 0.0
        # Scaling variables up and rows down leaves A alone. It centres P, whatever the objective's unit.
        total, count = 0.0, 0
        for j in range(n):
            if curves[j] > -np.inf:
                total, count = total + curves[j] / 2 + own[j], count + 1
        for i in range(n, size if count else n):
            own[i] += total / count
        for j in range(n):
            total, count = (curves[j] / 2, 1) if curves[j] > -np.inf else (0.0, 0)
            for k in range(system.middles[j], starts[j + 1]):
                total, count = total + logs[k] + own[columns[k]], count + 1
            own[j] = -total / count if count else 0.0
    for _ in range(RP):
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
