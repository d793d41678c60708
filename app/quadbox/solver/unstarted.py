"""Answers for the problems of a batch that there is no time to begin: each one's starting point.

There may be tens of thousands, so they are evaluated together. They claim no more than feasibility.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from quadbox.model import Certificate, Dense, Options, Problem, Result, Sense, Status, StoppedBy, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rows import violation_shares

SECONDS_A_PROBLEM = 3e-5  # to write such an answer, and for the service to store it
_ENTRIES_AT_ONCE = 2**20
_SUMMARY = "The solve did not begin: x is the starting point, and no bound on f is proved."


def unstarted(
    shared: Program, problems: Sequence[Problem], sense: Sense, options: Options, stopped_by: StoppedBy
) -> list[Result]:
    step = max(1, _ENTRIES_AT_ONCE // (shared.n + shared.rows.m + (len(shared.fit.y) if shared.fit else 0)))
    parts = (problems[first : first + step] for first in range(0, len(problems), step))
    return [result for part in parts for result in _together(shared, part, sense, options, stopped_by)]


def _together(
    shared: Program, problems: Sequence[Problem], sense: Sense, options: Options, stopped_by: StoppedBy
) -> list[Result]:
    sign, lower, upper = 1.0 if sense == "minimize" else -1.0, *_stack(problems, "lower", "upper")
    boxes = shared.with_box(lower, upper)
    X = boxes.project(np.zeros(shared.n) if options.x0 is None else options.x0) + 0.0
    objectives, gradients = _evaluate(shared, problems, X, sign)
    if not (is_finite := np.isfinite(objectives)).all():
        X = np.where(is_finite[:, None], X, boxes.project(np.zeros(shared.n)) + 0.0)
        objectives, gradients = _evaluate(shared, problems, X, sign)
    violations = _violations(shared, problems, X)
    below, above = np.maximum(gradients, 0.0) * (lower == X), np.maximum(-gradients, 0.0) * (upper == X)
    no_multipliers = np.zeros(shared.rows.m) if shared.rows.m else None
    results = []
    for problem, x, objective, violation, *pushes in zip(
        problems, X, objectives.tolist(), violations.tolist(), below, above, strict=True
    ):
        status: Status = "feasible" if violation <= options.feasibility_tolerance / 2 else "unknown"
        both: dict[str, Any] = {"status": status, "x": x, "objective": objective, "bound": None}
        certificate = Certificate(
            format_version=1 if shared.is_box else 2,
            kind="none",
            summary=_SUMMARY,
            sense=sense,
            residual=1.0,
            lower_multipliers=pushes[0],
            upper_multipliers=pushes[1],
            rel_gap=options.rel_gap,
            abs_gap=options.abs_gap,
            tolerance=options.tolerance,
            feasibility_tolerance=options.feasibility_tolerance if shared.rows.m else None,
            **both,
        )
        results.append(
            Result(
                stopped_by=stopped_by,
                gap=None,
                relative_gap=None,
                method=options.method,
                iterations=0,
                solve_seconds=0.0,
                warnings=list(problem.warnings),
                violation=violation,
                row_multipliers=no_multipliers,
                certificate=certificate,
                variables=problem.variables,
                row_names=problem.row_names,
                **both,
            )
        )
    return results


def _stack(problems: Sequence[Problem], *names: str) -> list[Dense]:
    return [np.array([getattr(problem, name) for problem in problems]) for name in names]


def _evaluate(shared: Program, problems: Sequence[Problem], X: Dense, sign: float) -> tuple[Vector, Dense]:
    """f at each row of X, and the gradient of the minimised form."""
    d, q = _stack(problems, "d", "q")
    products = np.asarray(X @ shared.quadratic.S)
    objectives, gradients = (X * (sign * products + d)).sum(axis=1) + q, 2 * products + sign * d
    if fit := shared.fit:
        residuals = X @ fit.M.T - _stack(problems, "y")[0]
        objectives += (residuals * residuals).sum(axis=1)
        gradients += 2 * sign * (residuals @ fit.M)
    return objectives + 0.0, np.nan_to_num(gradients)


def _violations(shared: Program, problems: Sequence[Problem], X: Dense) -> Vector:
    if not shared.rows.m:
        return np.zeros(len(X))
    limits = _stack(problems, "row_lower", "row_upper")
    rows, (lower, upper) = replace(shared.rows, box=None), _stack(problems, "lower", "upper")
    shares, is_safe = violation_shares(rows.activity(X), *limits)
    worst = np.asarray(shares.max(axis=1))
    is_capped = (np.maximum(-lower, upper).min(axis=1) < 1) & (worst > 0)
    for k in np.flatnonzero((~is_safe & (rows.smallest > 0)).any(axis=1) & X.any(axis=1) | is_capped):
        worst[k] = rows.for_problem(problems[int(k)]).violation(X[k])
    return worst
