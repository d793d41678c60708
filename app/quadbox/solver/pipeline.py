"""One solve: flip the sense, run a method, certify."""

from functools import partial

import numpy as np

from quadbox.model import Options, Problem, Result, Sense
from quadbox.numerics.definite import is_semidefinite
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work
from quadbox.solver.box import propose, starting_point
from quadbox.solver.certify import best_so_far, certify
from quadbox.solver.compiled.blas import one_blas_thread
from quadbox.solver.exact.faces import AFFORDABLE
from quadbox.solver.exact.settle import solve_exactly
from quadbox.solver.program import best_of_program, solve_program
from quadbox.solver.proofs import is_closed, may_be_convex
from quadbox.solver.proposal import Proposal
from quadbox.solver.result import conclude
from quadbox.solver.run.loading import load
from quadbox.solver.run.monitor import Monitor, Run
from quadbox.solver.run.progress import Progress
from quadbox.solver.run.trace import Trace
from quadbox.solver.tiny import solve_outright
from quadbox.solver.warnings import with_warnings

_ONE_OFF_VARIABLES = 8
_CURVED = 1e-9  # of the diagonal


def solve(
    problem: Problem,
    sense: Sense,
    options: Options,
    progress: Progress | None = None,
    *,
    is_one_off: bool = False,
) -> Result:
    """`is_one_off` says that the process solves nothing else, so that loading kernels counts as a cost."""
    progress = progress or Progress()
    is_one_off = is_one_off and problem.is_box and problem.n <= _ONE_OFF_VARIABLES
    if not is_one_off and (result := solve_outright(problem, sense, options, progress)):
        return result
    sign = 1.0 if sense == "minimize" else -1.0
    run = Run.of(problem, sign * problem.q, options, progress, Trace(progress.trace, sign, sign * problem.q))
    monitor = Monitor(run, run.trace.started + options.time_limit)
    with one_blas_thread, np.errstate(all="ignore"):
        if not problem.is_box:
            program = Program.of(problem, sense)
            progress.best = partial(best_of_program, program, sense, run)
            return solve_program(program, sense, monitor)
        quadratic = Quadratic.of(problem, sense)
        progress.best = partial(best_so_far, quadratic, sense, run)
        if is_one_off and (found := _without_kernels(quadratic, monitor)):
            return certify(quadratic, sense, with_warnings(quadratic, found), run)
        return solve_quadratic(quadratic, sense, monitor)


def _without_kernels(quadratic: Quadratic, monitor: Monitor) -> Proposal | None:
    """Trying every face of a tiny convex problem takes less time than loading Numba."""
    options = monitor.options
    if options.method != "auto" or options.max_iterations:
        return None
    # With one minimum only, this gives the x that the convex method would.
    if not (may_be_convex(quadratic) and is_semidefinite(quadratic, _CURVED * quadratic.diagonal, Work())):
        return None
    found = solve_exactly(quadratic, monitor, AFFORDABLE) if quadratic.diagonal.all() else None
    return found if found and is_closed(quadratic, found, monitor) else None


def solve_quadratic(quadratic: Quadratic, sense: Sense, monitor: Monitor) -> Result:
    """Call it with one BLAS thread and floating-point warnings off."""
    run = monitor.run
    start, value = starting_point(quadratic, run.options)
    monitor.report("start", value, start, iterations=0)
    if run.options.method == "auto" and quadratic.diagonal.min() > 0 and not quadratic.has_binary:
        load("convex")
        from quadbox.solver.convex import solve_small

        if checked := solve_small(quadratic, start, monitor):
            return conclude(quadratic, sense, with_warnings(quadratic, checked[0]), checked[1], run)
    found = propose(quadratic, start if run.best_x is None else run.best_x, monitor)
    return certify(quadratic, sense, with_warnings(quadratic, found), run)
