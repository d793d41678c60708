"""Programs that are nonconvex with rows, or have whole variables. See docs/methods.md."""

from dataclasses import replace

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.solver import box
from quadbox.solver.mixed.method import Attempt
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tolerance import ROUGH, SMALL_PROGRAM
from quadbox.verifier.rules.linear.implied import has_no_room, rounded_inwards
from quadbox.verifier.rules.partition.domain import with_binaries

__all__ = ["solve_mixed"]

_ROUNDING = 1e-14  # a violation
_WIDENING = 0.25  # of the tolerance


def solve_mixed(program: Program, x: Vector, monitor: Monitor) -> Proposal:
    if found := _on_box(program, x, monitor):
        return found
    rows, tolerance = program.rows, monitor.options.feasibility_tolerance
    attempt = Attempt(program, x, monitor, tolerance)
    found = attempt.run()
    gains = attempt.gains_from_violation(found)
    may_gain = gains or (found.stopped_by == "converged" and _may_gain(program, found))
    if may_gain and found.bound < np.inf and _ROUNDING < rows.violation(found.x) <= tolerance:
        strict = Attempt(program, found.x, monitor.aside(program.quadratic.q), _ROUNDING)
        if rows.violation((exact := strict.run()).x) <= _ROUNDING:
            found, gains = exact.with_better_bound(found), strict.gains_from_violation(exact)
    return _in_widened_rows(program, found, monitor) if gains else found


def _may_gain(program: Program, found: Proposal) -> bool:
    """Whether looking again is cheap, or a row that no continuous variable can mend holds only nearly."""
    box, rows = program.quadratic, program.rows
    if found.is_ray or not rows.m:
        return False
    if program.n <= SMALL_PROGRAM and rows.violation(found.x) > ROUGH:
        return True
    if not (program.has_integer or box.has_binary):
        return False
    is_inside = (box.lower < found.x) & (found.x < box.upper) & ~program.integer
    return bool(
        ((rows.violations(found.x) > _ROUNDING) & (rows.row_sums(is_inside.astype(np.float64)) == 0)).any()
    )


def _on_box(program: Program, x: Vector, monitor: Monitor) -> Proposal | None:
    """Without rows, wholeness may say no more than `binary` does, or be no restriction."""
    if program.rows.m:
        return None
    rest = program.with_box(*rounded_inwards(program, program.quadratic.lower, program.quadratic.upper))
    quadratic, integer = (rest := with_binaries(rest)).quadratic, rest.integer
    is_inside = (quadratic.diagonal > 0) | (quadratic.upper - quadratic.lower == np.inf)
    if has_no_room(rest) or (integer & quadratic.movable & is_inside).any():
        return None
    # The others are best at an end, where they are whole.
    at_ends = replace(quadratic, binary=quadratic.binary | (integer & quadratic.movable))
    found = box.propose(quadratic, quadratic.project(x), monitor)
    found = replace(found, x=at_ends.project(found.x))
    if found.proof is None or found.is_ray:
        return found
    node = {"by": "proof", "proof": {"rule": "lagrange", "then": found.proof}}
    return replace(found, proof={"rule": "partition", "nodes": [node]})


def _in_widened_rows(program: Program, found: Proposal, monitor: Monitor) -> Proposal:
    """The point beats any that meets the rows exactly, so they differ by rounding from what was meant."""
    rows, tolerance = program.rows, monitor.options.feasibility_tolerance
    if found.bound < np.inf and rows.violation(found.x) <= _ROUNDING:
        tolerance = min(_ROUNDING / _WIDENING, tolerance)
    activity = rows.activity(found.x)
    give = _WIDENING * tolerance * activity.sizes
    limits = np.minimum(rows.lower - give, activity.values), np.maximum(rows.upper + give, activity.values)
    widened = replace(program, rows=rows.with_limits(*limits))
    best = Attempt(widened, found.x, monitor.aside(program.quadratic.q), tolerance / 2).run()
    if best.is_ray or found.proof is None or rows.violation(best.x, tolerance) > tolerance:
        return found
    if not -np.inf < (bound := min(best.bound, program.value(best.x))):
        return replace(found, x=best.x, multipliers=best.multipliers)
    return replace(best, proof=found.proof | {"at_most": bound}, bound=bound)
