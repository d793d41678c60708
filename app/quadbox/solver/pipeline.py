"""One solve: flip the sense, run a method, certify."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from quadbox.model import Matrix, Options, Problem, Result, Sense, StoppedBy, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.auto import auto, solve_in_parts
from quadbox.solver.certify import best_so_far, certify, conclude
from quadbox.solver.compiled.blas import one_blas_thread
from quadbox.solver.convex import solve_small
from quadbox.solver.nonconvex.level_set import level_set
from quadbox.solver.projected_gradient import projected_gradient
from quadbox.solver.proofs import with_cheap_proof
from quadbox.solver.proposal import OVERFLOW, Proposal
from quadbox.solver.reduce.presolve import Method
from quadbox.solver.run.monitor import Monitor, Run
from quadbox.solver.run.progress import Progress
from quadbox.solver.run.trace import Trace
from quadbox.verifier.assess import Assessment
from quadbox.verifier.stationary import first_order_residual

_METHODS: dict[str, Method] = {
    "auto": auto,
    "projected_gradient": partial(with_cheap_proof, method=projected_gradient),
    "level_set": partial(with_cheap_proof, method=level_set),
    "tree": solve_in_parts,
    "local_search": solve_in_parts,
}
_TRIANGULAR = (
    "C is triangular and is read literally, so each entry off the diagonal counts once. "
    "If it is one half of a symmetric matrix, mirror it: send C + C' - diag(C)."
)


def solve(problem: Problem, sense: Sense, options: Options, progress: Progress | None = None) -> Result:
    progress = progress or Progress()
    sign = 1.0 if sense == "minimize" else -1.0
    run = Run(options, progress, Trace(progress.trace, sign, sign * problem.q), sign * problem.q)
    monitor = Monitor(run, run.trace.started + options.time_limit)
    with one_blas_thread, np.errstate(all="ignore"):
        quadratic = Quadratic.of(problem, sense)
        progress.best = partial(best_so_far, quadratic, sense, run)
        return solve_quadratic(quadratic, sense, monitor)


def solve_quadratic(quadratic: Quadratic, sense: Sense, monitor: Monitor) -> Result:
    """Call it with one BLAS thread and floating-point warnings off."""
    run = monitor.run
    start, value = _start(quadratic, run.options)
    monitor.report("start", value, start, iterations=0)
    if run.options.method == "auto" and (checked := solve_small(quadratic, start, monitor)):
        return conclude(quadratic, sense, _with_warnings(quadratic, checked[0]), checked[1], run)
    found = _propose(quadratic, start if run.best_x is None else run.best_x, monitor)
    return certify(quadratic, sense, _with_warnings(quadratic, found), run)


def give_up(quadratic: Quadratic, sense: Sense, stopped_by: StoppedBy, run: Run) -> Result:
    """The starting point, for a problem that there is no time to begin."""
    point = quadratic.evaluate(_start(quadratic, run.options)[0] + 0.0)
    found = Assessment("feasible", point, -math.inf, first_order_residual(quadratic, point))
    return conclude(quadratic, sense, Proposal(point.x, run.options.method, stopped_by), found, run)


def _propose(quadratic: Quadratic, start: Vector, monitor: Monitor) -> Proposal:
    """Run the method that the options name. The point that comes back has a finite value."""
    found = _METHODS[monitor.options.method](quadratic, start.copy(), monitor)
    if not math.isfinite(quadratic.value(found.x) + quadratic.q):
        best = start if monitor.run.best_x is None else monitor.run.best_x
        found = Proposal(best, found.method, "numerics", warnings=(OVERFLOW,))
    return found


def _with_warnings(quadratic: Quadratic, found: Proposal) -> Proposal:
    if quadratic.unsymmetric is not None and _is_triangular(quadratic.unsymmetric[0]):
        found = replace(found, warnings=(_TRIANGULAR, *found.warnings))
    return found


def _start(quadratic: Quadratic, options: Options) -> tuple[Vector, float]:
    """x0, or the centre for Algorithm MAX, or else the box's smallest point, where f is always finite."""
    wanted = options.x0
    if wanted is None and options.method == "level_set":
        wanted = quadratic.lower / 2 + quadratic.upper / 2
    if wanted is not None:
        x = quadratic.project(wanted)
        if math.isfinite((value := quadratic.value(x)) + quadratic.q):
            return x, value
    x = quadratic.project(np.zeros(quadratic.n))
    return x, quadratic.value(x) if np.count_nonzero(x) else 0.0


def _is_triangular(C: Matrix) -> bool:
    if isinstance(C, np.ndarray):
        return not (C[0, -1] and C[-1, 0]) and min(linalg.bandwidth(C)) == 0
    offsets = C.indices - np.repeat(np.arange(C.shape[0]), np.diff(C.indptr))
    return bool(offsets.min() >= 0 or offsets.max() <= 0)
