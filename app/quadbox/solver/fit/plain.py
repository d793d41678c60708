"""A short cut for a dense fit on a box without C, where the general steps would outweigh the solve."""

import math
from collections.abc import Iterator

import numpy as np

from quadbox.model import Dense, Options, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Evaluation
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.convex.dense.active_set import ActiveSet, DenseBox
from quadbox.solver.fit import check, tuning
from quadbox.solver.fit.best import METHOD
from quadbox.solver.fit.check import Claims, Findings, Standard, check_fits
from quadbox.solver.fit.large import gram_in_time
from quadbox.solver.fit.sweeps import Sweeps
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.program.assess import ProgramAssessment

_NO_MULTIPLIERS = np.empty(0)


def is_plain(program: Program, options: Options) -> bool:
    fit, S = program.fit, program.quadratic.S
    if fit is None or fit.sign < 0 or not isinstance(fit.M, np.ndarray) or options.method != "auto":
        return False
    if program.rows.m or program.has_integer or program.quadratic.has_binary:
        return False
    return not (np.count_nonzero(S) if isinstance(S, np.ndarray) else S.nnz)


def solve_plain(program: Program, monitor: Monitor) -> tuple[Proposal, ProgramAssessment] | None:
    """An optimum with its proof checked, or None. The monitor keeps whatever progress was made."""
    fit, box, options = program.fit, program.quadratic, monitor.options
    if fit is None or not is_plain(program, options):
        return None
    M, x = (
        np.asarray(fit.M),
        np.minimum(np.maximum(0.0 if options.x0 is None else options.x0, box.lower), box.upper),
    )
    value = program.value(x) if np.count_nonzero(x) else float(fit.y.dot(fit.y))
    if not abs(value) < math.inf or monitor.report("start", value, x, iterations=0):
        return None
    problem = fit.y[None], box.d[None], box.lower[None], box.upper[None], np.array([box.q])
    for point, r, lengths in _candidates(program, M, x, monitor):
        claims = Claims(*problem, point[None] + 0.0, np.empty((1, len(M))) if r is None else r[None])
        residual = min(options.tolerance / 2, np.inf if r is None else tuning.SETTLED_SLOPE)
        found = check_fits(
            M, lengths, claims, Standard(options.rel_gap, options.abs_gap, residual, r is None)
        )
        if found.figures[0, check.VERDICT]:
            return accepted(claims, found, 0)
    return None


def accepted(claims: Claims, found: Findings, k: int) -> tuple[Proposal, ProgramAssessment]:
    verdict, value, value_error, value_size, bound, residual = found.figures[k].tolist()[:6]
    x, size = claims.x[k], found.gradient_size[k]
    error = (len(found.terms) + len(x) + 4) * EPS * size
    point = Evaluation(x, value, value_error, found.gradient[k], error, size, value_size)
    proof = {"rule": "residual", "r": claims.r[k]} if verdict == check.TANGENT else {"rule": "residual"}
    assessment = ProgramAssessment("optimal", point, bound, residual, 0.0, _NO_MULTIPLIERS)
    return Proposal(x, METHOD, "converged", proof, bound), assessment


def _candidates(
    program: Program, M: Dense, x: Vector, monitor: Monitor
) -> Iterator[tuple[Vector, Vector | None, Vector]]:
    """A point, the proof's r unless it is the residual there, and the columns' lengths."""
    assert program.fit is not None
    (m, n), box = M.shape, program.quadratic
    # With no bound to tilt towards, a variable needs a basis, unless the fit is exact.
    is_open = np.minimum(-box.lower, box.upper).max() > tuning.OPEN_FROM
    if n >= tuning.SWEEPS_FROM and (m < n or not is_open):
        sweeps = Sweeps(program, x, monitor)
        yield from ((point, None, sweeps.lengths) for point in sweeps.points())
    if is_open or monitor.stop or n > max(tuning.VERY_WIDE * m, tuning.DENSE_GRAM):
        return
    try:
        G = np.asarray(gram_in_time(program.fit, monitor))
    except TooMuchWork:
        return
    lengths = np.sqrt(G.diagonal())
    if lengths.min() > 0 and (found := _by_active_set(program, M, G, lengths, x.copy(), monitor)):
        yield *found, lengths


def _by_active_set(
    program: Program, M: Dense, G: Dense, lengths: Vector, x: Vector, monitor: Monitor
) -> tuple[Vector, Vector] | None:
    """On M'M. One step with the residual from M restores what that lost, and another tilts r."""
    assert program.fit is not None
    box, y = program.quadratic, program.fit.y
    method = ActiveSet(DenseBox(G, box.d - 2 * y.dot(M), box.lower, box.upper, x))
    if method.run(monitor, float(y.dot(y))) != "converged":
        return None
    free, r = method.free, M.dot(x) - y
    slopes = r.dot(M) + 0.5 * box.d
    tilt = tuning.CHECKED_TILT * EPS * ((len(M) + 4) * math.sqrt(r.dot(r)) * lengths + abs(box.d))
    step, tilted = np.zeros((2, len(x)))
    step[free] = method.solve(slopes[free])
    # The step's share of x is about the share of the error that it leaves.
    if not (size := step * lengths).dot(size) <= tuning.LARGEST_STEP**2 * (size := x * lengths).dot(size):
        return None
    tilted[free] = method.solve((slopes - np.copysign(tilt, (box.upper - x) - (x - box.lower)))[free])
    return np.minimum(np.maximum(x - step, box.lower), box.upper), r - M.dot(tilted)
