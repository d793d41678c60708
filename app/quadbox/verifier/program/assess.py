"""Where a program's point and proof become a status. The solver and `verify` both come here."""

import math
from dataclasses import dataclass

import numpy as np

from quadbox.model import Options, Status, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Evaluation
from quadbox.numerics.rounding import EPS, TINY
from quadbox.numerics.work import Work
from quadbox.verifier.program.stationary import first_order_residual, less_the_rows
from quadbox.verifier.rules.linear.ray import check_program_ray
from quadbox.verifier.rules.program_table import program_bound
from quadbox.verifier.rules.signatures import Evidence
from quadbox.verifier.standard import Allowance, evaluate_closely, rounding_cap, widest_gap, with_fit

_LAST_PLACES = 256


@dataclass(frozen=True, eq=False)
class ProgramAssessment:
    """In the terms of the minimised form, without q."""

    status: Status
    point: Evaluation  # Its gradient is g - A'y.
    bound: float  # -inf where nothing is proved, and +inf where no point is feasible
    residual: float
    violation: float
    multipliers: Vector
    allowance: Allowance | None = None  # what `optimal` rests on

    @property
    def gap(self) -> float:
        return abs(self.point.value - self.bound)


def assess_program(
    program: Program, x: Vector, y: Vector | None, proof: Evidence | None, options: Options, work: Work
) -> ProgramAssessment:
    """x must be in the box and whole. Raises `Refused` if the proof does not hold. Float warnings are off."""
    rows, tolerance = program.rows, options.feasibility_tolerance
    y = np.zeros(rows.m) if y is None else y
    fit, point = program.fit, evaluate_closely(program.quadratic, x, options, work)
    point = with_fit(program.quadratic, fit, point, work) if fit else point
    point, activity = less_the_rows(program, point, y), rows.activity(x)
    violation = rows.violation(x, tolerance, activity, work)
    residual = first_order_residual(program, point, y, activity)
    bound = -math.inf
    is_ray = proof is not None and proof.get("rule") == "ray"
    if proof is not None and is_ray:
        check_program_ray(program, x, proof, work)
    elif proof is not None and math.isnan(bound := program_bound(program, x, proof, work)):
        bound = -math.inf
    status: Status
    allowance = None
    if not violation <= tolerance:
        status = "infeasible" if bound == math.inf else "unknown"
    elif is_ray:
        status = "unbounded"
    elif allowance := closing_allowance(program, point, bound, options):
        status = "optimal"
    else:
        status = "local" if residual <= options.tolerance else "feasible"
    return ProgramAssessment(status, point, bound, residual, violation, y, allowance)


def closing_allowance(
    program: Program, point: Evaluation, bound: float, options: Options
) -> Allowance | None:
    """The gap counts both ways, since a point may gain from its violation."""
    if (gap := widest_gap(point, bound)) == math.inf:
        return None
    size = min(abs(point.value), abs(point.value + program.quadratic.q)) - point.value_error
    if gap == 0 or gap < options.rel_gap * size:
        return "rel_gap"
    if gap <= options.abs_gap:
        return "abs_gap"
    return "rounding" if gap <= rounding_gap(program, point) else None


def is_closed(program: Program, point: Evaluation, bound: float, options: Options) -> bool:
    return closing_allowance(program, point, bound, options) is not None


def rounding_gap(program: Program, point: Evaluation) -> float:
    """The gap that is rounding error. Terms that are large by the prover's choice alone do not count."""
    least = least_sizes(program)
    most = rounding_cap(program.quadratic) * (abs(point.value) + terms_size(program, least))
    gap = min(
        _LAST_PLACES * EPS * point.value_size, most + (program.fit.noise(least) if program.fit else 0.0)
    )
    return max(gap - TINY, 0.0) if math.isfinite(gap + most) else 0.0


def terms_size(program: Program, sizes: Vector) -> float:
    """|x|'|S||x| + |d|'|x| for an x of these sizes."""
    return float(sizes @ (program.quadratic.absolute_product(sizes) + abs(program.quadratic.d)))


def least_sizes(program: Program) -> Vector:
    """How large the box and the rows ask each variable to be: a row's need is shared evenly by its own."""
    rows, nearest = program.rows, program.quadratic.project(np.zeros(program.n))
    if not rows.m:
        return abs(nearest)
    values, sizes = rows.A @ nearest, abs(rows.sparse)
    needs = np.maximum(np.maximum(rows.lower - values, values - rows.upper), 0.0)
    least = abs(nearest)
    np.maximum.at(least, sizes.indices, np.repeat(needs / sizes.sum(axis=1), np.diff(sizes.indptr)))
    return least
