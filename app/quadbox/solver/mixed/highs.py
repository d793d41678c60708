"""A program's rows in HiGHS, in balanced units. Whatever comes of it is checked."""

from typing import Any

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rationals import entries
from quadbox.solver.balancing import balancing_scales
from quadbox.solver.run.highs import new_highs, run_highs
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.search import Box

_OPTIONS = {
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 0.01,
}
_PRIMAL_SIMPLEX = 4


class Polytope:
    """x = origin + unit * v, for HiGHS's variables v. With `is_whole`, wholeness is kept."""

    def __init__(self, program: Program, box: Box, monitor: Monitor, *, is_whole: bool = False) -> None:
        rows, n, binary = program.rows, program.n, program.quadratic.binary & is_whole
        self._monitor, self._highs = monitor, (highs := new_highs(_OPTIONS))
        self._origin, width = np.where(binary, box.lower, 0.0), box.upper - box.lower
        unit = np.where((width > 0) & (width < 1e9), width, balancing_scales(rows, *box)[1])
        self._unit = unit = np.where(
            program.integer & is_whole, 1.0, np.where(binary & (width > 0), width, unit)
        )
        (i, j, a), largest = entries(rows.A), np.zeros(rows.m)
        np.maximum.at(largest, i, abs(a * unit[j]))
        self._row_scale = scale = 1 / np.where(largest > 0, largest, 1.0)
        none, shift = np.empty(0, np.int32), rows.A @ self._origin
        highs.addCols(
            n, np.zeros(n), *((end - self._origin) / unit for end in box), 0, none, none, np.empty(0)
        )
        starts, limits = (
            np.searchsorted(i, np.arange(rows.m)),
            (scale * (end - shift) for end in (rows.lower, rows.upper)),
        )
        highs.addRows(
            rows.m, *limits, len(a), starts.astype(np.int32), j.astype(np.int32), scale[i] * a * unit[j]
        )
        self._is_sound = highs.getNumRow() == rows.m and highs.getNumCol() == n
        self._columns = np.arange(n, dtype=np.int32)
        if is_whole:
            whole = np.flatnonzero(program.integer | binary).astype(np.int32)
            highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
            highs.cbMipInterrupt.subscribe(self._interrupt)
        else:
            highs.setOptionValue("presolve", "off")
            highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        if len(a) > 10**4:
            highs.cbSimplexInterrupt.subscribe(self._interrupt)

    def best(self, cost: Vector, most_nodes: int = 0) -> tuple[Vector, Vector] | None:
        """A point with a small cost, and the rows' multipliers."""
        highs = self._highs
        if not (self._is_sound and np.isfinite(cost).all()) or self._monitor.stop:
            return None
        size = float(abs(cost * self._unit).max()) or 1.0
        highs.changeColsCost(len(cost), self._columns, cost * self._unit / size)
        highs.setOptionValue("time_limit", highs.getRunTime() + self._monitor.seconds_left)
        if most_nodes:
            highs.setOptionValue("mip_max_nodes", most_nodes)
        status, solution = run_highs(highs), highs.getSolution()
        if status != "kOptimal" and not (most_nodes and solution.value_valid):
            return None
        return self._origin + self._unit * solution.col_value, size * self._row_scale * solution.row_dual

    def _interrupt(self, event: Any) -> None:
        if self._monitor.stop:
            event.interrupt()
