"""Many problems on one matrix."""

from collections.abc import Sequence

from quadbox.model import Options, Problem, Result, Sense
from quadbox.solver.pipeline import solve
from quadbox.solver.progress import Progress


def solve_batch(
    problems: Sequence[Problem], sense: Sense, options: Options, progress: Progress | None = None
) -> list[Result]:
    return [solve(problem, sense, options) for problem in problems]
