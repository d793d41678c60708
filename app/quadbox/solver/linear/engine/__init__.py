"""The numerical engine for convex problems with rows. It finds points and multipliers, and proves nothing."""

from dataclasses import replace

import numpy as np

from quadbox.numerics.program import Program
from quadbox.solver.linear.engine.dense import DenseSolver
from quadbox.solver.linear.engine.dense.form import FAR
from quadbox.solver.linear.engine.ldl import LDL
from quadbox.solver.linear.engine.small import solve_small
from quadbox.solver.linear.engine.solution import Solution
from quadbox.solver.linear.engine.sparse import solve_sparse
from quadbox.solver.run.monitor import Monitor

__all__ = ["LDL", "DenseSolver", "Solution", "solve_convex"]


def solve_convex(program: Program, monitor: Monitor, start: Solution | None = None) -> Solution:
    """Wholeness, `binary` and the fit are ignored. Call it with floating-point warnings off."""
    return solve_small(program, monitor, start) or _solve_nearby(program, monitor, start)


def _solve_nearby(program: Program, monitor: Monitor, start: Solution | None) -> Solution:
    """Far limits would set the scale of the interior point, so they are left out unless they are passed."""
    box, rows = program.quadratic, program.rows
    far = FAR * (rows.row_sums(np.ones(program.n)) + (rows.smallest == 0))
    ends = -box.lower, box.upper, -rows.lower, rows.upper
    kept = [np.where(end < size, end, np.inf) for end, size in zip(ends, (FAR, FAR, far, far), strict=True)]
    if any(np.count_nonzero(new != end) for new, end in zip(kept, ends, strict=True)):
        near = replace(program.with_box(-kept[0], kept[1]), rows=rows.with_limits(-kept[2], kept[3]))
        found = solve_sparse(near, monitor.aside(), start)
        x, found.x = found.x, np.minimum(np.maximum(found.x, box.lower), box.upper)
        is_inside = np.array_equal(x, found.x) and rows.violation(x) <= monitor.options.feasibility_tolerance
        if found.outcome in ("infeasible", "stopped") or (found.outcome == "solved" and is_inside):
            return found
    return solve_sparse(program, monitor, start)
