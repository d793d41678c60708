"""A small, dense, strictly convex program: solved and checked by compiled calls, outside the pipeline."""

import time

import numpy as np

from quadbox.model import Dense, Matrix, Options, Problem, Result
from quadbox.numerics.symmetric import symmetric_part
from quadbox.solver.convex.dense.small import positive_shift
from quadbox.solver.linear.engine.dense import DenseSolver
from quadbox.solver.linear.engine.small import LITTLE_WORK
from quadbox.solver.linear.small import Claim, check
from quadbox.solver.outright import Optimum, result_of
from quadbox.solver.run.progress import Progress
from quadbox.solver.tolerance import NEAR, ROUGH, SMALL_PROGRAM
from quadbox.solver.warnings import is_triangular


def solve_tiny_program(problem: Problem, options: Options, progress: Progress) -> Result | None:
    """For a problem that `is_unwatched`, with no x0. None leaves it to the pipeline."""
    started, n, m = time.perf_counter(), len(problem.d), problem.m
    if problem.A is None or problem.row_lower is None or problem.row_upper is None:
        return None
    if n * n * (n + m) > LITTLE_WORK:
        return None
    with np.errstate(all="ignore"):
        S, is_exact, blurred = symmetric_part(C := _dense(problem.C), 1.0)
        if blurred is not None or (not is_exact and is_triangular(C)):
            return None
        if (shift := positive_shift(S := _dense(S))) is None:
            return None
        solver, box = DenseSolver(S, A := _dense(problem.A)), (problem.d, problem.lower, problem.upper)
        found = solver.solve(*box, problem.row_lower, problem.row_upper)
        if found.outcome != "solved" or found.multipliers is None:
            return None
        claim = Claim(
            S, *box, A, problem.row_lower, problem.row_upper, found.x + 0.0, found.multipliers + 0.0, shift
        )
        checked = check(claim, problem.q, options, room := np.zeros((3, n)))
        if checked is None or not checked.far_violation < NEAR:
            return None
        if n <= SMALL_PROGRAM and checked.violation > ROUGH:
            return None
        start = np.minimum(np.maximum(problem.lower, 0.0), problem.upper)
        first_value = float(start.dot(S.dot(start) + problem.d))
    value, _, gap, violation, residual, _ = checked
    figures = value, value - gap, residual, room[0], claim.proof(), first_value, solver.steps
    return result_of(problem, options, progress, started, Optimum("convex", claim.x, *figures, violation))


def _dense(matrix: Matrix) -> Dense:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
