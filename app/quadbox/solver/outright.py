"""The result of a minimum that one compiled call has found and checked, without the pipeline's steps.

Those take longer than a tiny problem's whole solve. A test holds this result to the pipeline's.
"""

import time
from typing import Any, NamedTuple, TypeVar

import numpy as np

from quadbox.model import Certificate, Options, Problem, Proof, Result, Sense, TraceItem, Vector
from quadbox.numerics.quadratic import Evaluation
from quadbox.numerics.rounding import sum_down
from quadbox.solver.run.progress import Progress
from quadbox.solver.summary import summarise
from quadbox.verifier.assess import Assessment
from quadbox.verifier.program.assess import ProgramAssessment

Record = TypeVar("Record")

_LEAST_SECONDS = 1e-3
_NOTHING = np.empty(0)
_OPTIMAL = Assessment("optimal", Evaluation(_NOTHING, 0.0, 0.0, _NOTHING, _NOTHING, _NOTHING, 0.0), 0.0, 0.0)
_OPTIMAL_WITH_ROWS = ProgramAssessment("optimal", _OPTIMAL.point, 0.0, 0.0, 0.0, np.zeros(1))


class Optimum(NamedTuple):
    """Values are without q."""

    method: str
    x: Vector
    value: float
    bound: float
    residual: float
    gradient: Vector
    proof: Proof
    first_value: float
    steps: int
    violation: float | None = None  # With rows, the proof holds their multipliers, and `gradient` is g - A'y.


def is_unwatched(problem: Problem, sense: Sense, options: Options, progress: Progress) -> bool:
    """Whether this is a continuous minimum that nothing could stop or look into before it ends."""
    if sense != "minimize" or len(problem.binary) or len(problem.integer):
        return False
    is_watched = options.max_iterations or options.trace_x or options.time_limit < _LEAST_SECONDS
    return options.method == "auto" and not (is_watched or progress.is_cancelled)


def result_of(
    problem: Problem, options: Options, progress: Progress, started: float, found: Optimum
) -> Result:
    method, x, value, proved, residual, gradient, proof, first_value, steps, violation = found
    objective, bound = value + problem.q + 0.0, sum_down(min(proved, value), problem.q) + 0.0
    gap, size, seconds = abs(value - proved), min(abs(value), abs(objective)), time.perf_counter() - started
    progress.trace += (
        TraceItem(0, 0.0, "start", 0, first_value + problem.q + 0.0),
        TraceItem(1, seconds, "active_set", steps, objective, None, residual),
        TraceItem(2, seconds, "certify", steps, objective, proved + problem.q + 0.0, residual),
    )
    push = np.maximum(gradient, 0.0)
    shared = {"status": "optimal", "x": x, "objective": objective, "bound": bound}
    if violation is not None:
        shared |= {"violation": violation, "row_multipliers": proof["multipliers"]}
    certificate = {
        **shared,
        "format_version": 1 if problem.M is None and violation is None else 2,
        "kind": proof["rule"] if violation is None else "convex",
        "summary": summarise(
            _OPTIMAL if violation is None else _OPTIMAL_WITH_ROWS, proof, "minimize", bound, None
        ),
        "sense": "minimize",
        "residual": residual,
        "lower_multipliers": push * (x == problem.lower),
        "upper_multipliers": (push - gradient) * (x == problem.upper),
        "rel_gap": options.rel_gap,
        "abs_gap": options.abs_gap,
        "tolerance": options.tolerance,
        "feasibility_tolerance": None if violation is None else options.feasibility_tolerance,
        "proof": proof,
    }
    result = {
        **shared,
        "stopped_by": "converged",
        "gap": gap,
        "relative_gap": gap / size if size else None,
        "method": method,
        "iterations": steps,
        "warnings": [*problem.warnings],
        "certificate": made(Certificate, certificate),
        "trace": [*progress.trace],
        "variables": problem.variables,
        "row_names": problem.row_names,
        "solve_seconds": time.perf_counter() - started,
    }
    return made(Result, result)


def made(kind: type[Record], fields: dict[str, Any]) -> Record:
    """A frozen dataclass, whose own constructor is five times slower. Fields left out keep their defaults."""
    record = object.__new__(kind)
    object.__setattr__(record, "__dict__", fields)
    return record
