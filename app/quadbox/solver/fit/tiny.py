"""A tiny, well-conditioned dense fit on a box without C, solved and checked without the pipeline's steps."""

import time

import numpy as np

from quadbox.model import Options, Problem, Result
from quadbox.solver.convex.dense.pivoting import Room
from quadbox.solver.fit import check
from quadbox.solver.fit.best import METHOD
from quadbox.solver.fit.check import Claims, Standard, check_fits
from quadbox.solver.fit.pivoting import Shared, solve_fits
from quadbox.solver.fit.tuning import MOST_TINY, SETTLED_SLOPE
from quadbox.solver.outright import Optimum, result_of
from quadbox.solver.run.progress import Progress


def solve_tiny_fit(problem: Problem, options: Options, progress: Progress) -> Result | None:
    """For a problem that `is_unwatched`. None leaves it to the pipeline."""
    started, M, y, C = time.perf_counter(), problem.M, problem.y, problem.C
    if not (isinstance(M, np.ndarray) and isinstance(C, np.ndarray) and y is not None):
        return None
    m, n = M.shape
    if n > m or m * n * n > MOST_TINY or options.x0 is not None or np.count_nonzero(C):
        return None
    x, steps = np.minimum(np.maximum(0.0, problem.lower), problem.upper), np.empty(1, np.int64)
    with np.errstate(all="ignore"):
        shared, r = Shared(M.T.copy(), M.T.dot(M)), M.dot(x) - y
        first_value = float(r.dot(r) + problem.d.dot(x))
        box = problem.lower[None], problem.upper[None]
        claims = Claims(y[None], problem.d[None], *box, np.array([problem.q]), x[None], r[None])
        solve_fits(shared, claims, claims.y.dot(M), Room.empty(n), steps, False)
        if not steps[0]:
            return None
        standard = Standard(
            options.rel_gap, options.abs_gap, min(options.tolerance / 2, SETTLED_SLOPE), False
        )
        found = check_fits(M, np.sqrt(shared.G.diagonal()), claims, standard)
    verdict, value, _, _, bound, residual, *_ = found.figures[0].tolist()
    if not verdict:
        return None
    proof = {"rule": "residual", "r": r} if verdict == check.TANGENT else {"rule": "residual"}
    optimum = Optimum(METHOD, x, value, bound, residual, found.gradient[0], proof, first_value, int(steps[0]))
    return result_of(problem, options, progress, started, optimum)
