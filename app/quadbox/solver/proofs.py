"""Proofs that need no search, and the test of whether a proposal's bound is good enough."""

import math

from quadbox.model import Proof
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import total_down
from quadbox.numerics.work import Work
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.rules.term_by_term import term_minima
from quadbox.verifier.standard import evaluate_closely, rounding_gap, widest_gap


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
