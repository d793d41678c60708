"""The numerical engine for convex problems with rows. It finds points and multipliers, and proves nothing."""

from quadbox.numerics.program import Program
from quadbox.solver.linear.engine.dense import DenseSolver
from quadbox.solver.linear.engine.ldl import LDL
from quadbox.solver.linear.engine.small import solve_small
from quadbox.solver.linear.engine.solution import Solution
from quadbox.solver.linear.engine.sparse import solve_sparse
from quadbox.solver.run.monitor import Monitor

__all__ = ["LDL", "DenseSolver", "Solution", "solve_convex"]


def solve_convex(program: Program, monitor: Monitor, start: Solution | None = None) -> Solution:
    """Wholeness, `binary` and the fit are ignored. Call it with floating-point warnings off."""
    return solve_small(program, monitor, start) or solve_sparse(program, monitor, start)
