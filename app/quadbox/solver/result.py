"""Writes what the verifier found as a result with its certificate."""

import math
from typing import Any

import numpy as np

from quadbox.model import Certificate, Proof, Result, Sense, StoppedBy
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.proposal import Proposal
from quadbox.solver.run import clock
from quadbox.solver.run.monitor import Run
from quadbox.solver.summary import kind_of, summarise
from quadbox.verifier.figures import Finding, figures_of
from quadbox.verifier.program.assess import ProgramAssessment
from quadbox.verifier.stationary import multipliers

_FORMAT_1_RULES = {
    *("blocks", "confine", "convex", "eliminate", "exact_convex", "faces"),
    *("narrow", "ray", "semidefinite", "spectral", "term_by_term", "tree"),
}


def conclude(quadratic: Quadratic, sense: Sense, proposal: Proposal, found: Finding, run: Run) -> Result:
    details = {"residual": found.residual}
    last_x = found.point.x if run.options.trace_x else None
    run.trace.add("certify", run.iterations, found.point.value, found.bound, last_x, details, is_last=True)
    stopped_by = proposal.stopped_by
    if stopped_by == "converged" and found.status in ("feasible", "unknown"):
        stopped_by = "numerics"
    return make_result(quadratic, sense, found, proposal, stopped_by, run)


def make_result(
    quadratic: Quadratic,
    sense: Sense,
    found: Finding,
    proposal: Proposal,
    stopped_by: StoppedBy | None,
    run: Run,
) -> Result:
    point, options, sign = found.point, run.options, 1.0 if sense == "minimize" else -1.0
    figures = figures_of(found, quadratic.q, sign)
    has_proof = figures.bound is not None or found.status in ("unbounded", "infeasible")
    proof = proposal.proof if has_proof else None
    pushes = multipliers(quadratic, point)
    if not math.isfinite(point.gradient.dot(point.gradient)):
        pushes = np.nan_to_num(pushes[0]), np.nan_to_num(pushes[1])
    with_rows: dict[str, Any] = {}
    if isinstance(found, ProgramAssessment) and len(found.multipliers):
        with_rows = {
            "violation": found.violation,
            "row_multipliers": sign * found.multipliers + 0.0,
            "feasibility_tolerance": options.feasibility_tolerance,
        }
    certificate = Certificate(
        format_version=2 if isinstance(found, ProgramAssessment) or _needs_format_2(proof) else 1,
        kind=kind_of(proof),
        summary=summarise(found, proof, sense, figures.bound, proposal.obstacle),
        sense=sense,
        status=found.status,
        x=point.x,
        objective=figures.objective,
        bound=None if proof is None else figures.bound,
        residual=found.residual,
        lower_multipliers=pushes[0],
        upper_multipliers=pushes[1],
        rel_gap=options.rel_gap,
        abs_gap=options.abs_gap,
        tolerance=options.tolerance,
        theta=proposal.theta if proposal.theta is None or math.isfinite(proposal.theta) else None,
        proof=proof,
        **with_rows,
    )
    return Result(
        status=found.status,
        stopped_by=stopped_by,
        x=point.x,
        objective=figures.objective,
        bound=figures.bound,
        gap=figures.gap,
        relative_gap=figures.relative_gap,
        method=proposal.method,
        iterations=run.iterations,
        solve_seconds=clock.now() - run.trace.started,
        warnings=[*run.warnings, *proposal.warnings],
        violation=figures.violation,
        row_multipliers=certificate.row_multipliers,
        conflict=proposal.conflict if found.status == "infeasible" else None,
        certificate=certificate,
        trace=list(run.trace.items),
        variables=run.variables,
        row_names=run.row_names,
    )


def _needs_format_2(proof: Proof | None) -> bool:
    if proof is None:
        return False
    inner = [proof.get("then"), *(block["proof"] for block in proof.get("blocks", ()))]
    return proof["rule"] not in _FORMAT_1_RULES or any(map(_needs_format_2, inner))
