"""Moves the whole variables, with the continuous ones held."""

import numpy as np

from quadbox.model import Indices, Matrix, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import submatrix
from quadbox.numerics.rationals import entries
from quadbox.solver.mixed.points import tabu
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.search import Box

_WORK_AT_ONCE = 5e6  # entries, after which the clock is read
_TOLERANCE = 1e-10  # of a row's size


class WholeSearch:
    def __init__(self, program: Program, box: Box, variables: Indices, monitor: Monitor) -> None:
        self._program, self._variables, self._monitor = program, variables, monitor
        self._S = _columns(submatrix(program.quadratic.S, variables))
        A = program.rows.A[:, variables]
        self._A = _columns(A.T if isinstance(A, np.ndarray) else A.T.tocsr())
        self._table = table = np.zeros((tabu.FREE_FROM + 1, len(variables)))
        table[tabu.LOWER], table[tabu.UPPER] = box.lower[variables], box.upper[variables]
        table[tabu.STEP] = np.where(program.integer, 1.0, box.upper - box.lower)[variables]
        table[tabu.CURVATURE] = program.quadratic.diagonal[variables]
        changes = abs(self._A.values) * np.repeat(table[tabu.STEP], np.diff(self._A.starts))
        counts = np.bincount(self._A.places, minlength=program.rows.m)
        self._row_steps = np.where(
            counts, np.bincount(self._A.places, changes, len(counts)) / counts.clip(1), 1.0
        )
        self.work_a_step = (3 * len(variables) + 2 * len(changes)) * min(
            1, tabu.WINDOW / len(variables)
        ) + 2 * program.rows.m

    def improved(self, x: Vector, steps: int, seed: int) -> Vector | None:
        """The best feasible point on a walk from x."""
        program, variables, table = self._program, self._variables, self._table.copy()
        table[tabu.X], table[tabu.SLOPE] = x[variables], program.quadratic.gradient(x)[variables]
        step, activity = table[tabu.STEP], program.rows.activity(x)
        change = float((step * (abs(table[tabu.SLOPE]) + step * abs(table[tabu.CURVATURE]))).mean()) or 1.0
        give, price = _TOLERANCE * (activity.sizes + self._row_steps), change / self._row_steps
        rows = np.array(
            (activity.values, program.rows.lower - give, program.rows.upper + give, price, price, price)
        )
        walk = tabu.Walk(self._S, self._A, table, rows, np.array((0.0, np.inf, 0.0)))
        at_once = max(1, int(_WORK_AT_ONCE / self.work_a_step))
        for done in range(0, steps, at_once):
            tabu.wander(walk, min(at_once, steps - done), seed + done)
            if self._monitor.stop:
                break
        if not walk.state[tabu.BEST_VALUE] < np.inf:
            return None
        x = x.copy()
        x[variables] = table[tabu.BEST]
        return x


def _columns(transposed: Matrix) -> tabu.Columns:
    i, j, values = entries(transposed)
    starts = np.searchsorted(i, np.arange(transposed.shape[0] + 1))
    return tabu.Columns(starts, np.array(j, dtype=np.int64), np.array(values))
