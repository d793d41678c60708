"""A tiny dense fit on a box without C, solved and checked without the pipeline's steps."""

import time

import numpy as np

from quadbox.model import Options, Problem, Result
from quadbox.solver.convex.dense.active_set import ActiveSet, DenseBox
from quadbox.solver.fit import check
from quadbox.solver.fit.best import METHOD
from quadbox.solver.fit.check import check_fits
from quadbox.solver.fit.finish import finish
from quadbox.solver.fit.plain import has_open_variable, one_claim, standard_of
from quadbox.solver.fit.tuning import MOST_TINY
from quadbox.solver.outright import Optimum, result_of
from quadbox.solver.run.progress import Progress


def solve_tiny_fit(problem: Problem, options: Options, progress: Progress) -> Result | None:
    """For a problem that `is_unwatched`. None leaves it to the pipeline."""
    started, M, y, C, d = time.perf_counter(), problem.M, problem.y, problem.C, problem.d
    if (
        not isinstance(M, np.ndarray)
        or y is None
        or M.size * len(d) > MOST_TINY
        or has_open_variable(problem)
    ):
        return None
    if np.count_nonzero(C != 0) if isinstance(C, np.ndarray) else C.nnz:
        return None
    start = 0.0 if options.x0 is None else options.x0
    claims = one_claim(y, problem, np.minimum(np.maximum(start, problem.lower), problem.upper))
    x, r = claims.x[0], claims.r[0]
    with np.errstate(all="ignore"):
        G, linear = M.T.dot(M), d - 2 * y.dot(M)
        lengths, first_value = np.sqrt(G.diagonal()), float(y.dot(y))
        if np.count_nonzero(x):
            first_value += float(x.dot(G.dot(x) + linear))
        if np.count_nonzero(lengths) < len(x) or not abs(first_value) < np.inf:
            return None
        method = ActiveSet(DenseBox(G, linear, problem.lower, problem.upper, x))
        if not (
            (steps := method.run_unwatched(options.tolerance)) and finish(M, lengths, claims, method.factor)
        ):
            return None
        found = check_fits(M, lengths, claims, standard_of(options))
    verdict, value, _, _, bound, residual, *_ = found.figures[0].tolist()
    if not verdict:
        return None
    proof = {"rule": "residual", "r": r} if verdict == check.TANGENT else {"rule": "residual"}
    optimum = Optimum(METHOD, x, value, bound, residual, found.gradient[0], proof, first_value, steps)
    return result_of(problem, options, progress, started, optimum)
