"""Proofs that need no search, and the test of whether a proposal's bound is good enough."""

import math
from collections.abc import Iterator
from dataclasses import replace

from quadbox.model import Proof, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import total_down
from quadbox.numerics.work import Work
from quadbox.solver.convex import convexity_proof
from quadbox.solver.exact import faces
from quadbox.solver.heuristics.curvature import leave_saddle
from quadbox.solver.proposal import Proposal
from quadbox.solver.reduce.presolve import Method
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.rules.table import lower_bound
from quadbox.verifier.rules.term_by_term import term_minima
from quadbox.verifier.standard import evaluate_closely, rounding_gap, widest_gap

_MOST_SADDLES = 50


def with_cheap_proof(quadratic: Quadratic, x: Vector, monitor: Monitor, method: Method) -> Proposal:
    """Run a method that proves nothing itself, then try proofs for its point. Go on from a saddle."""
    found = _proved(quadratic, method(quadratic, x, monitor), monitor)
    for _ in range(_MOST_SADDLES):
        if found.stopped_by != "converged" or is_final(quadratic, found, monitor):
            break
        if (below := leave_saddle(quadratic, found.x, monitor.options.tolerance)) is None:
            break
        again = replace(below, method=found.method) if below.is_ray else method(quadratic, below.x, monitor)
        found = again.with_better_bound(found)
    return found


def _proved(quadratic: Quadratic, found: Proposal, monitor: Monitor) -> Proposal:
    if found.is_ray:
        return found
    for proof, bound in _cheap_proofs(quadratic, found.x, monitor):
        if bound > found.bound:
            found = replace(found, proof=proof, bound=bound)
            if is_closed(quadratic, found, monitor):
                break
    return found


def _cheap_proofs(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Iterator[tuple[Proof | None, float]]:
    yield term_by_term(quadratic)
    # A limit on iterations ends the method, not the proof of its point.
    monitor = monitor.without_iteration_limit()
    if not monitor.stop and may_be_convex(quadratic) and (proof := convexity_proof(quadratic, x, monitor)):
        yield proof, lower_bound(quadratic, quadratic.evaluate(x), proof, Work())
    if (exact := faces.solve_by_faces(quadratic, x, monitor, faces.AFFORDABLE)) and not exact.is_ray:
        yield exact.proof, exact.bound


def term_by_term(quadratic: Quadratic) -> tuple[Proof | None, float]:
    bound = total_down(term_minima(quadratic))
    return {"rule": "term_by_term"} if bound > -math.inf else None, bound


def may_be_convex(quadratic: Quadratic) -> bool:
    diagonal, movable = quadratic.diagonal, quadratic.movable
    if (((diagonal < 0) | quadratic.binary) & movable).any():
        return False
    # A variable with no square must be in no product either.
    is_flat = movable & (diagonal == 0)
    return not (is_flat.any() and quadratic.absolute_product(movable.astype(float))[is_flat].any())


def is_final(quadratic: Quadratic, proposal: Proposal, monitor: Monitor) -> bool:
    """Whether nothing more is to be tried."""
    is_stopped = bool(monitor.stop) or proposal.stopped_by == "time_limit"  # It may stop early, to certify.
    return proposal.is_ray or is_stopped or is_closed(quadratic, proposal, monitor)


def is_closed(quadratic: Quadratic, proposal: Proposal, monitor: Monitor) -> bool:
    """Whether the verifier is expected to call the proposal optimal."""
    if not proposal.bound > -math.inf:
        return False
    point = evaluate_closely(quadratic, proposal.x, monitor.options, Work())
    # A method's bound is only an estimate, and may lie a little above f(x).
    gap = widest_gap(point, min(proposal.bound, point.value))
    return gap < math.inf and (
        gap <= monitor.allowed_gap(point.value) or gap <= rounding_gap(quadratic, point)
    )
