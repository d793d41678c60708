"""The method for a convex program with rows: solve, then prove whatever the solve points to."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.solver.linear.engine import Solution, solve_convex
from quadbox.solver.linear.proof.arguments import Solved
from quadbox.solver.linear.proof.bound import with_bound
from quadbox.solver.linear.proof.curvature import Convexity, convexity_of
from quadbox.solver.linear.proof.empty import conflict_depth, in_floats, least_violation, prove_empty
from quadbox.solver.linear.proof.ray import flat_direction, prove_ray
from quadbox.solver.linear.small import definite_shift, proved_optimal
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor

_METHOD = "convex"
_SECONDS_AN_ENTRY = 2e-7  # kept back to certify the answer
_SOLVING_SHARE = 0.8  # of the time limit, at least
_WIDENING = 0.25  # of the tolerance, by which rows give way that hold only to within it
_NEAR = 100  # tolerances. A point this near the rows is worth more than a feasible but poor one.
_DUST = 1e-10  # A conflict no deeper than this is the data's own rounding.
_VANISHED = 1e-20  # of the largest variable
_NO_CONFLICT = "the rows seem to conflict, but as rounded may hold far away; finite bounds would tell"
_NO_MEMORY = "The factor of C and the rows fills in so much that it would take more memory than is allowed."
_NO_RAY = "f seems to improve without end, but no ray was found that keeps to the rows exactly"


def solve_if_convex(program: Program, x: Vector, monitor: Monitor) -> Proposal | None:
    """None if f is not convex along the equalities. Wholeness and the fit must be absent."""
    to_certify = _SECONDS_AN_ENTRY * (program.quadratic.S.size + program.rows.A.size + program.n)
    shift = definite_shift(program)
    convexity = (
        convexity_of(program, monitor)
        if shift is None
        else Convexity(program, {"rule": "convex", "shift": shift})
    )
    if convexity is None:
        return None
    solving = monitor.within(max(monitor.seconds_left - to_certify, _SOLVING_SHARE * monitor.seconds_left))
    if convexity.weights is not None:
        solving = replace(solving, value_offset=solving.value_offset + convexity.constant)
    start = None if monitor.options.x0 is None else Solution("stopped", x)
    solution = solve_convex(convexity.program, solving, start)
    if shift is not None and solution.outcome == "solved" and solution.multipliers is not None:
        quick = proved_optimal(program, solution.x, solution.multipliers, shift, monitor.options)
        if quick is not None:
            return quick
    if solution.outcome == "stopped":
        found = _proposal(program, solution, x, monitor)
        return _bounded(
            program, convexity, replace(found, stopped_by=solving.stop or "time_limit"), solution, monitor
        )
    if solution.outcome == "solved" and _is_feasible(program, solution.x, monitor):
        solution = _at_rest(program, solution, monitor) or solution
        found = _bounded(program, convexity, Proposal(solution.x, _METHOD), solution, monitor)
        return found if found.bound > -math.inf else _as_ray(program, found.x, None, monitor) or found
    found = _in_doubt(program, convexity, _proposal(program, solution, x, monitor), solution, monitor)
    return replace(found, warnings=(*found.warnings, _NO_MEMORY)) if solution.lacks_memory else found


def _at_rest(program: Program, solution: Solution, monitor: Monitor) -> Solution | None:
    """Where every term of f vanishes, the dust in x and y would be all that there is to measure."""
    if (box := program.quadratic).d.any():
        return None
    sizes = abs(solution.x)
    is_dust = sizes <= _VANISHED * sizes.max()
    if not is_dust[box.diagonal != 0].all():
        return None
    x = program.project(np.where(is_dust, 0.0, solution.x))
    is_at_rest = not box.value(x) and _is_feasible(program, x, monitor)
    return Solution("solved", x, np.zeros(program.rows.m)) if is_at_rest else None


def _in_doubt(
    program: Program, convexity: Convexity, found: Proposal, solution: Solution, monitor: Monitor
) -> Proposal:
    """The engine gave no optimum: the program may be infeasible, unbounded, or only just feasible."""
    tolerance, outcome = monitor.options.feasibility_tolerance, solution.outcome
    violation = program.rows.violation(found.x)
    is_near = violation <= _NEAR * tolerance and outcome in ("solved", "failed")
    least = None
    if violation > tolerance or outcome == "unbounded":  # A ray is to start from a small point.
        least = least_violation(program, monitor.in_proportion() if is_near else monitor)
    feasible = least[0] if least and _is_feasible(program, least[0], monitor) else None
    if feasible is None and violation <= tolerance:
        feasible = found.x
    depth = conflict_depth(program, *least) if least else math.inf
    if feasible is None and depth > tolerance and (empty := _as_empty(program, least, solution, monitor)):
        return empty
    if (
        feasible is not None
        and not is_near
        and (ray := _as_ray(program, feasible, solution.direction, monitor))
    ):
        return ray
    if outcome != "unbounded" and not monitor.stop:
        centre = least[0] if least and not is_near else found.x
        again = solve_convex(_widened(convexity.program, centre, monitor), monitor.aside())
        if again.outcome == "solved" and _is_feasible(program, again.x, monitor):
            return _bounded(program, convexity, Proposal(again.x, _METHOD), again, monitor)
    if (
        feasible is None
        and _DUST < depth <= tolerance
        and (empty := _as_empty(program, least, solution, monitor))
    ):
        return empty
    if feasible is not None and is_near and (ray := _as_ray(program, feasible, solution.direction, monitor)):
        return ray
    if not is_near:
        found = replace(found, x=feasible if feasible is not None else least[0] if least else found.x)
    if outcome in ("infeasible", "unbounded"):
        obstacle = _NO_RAY if outcome == "unbounded" else _NO_CONFLICT
        return replace(
            found, stopped_by=monitor.stop or "numerics", obstacle=None if monitor.stop else obstacle
        )
    return _bounded(
        program, convexity, replace(found, stopped_by=monitor.stop or "converged"), solution, monitor
    )


def _as_empty(
    program: Program, least: tuple[Vector, Vector] | None, solution: Solution, monitor: Monitor
) -> Proposal | None:
    empty = prove_empty(program, least[1], monitor) if least else None
    if not empty and solution.outcome == "infeasible":
        y = _signed(program, solution)
        empty = in_floats(program, y) or prove_empty(program, y, monitor)
    return empty.at(least[0] if least else solution.x) if empty else None


def _proposal(program: Program, solution: Solution, start: Vector, monitor: Monitor) -> Proposal:
    """The engine's last point, unless the start is feasible and better."""
    x = program.project(np.nan_to_num(solution.x))
    if not math.isfinite(program.value(x)):
        return Proposal(start, _METHOD)
    is_worse = not _is_feasible(program, x, monitor) or program.value(start) < program.value(x)
    return Proposal(start if is_worse and _is_feasible(program, start, monitor) else x, _METHOD)


