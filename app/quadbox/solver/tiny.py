"""Tiny convex problems and fits, which compiled calls settle sooner than the pipeline could start."""

import numpy as np

from quadbox.model import Options, Problem, Result, Sense
from quadbox.solver.outright import is_unwatched
from quadbox.solver.run.loading import load
from quadbox.solver.run.progress import Progress

_MOST_VARIABLES = 80  # without M


def solve_outright(problem: Problem, sense: Sense, options: Options, progress: Progress) -> Result | None:
    """None leaves the problem to the pipeline."""
    if not is_unwatched(problem, sense, options, progress):
        return None
    if problem.A is not None:
        if problem.M is not None or options.x0 is not None or not _has_positive_diagonal(problem):
            return None
        load("linear.tiny")
        from quadbox.solver.linear.tiny import solve_tiny_program

        return solve_tiny_program(problem, options, progress)
    if problem.M is not None:
        load("fit")
        from quadbox.solver.fit import solve_tiny_fit

        return solve_tiny_fit(problem, options, progress)
    if (
        not isinstance(problem.C, np.ndarray)
        or problem.n > _MOST_VARIABLES
        or not _has_positive_diagonal(problem)
    ):
        return None
    load("convex.dense.tiny")
    from quadbox.solver.convex.dense.tiny import solve_tiny

    return solve_tiny(problem, options, progress)


def _has_positive_diagonal(problem: Problem) -> bool:
    """For a sparse C, only whether it might."""
    if not isinstance(problem.C, np.ndarray):
        return problem.C.nnz >= problem.n
    diagonal = problem.C.diagonal()
    return bool(diagonal[diagonal.argmin()] > 0)
