"""A batch of small dense fits on a box, solved and checked a chunk at a time."""

import time
from collections.abc import Sequence
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from quadbox.model import Dense, Problem, Result, Sense, Vector
from quadbox.numerics.program import Program
from quadbox.solver.fit import check
from quadbox.solver.fit.check import Claims, Findings, Standard, check_fits
from quadbox.solver.fit.pivoting import Room, Shared, solve_fits
from quadbox.solver.fit.plain import accepted, is_plain
from quadbox.solver.fit.tuning import CHUNK_ENTRIES, MOST_PIVOTED, SETTLED_SLOPE
from quadbox.solver.result import make_result
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.summary import summarise
from quadbox.verifier.rules.fit.gram import gram_of

Record = TypeVar("Record")


def solve_together(
    program: Program, problems: Sequence[Problem], sense: Sense, monitor: Monitor
) -> list[Result | None]:
    """The results of those problems of a batch that this settles. `program` is that of any one of them."""
    results: list[Result | None] = []
    fit, options = program.fit, monitor.options
    if (
        sense == "minimize"
        and fit
        and is_plain(program, options)
        and program.n <= min(MOST_PIVOTED, len(fit.y))
        and not options.max_iterations
    ):
        shared = Shared(np.asarray(fit.M).T.copy(), np.asarray(gram_of(fit)))
        step = max(1, CHUNK_ENTRIES // sum(fit.M.shape))
        while len(results) < len(problems) and not monitor.stop:
            results += (
                chunk := _solve_chunk(program, shared, problems[len(results) : len(results) + step], monitor)
            )
            if not any(chunk):
                break
    return results + [None] * (len(problems) - len(results))


def _solve_chunk(
    program: Program, shared: Shared, problems: Sequence[Problem], monitor: Monitor
) -> list[Result | None]:
    started, options, (n, m), count = (
        time.perf_counter(),
        monitor.options,
        shared.columns.shape,
        len(problems),
    )
    y, d, lower, upper, q = (np.array(list(map(attrgetter(name), problems))) for name in Claims._fields[:5])
    x = np.minimum(np.maximum(0.0 if options.x0 is None else options.x0, lower), upper)
    claims = Claims(y, d, lower, upper, q, x, np.empty((count, m)))
    steps = np.empty(count, np.int64)
    solve_fits(shared, claims, y @ shared.columns.T, Room.empty(n), steps)
    standard = Standard(options.rel_gap, options.abs_gap, min(options.tolerance / 2, SETTLED_SLOPE), False)
    found = check_fits(program, np.sqrt(shared.G.diagonal()), claims, standard)
    results: list[Result | None] = [None] * count
    if not len(solved := found.figures[:, check.VERDICT].nonzero()[0]):
        return results

    proposal, assessment = accepted(claims, found, solved[0])
    model = make_result(program.quadratic, "minimize", assessment, proposal, "converged", monitor.run)
    lower_pushes = np.maximum(found.gradient, 0.0) * (x == lower)
    upper_pushes = np.maximum(-found.gradient, 0.0) * (x == upper)
    figures, iterations = _figures(found, q).tolist(), steps.tolist()
    seconds = (time.perf_counter() - started) / count
    for k in solved.tolist():
        verdict, objective, bound, gap, size, residual = figures[k]
        point = x[k]
        proof = {"rule": "residual", "r": claims.r[k]} if verdict == check.TANGENT else {"rule": "residual"}
        certificate = _like(
            model.certificate,
            summary=summarise(assessment, proof, "minimize", bound, None),
            x=point,
            objective=objective,
            bound=bound,
            residual=residual,
            lower_multipliers=lower_pushes[k],
            upper_multipliers=upper_pushes[k],
            proof=proof,
        )
        results[k] = _like(
            model,
            x=point,
            objective=objective,
            bound=bound,
            gap=gap,
            relative_gap=gap / size if size else None,
            iterations=iterations[k],
            solve_seconds=seconds,
            warnings=list(problems[k].warnings),
            certificate=certificate,
            trace=[],
        )
    return results


def _figures(found: Findings, q: Vector) -> Dense:
    """With q added, and the bound rounded down."""
    verdict, value, _, _, proved, residual = found.figures.T[:6]
    objective, bound = value + q + 0.0, np.minimum(proved, value)
    bound = np.where(q == 0, bound, np.nextafter(bound + q, -np.inf))
    size = np.minimum(abs(value), abs(objective))
    return np.column_stack([verdict, objective, bound, abs(value - proved), size, residual])


def _like(model: Record, **changes: Any) -> Record:
    """`dataclasses.replace`, which would take longer than the solve."""
    copy = object.__new__(type(model))
    vars(copy).update(vars(model), **changes)
    return copy