def _bounded(
    program: Program, convexity: Convexity, found: Proposal, solution: Solution, monitor: Monitor
) -> Proposal:
    y, again = _signed(program, solution), partial(_resolve, convexity.program, solution, monitor)
    solved = Solved((found.x, y), solution.interior, again)
    return with_bound(program, convexity, replace(found, multipliers=y), solved, monitor)


def _signed(program: Program, solution: Solution) -> Vector:
    """The multipliers, with 0 for any that presses on a missing limit."""
    y = np.zeros(program.rows.m) if solution.multipliers is None else solution.multipliers
    return np.where(np.isfinite(y * program.rows.held_limits(y)), y, 0.0)


def _resolve(program: Program, start: Solution, monitor: Monitor, d: Vector) -> tuple[Vector, Vector] | None:
    tilted = replace(program, quadratic=replace(program.quadratic, d=d))
    solution = solve_convex(tilted, monitor.aside(), start)
    return (solution.x, _signed(program, solution)) if solution.outcome == "solved" else None


def _as_ray(program: Program, x: Vector, direction: Vector | None, monitor: Monitor) -> Proposal | None:
    proof = None
    if not monitor.stop and (edge := flat_direction(program, monitor)) is not None:
        proof = prove_ray(program, x, edge, monitor)
    if not proof and direction is not None:
        proof = prove_ray(program, x, direction, monitor)
    return Proposal(x, "ray", proof=proof) if proof else None


def _widened(program: Program, x: Vector, monitor: Monitor) -> Program:
    """Rows that give way by a part of the tolerance at x, and as far as x needs if it is feasible."""
    rows = program.rows
    activity = rows.activity(x)
    give = _WIDENING * monitor.options.feasibility_tolerance * activity.sizes
    lower, upper = rows.lower - give, rows.upper + give
    if _is_feasible(program, x, monitor):
        lower, upper = np.minimum(lower, activity.values), np.maximum(upper, activity.values)
    return replace(program, rows=rows.with_limits(lower, upper))


def _is_feasible(program: Program, x: Vector, monitor: Monitor) -> bool:
    return program.rows.violation(x) <= monitor.options.feasibility_tolerance
