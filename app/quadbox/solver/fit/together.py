"""A batch of small dense fits on a box, solved and checked a chunk at a time."""

import time
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from quadbox.model import Certificate, Dense, Problem, Result, Sense, Vector
from quadbox.numerics.program import Program
from quadbox.solver.convex.dense.pivoting import Room
from quadbox.solver.fit import check
from quadbox.solver.fit.check import Claims, Findings, check_fits
from quadbox.solver.fit.guess import Guess
from quadbox.solver.fit.pivoting import Shared, solve_fits
from quadbox.solver.fit.plain import accepted, is_plain, standard_of
from quadbox.solver.fit.tuning import (
    CHUNK_ENTRIES,
    MOST_PIVOTED,
)
from quadbox.solver.outright import made
from quadbox.solver.result import make_result
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.summary import summarise
from quadbox.verifier.rules.fit.gram import gram_of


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
        if not (np.isfinite(shared.G).all() and shared.G.diagonal().min() > 0):
            return [None] * len(problems)
        guess, step = Guess(shared.G), max(1, CHUNK_ENTRIES // sum(fit.M.shape))
        while len(results) < len(problems) and not monitor.stop:
            results += (
                chunk := _solve_chunk(
                    program, shared, guess, problems[len(results) : len(results) + step], monitor
                )
            )
            if not any(chunk):
                break
    return results + [None] * (len(problems) - len(results))


def _solve_chunk(
    program: Program, shared: Shared, guess: Guess, problems: Sequence[Problem], monitor: Monitor
) -> list[Result | None]:
    started, options, (n, m), count = (
        time.perf_counter(),
        monitor.options,
        shared.columns.shape,
        len(problems),
    )
    y, d, lower, upper, q = (np.array(list(map(attrgetter(name), problems))) for name in Claims._fields[:5])
    assert program.fit is not None
    M, products = np.asarray(program.fit.M), y @ shared.columns.T
    x = guess(products - d / 2, lower, upper)
    claims = Claims(y, d, lower, upper, q, x, np.empty((count, m)))
    steps = np.empty(count, np.int64)
    solve_fits(shared, claims, products, Room.empty(n), steps)
    found = check_fits(M, np.sqrt(shared.G.diagonal()), claims, standard_of(options))
    results: list[Result | None] = [None] * count
    if not len(solved := found.figures[:, check.VERDICT].nonzero()[0]):
        return results

    proposal, assessment = accepted(claims, found, solved[0])
    model = make_result(program.quadratic, "minimize", assessment, proposal, "converged", monitor.run)
    lower_pushes = np.maximum(found.gradient, 0.0) * (x == lower)
    upper_pushes = np.maximum(-found.gradient, 0.0) * (x == upper)
    seconds = (time.perf_counter() - started) / count
    # The sentence differs only in its bound, shown a little lower so that its rounding keeps it true.
    before, _, after = summarise(assessment, proposal.proof, "minimize", 1.0, None).partition(" 1,")
    result_fields, certificate_fields = vars(model), vars(model.certificate)
    rows = zip(
        problems,
        _figures(found, q).tolist(),
        steps.tolist(),
        x,
        claims.r,
        lower_pushes,
        upper_pushes,
        strict=True,
    )
    for k, (problem, figures, iterations, point, r, lower_push, upper_push) in enumerate(rows):
        verdict, objective, bound, gap, size, residual = figures
        if verdict:
            certificate = made(
                Certificate,
                {
                    **certificate_fields,
                    "summary": f"{before} {bound - 1e-9 * abs(bound):.10g},{after}",
                    "x": point,
                    "objective": objective,
                    "bound": bound,
                    "residual": residual,
                    "lower_multipliers": lower_push,
                    "upper_multipliers": upper_push,
                    "proof": {"rule": "residual", "r": r}
                    if verdict == check.TANGENT
                    else {"rule": "residual"},
                },
            )
            results[k] = made(
                Result,
                {
                    **result_fields,
                    "x": point,
                    "objective": objective,
                    "bound": bound,
                    "gap": gap,
                    "relative_gap": gap / size if size else None,
                    "iterations": iterations,
                    "solve_seconds": seconds,
                    "warnings": [*problem.warnings],
                    "certificate": certificate,
                    "trace": [],
                },
            )
    return results


def _figures(found: Findings, q: Vector) -> Dense:
    """With q added, and the bound rounded down."""
    verdict, value, _, _, proved, residual = found.figures.T[:6]
    objective, bound = value + q + 0.0, np.minimum(proved, value)
    bound = np.where(q == 0, bound, np.nextafter(bound + q, -np.inf))
    size = np.minimum(abs(value), abs(objective))
    return np.column_stack([verdict, objective, bound, abs(value - proved), size, residual])
