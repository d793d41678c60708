"""One solve: flip the sense, run a method, certify."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from quadbox.model import Options, Problem, Result, Sense
from quadbox.solver.blas import one_blas_thread
from quadbox.solver.certify import best_so_far, certify
from quadbox.solver.monitor import Monitor, Run
from quadbox.solver.progress import Progress
from quadbox.solver.proposal import Proposal
from quadbox.solver.trace import Trace
from quadbox.verifier.quadratic import Quadratic


def solve(problem: Problem, sense: Sense, options: Options, progress: Progress | None = None) -> Result:
    progress = progress or Progress()
    sign = 1.0 if sense == "minimize" else -1.0
    run = Run(options, progress, Trace(progress.trace, sign, sign * problem.q), sign * problem.q)
    monitor = Monitor(run, run.trace.started + options.time_limit)
    with one_blas_thread, np.errstate(all="ignore"):
        quadratic = Quadratic.of(problem, sense)
        progress.best = partial(best_so_far, quadratic, sense, run)
        x = quadratic.project(np.zeros(problem.n) if options.x0 is None else options.x0)
        monitor.report("start", quadratic.value(x), x, iterations=0)
        return certify(quadratic, sense, Proposal(x, "start", proof={"rule": "term_by_term"}), run)


def solve_batch(
    problems: Sequence[Problem], sense: Sense, options: Options, progress: Progress | None = None
) -> list[Result]:
    return [solve(problem, sense, options) for problem in problems]
