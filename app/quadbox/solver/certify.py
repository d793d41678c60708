"""Turns a proposal into a result, by the verifier's own arithmetic."""

import logging
from dataclasses import replace

import numpy as np

from quadbox.model import Proof, Result, Sense
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work
from quadbox.solver.gram_warning import gram_warning
from quadbox.solver.proposal import Proposal
from quadbox.solver.result import conclude, make_result
from quadbox.solver.run.monitor import Monitor, Run
from quadbox.solver.run.stopping import UntilStopped
from quadbox.verifier.assess import Assessment, assess
from quadbox.verifier.evidence import Refused
from quadbox.verifier.stationary import first_order_residual

logger = logging.getLogger(__name__)

_GRACE = 1e10  # operations that the test for `local` may take even after the time limit


def certify(quadratic: Quadratic, sense: Sense, proposal: Proposal, run: Run) -> Result:
    x, proof = quadratic.project(proposal.x) + 0.0, proposal.proof
    patience = UntilStopped(
        Monitor(run, run.trace.started + run.options.time_limit, counts_iterations=False), _GRACE
    )
    try:
        found = assess(quadratic, x, proof, run.options, Work(), patience)
    except Refused as refusal:
        logger.warning("The verifier refused the proof of %s: %s", proposal.method, refusal)
        warning = f"The verifier refused the method's proof ({refusal}), so a simpler bound is given."
        fallback: Proof = {"rule": "term_by_term"}
        proposal = replace(
            proposal, proof=fallback, stopped_by="numerics", warnings=(*proposal.warnings, warning)
        )
        return certify(quadratic, sense, proposal, run)
    if patience.has_refused and proposal.stopped_by == "converged":
        proposal = replace(proposal, stopped_by="cancelled" if run.progress.is_cancelled else "time_limit")
    if proposal.stopped_by in ("converged", "numerics"):
        direction = proof["direction"] if proof and proposal.is_ray else None
        if warned := gram_warning(quadratic, found.status, found.point, direction):
            proposal = replace(proposal, warnings=(*proposal.warnings, warned))
    return conclude(quadratic, sense, proposal, found, run)


def best_so_far(quadratic: Quadratic, sense: Sense, run: Run) -> Result | None:
    """The result of a solve that is still running."""
    if (x := run.best_x) is None:
        return None
    with np.errstate(all="ignore"):
        point = quadratic.evaluate(quadratic.project(x))
        found = Assessment(
            "feasible", point, min(run.bound, point.value), first_order_residual(quadratic, point)
        )
        return make_result(quadratic, sense, found, Proposal(point.x, run.options.method), None, run)
