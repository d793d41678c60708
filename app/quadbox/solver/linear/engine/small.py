"""When the dense active-set method goes first."""

from dataclasses import dataclass, field

import numpy as np

from quadbox.model import Dense, Matrix
from quadbox.numerics.program import Program
from quadbox.solver.linear.engine.dense import DenseSolver
from quadbox.solver.linear.engine.solution import Solution, working_set
from quadbox.solver.run.monitor import Monitor

# Its work grows as n^2 (n + m), and cannot be interrupted.
LITTLE_WORK, _MOST_WORK = 3e6, 3e8
_WORK_AN_ENTRY = 300  # of S and A, that the interior-point method does in all
_DOUBT = 1e-9  # as a share of a sum's terms


@dataclass
class _Idle:
    """A solver leaves this list while in use, so another thread makes its own."""

    solvers: dict[int, tuple[Matrix, DenseSolver]] = field(default_factory=dict)


def solve_small(program: Program, monitor: Monitor, start: Solution | None) -> Solution | None:
    """None unless it settles the matter."""
    quadratic, rows, n, S = program.quadratic, program.rows, program.n, program.quadratic.S
    work = n * n * (n + rows.m)
    if work > LITTLE_WORK and work > min(_MOST_WORK, _WORK_AN_ENTRY * (_entries(S) + _entries(rows.A))):
        return None
    idle = rows.memo.of(_Idle).solvers
    known = idle.pop(id(S), None)
    solver = known[1] if known else DenseSolver(_dense(S), _dense(rows.A))
    if monitor.stop or monitor.iterations_left(solver.most_steps) < solver.most_steps:
        return None
    warm = (None, None) if start is None else (working_set(program, start), start.x)
    found = solver.solve(quadratic.d, quadratic.lower, quadratic.upper, rows.lower, rows.upper, *warm)
    idle.clear()
    idle[id(S)] = S, solver
    if found.outcome == "failed" or (found.outcome == "infeasible" and not _is_farkas(program, found)):
        return None
    monitor.report("active_set", found.value, iterations=solver.steps)
    return found


def _is_farkas(program: Program, found: Solution) -> bool:
    """A working set that is all but dependent can pass for a contradiction."""
    rows, box, y = program.rows, program.quadratic, found.multipliers
    assert y is not None
    pulls, sizes = rows.pulls(y), rows.column_sums(abs(y))
    ends = np.where(abs(pulls) <= _DOUBT * sizes, 0.0, np.where(pulls > 0, box.upper, box.lower))
    terms = np.concatenate((y * rows.held_limits(y), -pulls * ends))
    return bool(terms.sum() > _DOUBT * (abs(terms).sum() + sizes @ abs(found.x)))


def _entries(matrix: Matrix) -> int:
    return int(np.count_nonzero(matrix)) if isinstance(matrix, np.ndarray) else matrix.nnz


def _dense(matrix: Matrix) -> Dense:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
