"""Tiny convex problems and fits, which one compiled call settles sooner than the pipeline could start."""

from quadbox.model import Options, Problem, Result, Sense
from quadbox.solver.convex.dense.tiny import solve_tiny
from quadbox.solver.convex.outright import is_unwatched
from quadbox.solver.run.progress import Progress


def solve_outright(problem: Problem, sense: Sense, options: Options, progress: Progress) -> Result | None:
    if not is_unwatched(problem, sense, options, progress):
        return None
    if problem.M is None:
        return solve_tiny(problem, options, progress)
    from quadbox.solver.fit import solve_tiny_fit  # Its kernels load only when a fit needs them.

    return solve_tiny_fit(problem, options, progress)
