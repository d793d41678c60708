"""A short cut for a dense fit on a box without C, where the general steps would outweigh the solve."""

import math
from collections.abc import Iterator

import numpy as np

from quadbox.model import Dense, Options, Problem, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.convex.dense.active_set import ActiveSet, DenseBox
from quadbox.solver.fit import check, tuning
from quadbox.solver.fit.best import METHOD
from quadbox.solver.fit.check import Claims, Findings, Standard, check_fits
from quadbox.solver.fit.finish import finish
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
    for claims, lengths, is_r_at_x in _candidates(program, M, x, monitor):
        found = check_fits(M, lengths, claims, standard_of(options, is_r_at_x))
        if found.figures[0, check.VERDICT]:
            return accepted(claims, found, 0)
    return None


def standard_of(options: Options, is_r_at_x: bool = False) -> Standard:
    """A factor must leave no more than rounding. Sweeps stop at the tolerance."""
    residual = min(options.tolerance / 2, math.inf if is_r_at_x else tuning.SETTLED_SLOPE)
    return Standard(options.rel_gap, options.abs_gap, residual, is_r_at_x)


def one_claim(y: Vector, box: Problem | Quadratic, x: Vector) -> Claims:
    """It has a copy of x, without -0.0."""
    ends = box.lower[None], box.upper[None]
    return Claims(y[None], box.d[None], *ends, np.array([box.q]), x[None] + 0.0, np.empty((1, len(y))))


def has_open_variable(box: Problem | Quadratic) -> bool:
    """With no bound to tilt towards, a variable needs a basis, unless the fit is exact."""
    nearer = np.minimum(-box.lower, box.upper)
    return bool(nearer[nearer.argmax()] > tuning.OPEN_FROM)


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
) -> Iterator[tuple[Claims, Vector, bool]]:
    """A claim, the columns' lengths, and whether the claim's r is to be the residual at its x."""
    assert program.fit is not None
    (m, n), box, y, is_open = M.shape, program.quadratic, program.fit.y, has_open_variable(program.quadratic)
    if n >= tuning.SWEEPS_FROM and (m < n or not is_open):
        sweeps = Sweeps(program, x, monitor)
        yield from ((one_claim(y, box, point), sweeps.lengths, True) for point in sweeps.points())
    if is_open or monitor.stop or n > max(tuning.VERY_WIDE * m, tuning.DENSE_GRAM):
        return
    try:
        G = np.asarray(gram_in_time(program.fit, monitor))
    except TooMuchWork:
        return
    if (lengths := np.sqrt(G.diagonal())).min() > 0:
        claims = one_claim(y, box, x)
        method = ActiveSet(DenseBox(G, box.d - 2 * y.dot(M), box.lower, box.upper, claims.x[0]))
        if method.run(monitor, float(y.dot(y))) == "converged" and finish(M, lengths, claims, method.factor):
            yield claims, lengths, False
