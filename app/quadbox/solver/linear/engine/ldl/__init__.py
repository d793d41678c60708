"""A sparse LDL' for symmetric matrices that need no pivoting: definite and quasi-definite ones."""

from collections.abc import Callable

import numpy as np

from quadbox.machine import memory_for_a_step
from quadbox.model import Matrix, Vector
from quadbox.numerics.definite.order import TooMuchMemory
from quadbox.numerics.work import FLOAT
from quadbox.solver.linear.engine.ldl.graph import Graph
from quadbox.solver.linear.engine.ldl.numeric import Factor, factor_from
from quadbox.solver.linear.engine.ldl.ordering import best_tree
from quadbox.solver.linear.engine.ldl.substitute import MOST_STEPS, SPARE_VECTORS, Errors, Goal, solve_refined
from quadbox.solver.linear.engine.ldl.symbolic import lay_out

__all__ = ["LDL", "Errors", "Graph"]

# L may take 1 GB, or more in proportion to a large matrix.
_MOST_ENTRIES, _MOST_FILL = 125_000_000, 40


class LDL:
    """Of a fixed matrix off the diagonal, and any diagonal. Making one does the analysis.

    The matrix holds both triangles, and its own diagonal is ignored. `signs` are those that the pivots should
    have: one that is lost in rounding is replaced by a small one of that sign. Raises `TooMuchMemory`.
    """

    def __init__(self, matrix: Matrix | Graph, signs: Vector | None = None) -> None:
        graph = matrix if isinstance(matrix, Graph) else Graph.of(matrix)
        tree = best_tree(graph)
        self.entries, self.operations = int(tree.counts.sum()), tree.operations
        allowed = max(_MOST_ENTRIES, _MOST_FILL * int(graph.starts[-1]))
        if self.entries > min(allowed, memory_for_a_step() / FLOAT):
            raise TooMuchMemory
        self._structure, self._below = lay_out(graph, tree)
        n = len(tree.order)
        self._factor = Factor.empty(self._structure, np.zeros(n) if signs is None else signs)
        self._diagonal, self._spare = np.zeros(n), np.empty((SPARE_VECTORS, n))

    def factor(self, diagonal: Vector, must_stop: Callable[[], object] = lambda: False) -> bool:
        """Whether it ran to the end. A long one asks `must_stop` now and then."""
        self._diagonal, done, count = diagonal, 0, len(self._structure.heights)
        while (done := factor_from(self._structure, self._below, diagonal, self._factor, done)) < count:
            if must_stop():
                return False
        return True

    @property
    def inertia(self) -> tuple[int, int]:
        """How many pivots are positive, and how many negative."""
        pivots = self._factor.pivots
        return int(np.count_nonzero(pivots > 0)), int(np.count_nonzero(pivots < 0))

    def solve(self, right: Vector, diagonal: Vector | None = None, share: float = 1e-14) -> Vector:
        """Refined until `share` of the right side is left, against `diagonal` if not the factor's own."""
        x = np.array(right, dtype=np.float64)
        pads = np.zeros(len(x)) if diagonal is None else self._diagonal - diagonal
        weights = np.full(len(x), 1 / (share * float(np.linalg.norm(x)) or 1.0))
        self.solve_in_place(x, pads, weights, MOST_STEPS)
        return x

    def solve_in_place(self, right: Vector, pads: Vector, weights: Vector, steps: int) -> Errors:
        """With `pads` taken off the diagonal, refined until the weighted residual is no longer than 1."""
        goal, panels = Goal(self._diagonal, pads, weights, min(steps, MOST_STEPS)), self._factor.panels
        return Errors(*solve_refined(self._structure, self._below, panels, goal, right, self._spare))
