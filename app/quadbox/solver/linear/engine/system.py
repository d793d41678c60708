"""The form that the engine works on: minimise x'Px/2 + c'x with lower <= (x, Ax) <= upper.

Variables and rows share one numbering, the variables first, which is that of K = [P A'; A 0].
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Indices, Matrix, Vector
from quadbox.solver.compiled.lean import Places, entry, tail
from quadbox.solver.linear.engine.ldl import Graph


class System(NamedTuple):
    """K off its diagonal, by rows. A variable's row holds P's entries, and from `middles` on those of A'."""

    starts: Indices
    middles: Indices
    columns: Places
    values: Vector
    diagonal: Vector  # of P

    @classmethod
    def empty(cls, n: int, m: int, entries: int) -> System:
        starts, middles = np.zeros(n + m + 1, np.int64), np.zeros(n, np.int64)
        return cls(starts, middles, np.empty(entries, np.uint32), np.empty(entries), np.zeros(n))

    @classmethod
    def of(cls, S: Matrix, A: Matrix) -> System:
        """With P = 2S."""
        curvature, rows = Graph.of(S), Graph.of(A)
        system = cls.empty(A.shape[1], A.shape[0], len(curvature.values) + 2 * len(rows.values))
        _join(curvature, rows, system)
        return system

    @property
    def graph(self) -> Graph:
        return Graph(self.starts, self.columns, self.values)

    def part(self, kept: Indices) -> System:
        """On these variables and rows, in rising order."""
        n = int(np.searchsorted(kept, len(self.diagonal)))
        part = System.empty(n, len(kept) - n, int(self.starts[-1]))
        _take(self, kept, np.full(len(self.starts), -1), part)
        return part


class Task(NamedTuple):
    """What changes between solves with one `System`."""

    c: Vector
    lower: Vector
    upper: Vector


class Products(NamedTuple):
    """At a point u = (x, y). Each size is the sum of the absolute terms."""

    values: Vector  # x, then Ax
    pushes: Vector  # Px + c - A'y, then y: the multipliers of the limits
    sizes: Vector  # of the variables' pushes, then of Ax
    pulls: Vector  # A'y

    @classmethod
    def empty(cls, system: System) -> Products:
        size = len(system.starts) - 1
        return cls(np.empty(size), np.empty(size), np.empty(size), np.empty(len(system.diagonal)))


@entry()
def multiply(system: System, c: Vector, u: Vector, out: Products) -> tuple[float, float]:
    """Returns the objective and its size."""
    n, starts = len(c), tail(system.starts, 0)
    columns, values, point = tail(system.columns, 0), tail(system.values, 0), tail(u, 0)
    objective = objective_size = 0.0
    for j in range(n):
        curve = system.diagonal[j] * point[j]
        size, pull = abs(curve), 0.0
        for k in range(starts[j], system.middles[j]):
            term = values[k] * point[columns[k]]
            curve, size = curve + term, size + abs(term)
        objective += point[j] * (curve / 2 + c[j])
        objective_size += abs(point[j]) * (size / 2 + abs(c[j]))
        for k in range(system.middles[j], starts[j + 1]):
            term = values[k] * point[columns[k]]
            pull, size = pull + term, size + abs(term)
        out.values[j], out.pushes[j] = point[j], curve + c[j] - pull
        out.sizes[j], out.pulls[j] = size + abs(c[j]), pull
    for i in range(n, len(u)):
        total = size = 0.0
        for k in range(starts[i], starts[i + 1]):
            term = values[k] * point[columns[k]]
            total, size = total + term, size + abs(term)
        out.values[i], out.pushes[i], out.sizes[i] = total, point[i], size
    return objective, objective_size


@entry()
def _join(S: Graph, A: Graph, system: System) -> None:
    n, m, free = len(system.diagonal), len(A.starts) - 1, 0
    starts, ends = tail(system.starts, 0), tail(system.middles, 0)
    columns, values = tail(system.columns, 0), tail(system.values, 0)
    for k in range(A.starts[m]):
        ends[A.columns[k]] += 1
    for j in range(n):
        for k in range(S.starts[j], S.starts[j + 1]):
            if S.columns[k] == j:
                system.diagonal[j] = 2 * S.values[k]
            else:
                columns[free], values[free] = S.columns[k], 2 * S.values[k]
                free += 1
        starts[j + 1] = ends[j] = free = free + ends[j]
    for i in range(m - 1, -1, -1):  # Each column fills from its end, which leaves `ends` at its middle.
        starts[n + i + 1] = free + A.starts[i + 1]
        for k in range(A.starts[i], A.starts[i + 1]):
            j = A.columns[k]
            ends[j] -= 1
            columns[ends[j]], columns[free + k] = n + i, j
            values[ends[j]] = values[free + k] = A.values[k]


@entry()
def _take(whole: System, kept: Indices, place: Indices, part: System) -> None:
    n, free = len(part.diagonal), 0
    for a in range(len(kept)):
        place[kept[a]] = a
    for a in range(len(kept)):
        middle = free
        for k in range(whole.starts[kept[a]], whole.starts[kept[a] + 1]):
            b = place[whole.columns[k]]
            if b >= 0:
                part.columns[free], part.values[free] = b, whole.values[k]
                free += 1
                middle += b < n
        part.starts[a + 1] = free
        if a < n:
            part.middles[a], part.diagonal[a] = middle, whole.diagonal[kept[a]]
