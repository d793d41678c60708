"""Turns a proposal into a result, by the verifier's own arithmetic."""

import logging
import math
import time
from dataclasses import replace

import numpy as np

from quadbox.model import Certificate, Proof, Result, Sense, StoppedBy
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor, Run
from quadbox.solver.run.stopping import UntilStopped
from quadbox.solver.summary import kind_of, summarise
from quadbox.verifier.assess import Assessment, assess
from quadbox.verifier.certificate import as_sent
from quadbox.verifier.evidence import Refused
from quadbox.verifier.stationary import first_order_residual, multipliers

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
    return conclude(quadratic, sense, proposal, found, run)


def conclude(quadratic: Quadratic, sense: Sense, proposal: Proposal, found: Assessment, run: Run) -> Result:
    details = {"residual": found.residual}
    last_x = found.point.x if run.options.trace_x else None
    run.trace.add("certify", run.iterations, found.point.value, found.bound, last_x, details, is_last=True)
    stopped_by = proposal.stopped_by
    if stopped_by == "converged" and found.status == "feasible":
        stopped_by = "numerics"
    return make_result(quadratic, sense, found, proposal, stopped_by, run)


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


def make_result(
    quadratic: Quadratic,
    sense: Sense,
    found: Assessment,
    proposal: Proposal,
    stopped_by: StoppedBy | None,
    run: Run,
) -> Result:
    point, options = found.point, run.options
    objective, bound = as_sent(point.value, found.bound, quadratic.q, 1.0 if sense == "minimize" else -1.0)
    # The gap is taken before q is added, since a huge q would round it away.
    gap = _finite(point.value - found.bound) if bound is not None else None
    size = min(abs(point.value), abs(objective))
    proof = proposal.proof if bound is not None or found.status == "unbounded" else None
    lower_multipliers, upper_multipliers = multipliers(quadratic, point)
    if not math.isfinite(point.gradient.dot(point.gradient)):
        lower_multipliers, upper_multipliers = (
            np.nan_to_num(lower_multipliers),
            np.nan_to_num(upper_multipliers),
        )
    certificate = Certificate(
        kind=kind_of(proof),
        summary=summarise(found.status, proof, sense, bound),
        sense=sense,
        status=found.status,
        x=point.x,
        objective=objective,
        bound=None if proof is None else bound,
        residual=found.residual,
        lower_multipliers=lower_multipliers,
        upper_multipliers=upper_multipliers,
        rel_gap=options.rel_gap,
        abs_gap=options.abs_gap,
        tolerance=options.tolerance,
        theta=None if proposal.theta is None else _finite(proposal.theta),
        proof=proof,
    )
    return Result(
        status=found.status,
        stopped_by=stopped_by,
        x=point.x,
        objective=objective,
        bound=bound,
        gap=gap,
        relative_gap=_finite(gap / size) if gap is not None and size > 0 else None,
        method=proposal.method,
        iterations=run.iterations,
        solve_seconds=time.perf_counter() - run.trace.started,
        warnings=list(proposal.warnings),
        certificate=certificate,
        trace=list(run.trace.items),
    )


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
