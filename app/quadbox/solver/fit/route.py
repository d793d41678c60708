"""Chooses how a program with a fit is solved."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from quadbox.model import Proof, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.convex.proof.convexity import first_proof
from quadbox.solver.fit.best import METHOD, Best
from quadbox.solver.fit.box import solve_on_box
from quadbox.solver.fit.design import design_of
from quadbox.solver.fit.face import face_of
from quadbox.solver.fit.normal import inside
from quadbox.solver.fit.proof import tangent_proofs
from quadbox.solver.fit.rewrite import Method, through_gram, through_lift, through_plain_gram
from quadbox.solver.fit.tuning import LIFT_SHARE, PLAIN_GRAM_CONDITION, POLISH_SHARE
from quadbox.solver.fit.weighted import by_weighted_rows
from quadbox.solver.proofs import may_be_convex
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.linear.lagrange import lagrangian

_NO_SQUARES: Proof = {"rule": "lagrange", "then": {"rule": "residual"}}
_NEARLY_DEPENDENT = (
    "Some columns of M are dependent to within rounding, and were not shown to be exactly so. x is a small "
    "solution; the exact minimum may lie very far from it. Drop such columns, bound the variables, or add a "
    "small ridge in C."
)


def solve_fit(program: Program, x: Vector, monitor: Monitor, method: Method) -> Proposal:
    """`method` solves any program without a fit."""
    best = Best(program, monitor)
    if monitor.options.method == "auto" and _is_convex(program, monitor):
        (_with_rows if program.rows.m else _on_box)(program, x, monitor, method, best)
        return best.proposal if best.is_settled else _explained(program, best.proposal, monitor)
    _in_general(program, x, monitor, method, best)
    return best.proposal


def _is_convex(program: Program, monitor: Monitor) -> bool:
    assert program.fit is not None
    quadratic = program.quadratic
    if program.fit.sign < 0 or program.has_integer or (quadratic.binary & quadratic.movable).any():
        return False
    if (design := design_of(program)).is_diagonal:
        return bool((design.curvature >= 0).all())
    with suppress(TooMuchWork):
        return may_be_convex(quadratic) and first_proof(quadratic, monitor) is not None
    return False


def _on_box(program: Program, x: Vector, monitor: Monitor, method: Method, best: Best) -> None:
    solve_on_box(program, x, monitor, best)
    # A singular C may need M's curvature, and d may fall along a ray that takes several columns.
    if not best.is_over and (design_of(program).curvature.any() or program.quadratic.d.any()):
        with suppress(Refused, TooMuchWork):
            best.offer(through_gram(program, x, monitor, method))
        if not best.is_over:
            best.offer(through_lift(program, x, monitor, method))


def _with_rows(program: Program, x: Vector, monitor: Monitor, method: Method, best: Best) -> None:
    ways = (through_plain_gram, through_lift) if _suits_gram(program, monitor) else (through_lift,)
    for way in (*ways, by_weighted_rows, through_gram):
        with suppress(Refused, TooMuchWork):
            found = way(program, x, monitor, method)
            best.offer(found, _by_multipliers(program, found, monitor, best))
        if best.is_over:
            return
    best.offer(Proposal(x, METHOD))


def _suits_gram(program: Program, monitor: Monitor) -> bool:
    design = design_of(program)
    if not isinstance(design.M, np.ndarray) or (len(design.M) < program.n and not design.curvature.any()):
        return False
    with suppress(TooMuchWork):
        return face_of(design, np.arange(program.n), monitor).condition < PLAIN_GRAM_CONDITION
    return False


def _by_multipliers(program: Program, found: Proposal, monitor: Monitor, best: Best) -> Iterator[Proof]:
    if found.multipliers is None:
        return
    y, x = found.multipliers, program.project(found.x)
    y = np.where(np.isfinite(y * program.rows.held_limits(y)), y, 0.0)
    free_of_rows = Program.on_box(lagrangian(program.quadratic, program.rows, y)[0], program.fit)
    for proof in tangent_proofs(free_of_rows, x, best.gap_at(x), monitor):
        yield {"rule": "lagrange", "multipliers": y, "then": proof}
    yield _NO_SQUARES


def _in_general(program: Program, x: Vector, monitor: Monitor, method: Method, best: Best) -> None:
    assert program.fit is not None
    is_minimised, found = program.fit.sign > 0, None
    is_mixed = (program.integer | program.quadratic.binary).any() and not (
        program.integer | program.quadratic.binary
    ).all()
    share = 1 - POLISH_SHARE if is_mixed and is_minimised else 1.0
    with suppress(Refused, TooMuchWork):
        found = through_gram(program, x, monitor.within(share * monitor.seconds_left), method)
        if share < 1 and not found.is_ray and found.bound < np.inf:
            found = _polished(program, found, monitor, method)
        best.offer(found, [_NO_SQUARES] if is_minimised else [])
    if found is None:
        best.offer(Proposal(x, METHOD), [_NO_SQUARES] if is_minimised else [])
    # The rounding of M'M can exceed the gap that a small residual allows.
    is_cut_short = found is not None and found.stopped_by not in ("converged", "numerics")
    if not (best.is_over or is_cut_short) and monitor.options.method == "auto":
        brief = monitor.within(LIFT_SHARE * monitor.seconds_left)
        found = through_lift(program, program.project(best.proposal.x), brief, method)
        best.offer(replace(found, stopped_by="numerics"))


def _polished(program: Program, found: Proposal, monitor: Monitor, method: Method) -> Proposal:
    """With the whole variables held, the others are solved for as accurately as M allows."""
    old, x = program.quadratic, program.project(found.x)
    is_held = program.integer | old.binary
    box = np.where(is_held, x, old.lower), np.where(is_held, x, old.upper)
    none = np.zeros(program.n, dtype=bool)
    held = replace(program, quadratic=replace(old, binary=none).with_box(*box), integer=none)
    aside = replace(monitor, bound_offset=-np.inf)
    if monitor.stop or not _is_convex(held, aside):
        return found
    best = Best(held, aside)
    (_with_rows if program.rows.m else _on_box)(held, x, aside, method, best)
    if not best.is_settled or best.proposal.is_ray or best.proposal.bound == np.inf:
        return found
    return replace(found, x=best.proposal.x, multipliers=best.proposal.multipliers)


def _explained(program: Program, found: Proposal, monitor: Monitor) -> Proposal:
    with suppress(TooMuchWork):
        free = inside(program.quadratic, found.x)
        if found.stopped_by == "numerics" and len(face_of(design_of(program), free, monitor).dependent):
            obstacle = "columns of M are dependent to within rounding"
            return replace(found, warnings=(_NEARLY_DEPENDENT,), obstacle=obstacle)
    return found
