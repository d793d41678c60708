"""Tiny convex problems and fits, which one compiled call settles sooner than the pipeline could start."""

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
    if problem.M is not None:
        load("fit")
        from quadbox.solver.fit import solve_tiny_fit

        return solve_tiny_fit(problem, options, progress)
    if not isinstance(C := problem.C, np.ndarray) or len(C) > _MOST_VARIABLES:
        return None
    if not (diagonal := C.diagonal())[diagonal.argmin()] > 0:
        return None
    load("convex.dense.tiny")
    from quadbox.solver.convex.dense.tiny import solve_tiny

    return solve_tiny(problem, options, progress)
