"""Vertices of linear programs, by HiGHS. Whatever is made of them, the verifier checks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from quadbox.model import Sparse, Vector
from quadbox.numerics.rows import Rows
from quadbox.solver.run.highs import new_highs, run_highs
from quadbox.solver.run.monitor import Monitor

_OPTIONS: dict[str, float | str] = {
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-10,  # the least that HiGHS takes
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}


@dataclass(frozen=True, eq=False)
class Vertex:
    x: Vector
    multipliers: Vector


def scaled(A: Sparse, r: Vector, c: Vector) -> Sparse:
    return sparse.csr_array(sparse.diags_array(r) @ A @ sparse.diags_array(c))


def best_vertex(cost: Vector, rows: Rows, lower: Vector, upper: Vector, monitor: Monitor) -> Vertex | None:
    """None if no optimum is found in time. The data must be scaled already."""
    if not np.isfinite((A := rows.sparse).data).all():
        return None
    highs = new_highs(_OPTIONS)
    empty = np.empty(0, np.int32)
    highs.addCols(len(cost), cost, lower, upper, 0, empty, empty, np.empty(0))
    highs.addRows(rows.m, rows.lower, rows.upper, A.nnz, A.indptr[:-1], A.indices, A.data)
    if highs.getNumRow() != rows.m or highs.getNumCol() != len(cost) or monitor.stop:
        return None
    highs.setOptionValue("time_limit", max(monitor.seconds_left, 0.0))

    def interrupt_if_stopped(event: Any) -> None:
        if monitor.stop:
            event.interrupt()

    highs.cbSimplexInterrupt.subscribe(interrupt_if_stopped)
    if run_highs(highs) != "kOptimal":
        return None
    solution = highs.getSolution()
    return Vertex(np.array(solution.col_value), np.array(solution.row_dual))
