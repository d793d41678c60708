"""One solve of a problem that is more than a box: choose the family of methods, and certify its answer."""

import logging
import math
from dataclasses import replace

import numpy as np

from quadbox.model import Result, Sense, Status, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.work import Work
from quadbox.solver import box
from quadbox.solver.checked import assessed
from quadbox.solver.proposal import OVERFLOW, Proposal
from quadbox.solver.result import conclude, make_result
from quadbox.solver.run.loading import load
from quadbox.solver.run.monitor import Monitor, Run
from quadbox.solver.tolerance import (
    ROUGH,
    SMALL_PROGRAM,
    hides_in_its_floor,
    is_far_out,
    without_dust,
    without_floors,
)
from quadbox.solver.warnings import with_warnings
from quadbox.verifier.evidence import Refused
from quadbox.verifier.program.assess import assess_program

logger = logging.getLogger(__name__)

_SECONDS_TO_REFUTE = 0.2
_RANKS = {"local": 2, "feasible": 3, "unknown": 4}


def solve_program(program: Program, sense: Sense, monitor: Monitor) -> Result:
    """Call it with one BLAS thread and floating-point warnings off."""
    run = monitor.run
    if program.fit:
        load("fit")
        from quadbox.solver.fit import solve_plain

        if checked := solve_plain(program, monitor):
            return conclude(program.quadratic, sense, *checked, run)
    start = _start(program, monitor)
    if stop := monitor.stop:
        found = Proposal(start, run.options.method, stop)
    else:
        found = propose(program, start, monitor)
        if program.rows.m and hides_in_its_floor(program, found.x, run.options.feasibility_tolerance):
            found = propose(without_floors(program), start, monitor)
            found = replace(found, x=start) if found.bound == math.inf else found
    if not math.isfinite(program.value(found.x) + program.quadratic.q):
        best = start if run.best_x is None else run.best_x
        found = Proposal(best, found.method, "numerics", warnings=(OVERFLOW,))
    found = with_warnings(program.quadratic, found)
    try:
        assessment = assessed(program, found, run.options)
    except Refused as refusal:
        logger.warning("The verifier refused the proof of %s: %s", found.method, refusal)
        warning = f"The verifier refused the method's proof ({refusal}), so no bound is given."
        found = replace(found, proof=None, stopped_by="numerics", warnings=(*found.warnings, warning))
        assessment = assessed(program, found, run.options)
    if 0 < assessment.violation <= run.options.feasibility_tolerance and is_far_out(program, assessment):
        load("linear.proof.empty")
        from quadbox.solver.linear.proof.empty import refuted

        if empty := refuted(program, monitor.at_least(_SECONDS_TO_REFUTE)):
            found, assessment = empty, assessed(program, empty, run.options)
    if assessment.status == "infeasible" and not (found.conflict and found.conflict["irreducible"]):
        load("linear.conflict")
        from quadbox.solver.linear.conflict import conflict_by_deletion

        found = replace(found, conflict=conflict_by_deletion(program, found.conflict, propose, monitor))
    return conclude(program.quadratic, sense, found, assessment, run)


def propose(program: Program, x: Vector, monitor: Monitor) -> Proposal:
    """Any program, by the first family that takes it."""
    quadratic = program.quadratic
    if program.fit:
        load("fit")
        from quadbox.solver.fit import solve_fit

        return solve_fit(program, x, monitor, propose)
    if program.is_box:
        return box.propose(quadratic, x, monitor)
    convex = None
    if not (program.has_integer or (quadratic.has_binary and (quadratic.binary & quadratic.movable).any())):
        load("linear.convex")
        from quadbox.solver.linear.convex import solve_if_convex

        convex = solve_if_convex(program, x, monitor)
        if convex and (program.n > SMALL_PROGRAM or monitor.stop or _rank(program, convex, monitor) == 0):
            return convex
    load("mixed")
    from quadbox.solver.mixed import solve_mixed

    tidied = without_dust(program, monitor.options.feasibility_tolerance)
    if convex is None:
        return solve_mixed(tidied, x, monitor)
    # Rounding has defeated the proofs, or x may gain from its violation. A search settles a small problem.
    searched = solve_mixed(tidied, convex.x, monitor.in_proportion())
    return searched if _rank(program, searched, monitor) < _rank(program, convex, monitor) else convex


def _rank(program: Program, proposal: Proposal, monitor: Monitor) -> int:
    """0 for an answer that settles the problem, and more the less it shows."""
    try:
        found = assessed(program, proposal, monitor.options)
    except Refused:
        return _RANKS["unknown"]
    return _RANKS.get(found.status, int(found.status == "optimal" and found.violation > ROUGH))


def best_of_program(program: Program, sense: Sense, run: Run) -> Result | None:
    """The result of a solve that is still running."""
    if (x := run.best_x) is None:
        return None
    with np.errstate(all="ignore"):
        found = assess_program(program, program.project(x), None, None, run.options, Work())
        status: Status = "unknown" if found.status == "unknown" else "feasible"
        found = replace(found, status=status, bound=min(run.bound, found.point.value))
        return make_result(program.quadratic, sense, found, Proposal(x, run.options.method), None, run)


def _start(program: Program, monitor: Monitor) -> Vector:
    """x0, or else the box's smallest point."""
    options = monitor.options
    x = program.project(np.zeros(program.n) if options.x0 is None else options.x0)
    if not math.isfinite((value := program.value(x)) + program.quadratic.q):
        value = program.value(x := program.project(np.zeros(program.n)))
    is_worth_keeping = options.x0 is not None or not program.rows.m
    is_feasible = is_worth_keeping and program.rows.violation(x) <= options.feasibility_tolerance
    monitor.report("start", value, x if is_feasible else None, iterations=0)
    return x
