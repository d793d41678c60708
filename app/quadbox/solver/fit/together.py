"""Small dense fits on a box, alone or by the thousand. Many problems share each call to NumPy."""

import time
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from quadbox.model import Dense, Problem, Result, Sense, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Evaluation
from quadbox.numerics.rounding import EPS
from quadbox.solver.checked import remember
from quadbox.solver.fit.best import METHOD
from quadbox.solver.fit.pivoting import Fits, Shared, solve_fits
from quadbox.solver.fit.tuning import CHUNK_ENTRIES, PIVOTING_ALONE, PIVOTING_TOGETHER
from quadbox.solver.proposal import Proposal
from quadbox.solver.result import make_result
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.summary import summarise
from quadbox.verifier.program.assess import ProgramAssessment
from quadbox.verifier.rules.fit.gram import gram_of
from quadbox.verifier.rules.fit.many import Claims, Findings, assess_fits

Record = TypeVar("Record")

_NO_MULTIPLIERS = np.empty(0)


def solve_small_fit(program: Program, x: Vector, monitor: Monitor) -> Proposal | None:
    """An optimum that the verifier has accepted, or None."""
    fit, box = program.fit, program.quadratic
    if fit is None or (shared := _shared(program, monitor, PIVOTING_ALONE)) is None:
        return None
    rows = fit.y[None].copy(), box.d[None].copy(), box.lower[None].copy(), box.upper[None].copy()
    fits, found = _solved(program, shared, *rows, np.array([box.q]), x, monitor)
    if not found.is_optimal[0]:
        return None
    proposal, assessment = _one_of(fits, found, 0)
    monitor.report("pivoting", assessment.point.value, proposal.x, iterations=int(fits.steps[0]))
    remember(program, proposal, monitor.options, assessment)
    return proposal


def solve_together(
    program: Program, problems: Sequence[Problem], sense: Sense, monitor: Monitor
) -> list[Result | None]:
    """The results of those problems of a batch that this settles. `program` is that of any one of them."""
    results: list[Result | None] = []
    if sense == "minimize" and (shared := _shared(program, monitor, PIVOTING_TOGETHER)):
        step = max(1, CHUNK_ENTRIES // sum(shared.columns.shape))
        while len(results) < len(problems) and not monitor.stop:
            chunk = _solve_chunk(program, shared, problems[len(results) : len(results) + step], monitor)
            results += chunk
            if not any(chunk):
                break
    return results + [None] * (len(problems) - len(results))


def _shared(program: Program, monitor: Monitor, most: tuple[int, int]) -> Shared | None:
    fit, quadratic, options = program.fit, program.quadratic, monitor.options
    assert fit is not None
    if not (
        isinstance(fit.M, np.ndarray) and program.n <= min(most[0], 2 * len(fit.y)) and fit.M.size <= most[1]
    ):
        return None
    if fit.sign < 0 or program.rows.m or program.has_integer or quadratic.has_binary:
        return None
    S = quadratic.S
    if (
        options.method != "auto"
        or options.max_iterations
        or (S.any() if isinstance(S, np.ndarray) else S.nnz)
    ):
        return None
    return Shared(fit.M.T.copy(), np.asarray(gram_of(fit)))


def _solved(
    program: Program,
    shared: Shared,
    y: Dense,
    d: Dense,
    lower: Dense,
    upper: Dense,
    q: Vector,
    start: Vector,
    monitor: Monitor,
) -> tuple[Fits, Findings]:
    assert program.fit is not None
    x = np.minimum(np.maximum(start, lower), upper)
    fits = Fits(y, d, lower, upper, x, np.empty(y.shape), np.empty(len(y), np.int64))
    solve_fits(shared, fits)
    np.minimum(np.maximum(x, lower), upper, out=x)
    x += 0.0  # No -0.0 in an answer.
    return fits, assess_fits(
        np.asarray(program.fit.M), Claims(y, d, q, lower, upper, x, fits.r), monitor.options
    )


def _one_of(fits: Fits, found: Findings, k: int) -> tuple[Proposal, ProgramAssessment]:
    x, size, bound = fits.x[k], found.gradient_size[k], float(found.bound[k])
    error = (fits.y.shape[1] + len(x) + 4) * EPS * size
    point = Evaluation(
        x,
        float(found.value[k]),
        float(found.value_error[k]),
        found.gradient[k],
        error,
        size,
        float(found.value_size[k]),
    )
    proposal = Proposal(x, METHOD, "converged", {"rule": "residual", "r": fits.r[k]}, bound)
    return proposal, ProgramAssessment(
        "optimal", point, bound, float(found.residual[k]), 0.0, _NO_MULTIPLIERS
    )


def _solve_chunk(
    program: Program, shared: Shared, problems: Sequence[Problem], monitor: Monitor
) -> list[Result | None]:
    started, options = time.perf_counter(), monitor.options
    y, d, lower, upper, q = (
        np.array([getattr(each, name) for each in problems]) for name in ("y", "d", "lower", "upper", "q")
    )
    fits, found = _solved(
        program,
        shared,
        y,
        d,
        lower,
        upper,
        q,
        np.zeros(program.n) if options.x0 is None else options.x0,
        monitor,
    )
    results: list[Result | None] = [None] * len(problems)
    if not len(solved := found.is_optimal.nonzero()[0]):
        return results
    proposal, assessment = _one_of(fits, found, solved[0])
    model = make_result(program.quadratic, "minimize", assessment, proposal, "converged", monitor.run)
    objective, gap = found.value + q + 0.0, abs(found.value - found.bound)
    bound = np.minimum(found.bound, found.value)
    bound = np.where(q == 0, bound, np.nextafter(bound + q, -np.inf))
    size = np.minimum(abs(found.value), abs(objective))
    figures = np.array([objective, bound, gap, gap / size, found.residual]).T.tolist()
    lower_pushes = np.maximum(found.gradient, 0.0) * (fits.x == lower)
    upper_pushes = np.maximum(-found.gradient, 0.0) * (fits.x == upper)
    steps, seconds = fits.steps.tolist(), (time.perf_counter() - started) / len(problems)
    for k in solved.tolist():
        value, least, own_gap, relative_gap, residual = figures[k]
        x, proof = fits.x[k], {"rule": "residual", "r": fits.r[k]}
        certificate = _like(
            model.certificate,
            summary=summarise(assessment, proof, "minimize", least, None),
            x=x,
            objective=value,
            bound=least,
            residual=residual,
            lower_multipliers=lower_pushes[k],
            upper_multipliers=upper_pushes[k],
            proof=proof,
        )
        results[k] = _like(
            model,
            x=x,
            objective=value,
            bound=least,
            gap=own_gap,
            relative_gap=relative_gap,
            iterations=steps[k],
            solve_seconds=seconds,
            warnings=list(problems[k].warnings),
            certificate=certificate,
            trace=[],
        )
    return results


def _like(model: Record, **changes: Any) -> Record:
    """`dataclasses.replace`, which would take longer than the solve."""
    copy = object.__new__(type(model))
    vars(copy).update(vars(model), **changes)
    return copy
