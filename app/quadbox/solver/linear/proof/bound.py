"""A proved bound from a convex program's multipliers, by the cheapest argument that closes the gap."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from quadbox.numerics.program import Program
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.checked import assessed
from quadbox.solver.linear.proof.arguments import INACCURATE, SINGULAR, Arguments, Solved
from quadbox.solver.linear.proof.curvature import Convexity
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.verifier.evidence import Refused
from quadbox.verifier.program.assess import rounding_gap

_ROUGH = 1e-3  # a residual at which no argument is worth trying
_TOO_LARGE = "the factorisation that would prove C semidefinite does not fit the time limit or the memory"


def with_bound(
    program: Program, convexity: Convexity, found: Proposal, solved: Solved, monitor: Monitor
) -> Proposal:
    """The proposal with the best proof that is found for it."""
    if convexity.proof is None:
        return replace(found, obstacle=_TOO_LARGE)
    box = convexity.program.quadratic
    if not (np.isinf(box.upper - box.lower) & (convexity.proof["shift"] <= 0)).any():
        solved = solved._replace(interior=None)  # Its bound is looser, and nothing here needs it.
    x, y = solved.interior or solved.best
    tangent = convexity.proof | ({"anchor": x} if solved.interior else {})
    best = replace(found, proof=convexity.wrap({"rule": "lagrange", "multipliers": y, "then": tangent}))
    try:
        first = assessed(program, best, monitor.options)
    except Refused:
        return replace(found, obstacle=SINGULAR)
    best = replace(best, bound=first.bound)
    if first.status in ("optimal", "unknown") or found.stopped_by != "converged" or monitor.stop:
        return best
    if first.residual > _ROUGH:
        return replace(best, obstacle=INACCURATE)
    gap = max(monitor.allowed_gap(first.point.value), rounding_gap(program, first.point))
    searching = monitor.in_proportion()
    arguments = Arguments(program, convexity, solved, gap, searching)
    with suppress(TooMuchWork):
        for proof in arguments.proofs():
            with suppress(Refused, TooMuchWork):
                candidate = replace(found, proof=proof)
                checked = assessed(program, candidate, monitor.options, UntilStopped(searching))
                if checked.status == "optimal":
                    return replace(candidate, bound=checked.bound)
                if best.bound < checked.bound < math.inf:
                    best = replace(candidate, bound=checked.bound)
            if searching.stop:
                break
    return replace(best, obstacle=arguments.obstacle, stopped_by=monitor.stop or found.stopped_by)
