"""The method `auto`: the cheapest way to a proof first."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from quadbox.model import Mask, Vector
from quadbox.solver import faces
from quadbox.solver.blocks import by_blocks
from quadbox.solver.convex import solve_convex
from quadbox.solver.monitor import Monitor
from quadbox.solver.nonconvex.large import anneal, bound_by_low_rank
from quadbox.solver.nonconvex.multistart import descend_by_level_sets, tabu_from_many_starts
from quadbox.solver.nonconvex.open_ends import box_near, confine, eliminate, far_ends, find_ray
from quadbox.solver.nonconvex.polish import polish
from quadbox.solver.nonconvex.tree import branch_and_bound
from quadbox.solver.presolve import with_presolve
from quadbox.solver.proposal import Proposal
from quadbox.verifier.assess import rounding_gap
from quadbox.verifier.quadratic import Quadratic
from quadbox.verifier.rounding import total_down
from quadbox.verifier.term_by_term import term_minima

_TREE_ALONE = 260  # Up to here the tree's first bound comes quickly.
_TREE_AT_MOST = 600
_TABU_AT_MOST = 1000
_SWEEPS_BEFORE_TREE = 5000
_NO_BOUND = (
    "No bound is proved: f does not curve strictly upwards in the variables whose bounds are missing, "
    "yet no ray was found. Give those variables finite bounds."
)
_OVERFLOW = "f overflows a 64-bit float in parts of the box, which were not searched. Rescale the problem."


def solve_if_convex(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal | None:
    """Each problem is offered to the convex method once."""
    if quadratic.own_memo.get("offered") or ((quadratic.diagonal < 0) | quadratic.binary)[quadratic.movable].any():
        return None
    quadratic.own_memo["offered"] = True
    return solve_convex(quadratic, x, monitor)


def solve_in_parts(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    """Presolve, split into blocks, and solve each."""
    return with_presolve(quadratic, x, monitor, partial(by_blocks, method=_solve_block))


def _solve_block(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    if monitor.options.method == "auto":
        most_faces = faces.AT_ONCE if quadratic.is_finite else faces.AFFORDABLE
        found = faces.solve_by_faces(quadratic, x, monitor, most_faces) or solve_if_convex(quadratic, x, monitor)
        if found:
            return found
    if ray := not quadratic.is_finite and find_ray(quadratic, x, monitor):
        return ray
    far = far_ends(quadratic)
    is_far = far[0] | far[1]
    searched = box_near(quadratic, x, far) if is_far.any() else quadratic
    x, value = descend_by_level_sets(searched, x, monitor)
    bound = total_down(term_minima(quadratic))
    known = Proposal(x, "local_search", proof={"rule": "term_by_term"} if bound > -math.inf else None, bound=bound)
    if quadratic.n <= _TABU_AT_MOST and not _is_closed(quadratic, known, monitor):
        x, value = tabu_from_many_starts(searched, x, value, monitor.within(monitor.seconds_left / 2))
    known = _polished(quadratic, replace(known, x=x), monitor)
    if known.is_ray or (monitor.options.method != "tree" and _is_closed(quadratic, known, monitor)):
        return known
    if stop := monitor.stop:
        return replace(known, stopped_by=stop)
    found = _close_open_ends(quadratic, known, far, monitor) if is_far.any() else _search_box(quadratic, known, monitor)
    return found if found.is_ray or found.x is known.x else _polished(quadratic, found, monitor)


def _search_box(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    """The box is finite, and the known point is a local minimum."""
    if quadratic.n > _TREE_AT_MOST or monitor.options.method == "local_search":
        return anneal(quadratic, bound_by_low_rank(quadratic, known, monitor), monitor)
    if quadratic.n > _TREE_ALONE:
        known = bound_by_low_rank(quadratic, known, monitor)
        known = anneal(quadratic, known, monitor.within(monitor.seconds_left / 4), _SWEEPS_BEFORE_TREE)
        if monitor.stop or _is_closed(quadratic, known, monitor):
            return replace(known, stopped_by=monitor.stop or "converged")
    return _with_better_bound(branch_and_bound(quadratic, known.x, monitor), known)


def _close_open_ends(quadratic: Quadratic, known: Proposal, far: tuple[Mask, Mask], monitor: Monitor) -> Proposal:
    found = eliminate(quadratic, known.x, far[0] & far[1], monitor, solve_in_parts)
    if found and (found.is_ray or monitor.stop or _is_closed(quadratic, found, monitor)):
        return found
    known = _with_better_bound(found, known) if found else known
    within_box = partial(with_presolve, method=_search_confined)
    if found := confine(quadratic, known.x, np.flatnonzero(far[0] | far[1]), monitor, within_box):
        return _with_better_bound(found, known)
    if not quadratic.is_finite:
        return replace(known, stopped_by=monitor.stop or "converged", warnings=(_NO_BOUND,) * (known.proof is None))
    return _search_confined(quadratic, known.x, monitor)


def _search_confined(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    bound = total_down(term_minima(quadratic))
    if not -1e290 < bound:
        return Proposal(x, "local_search", "numerics", warnings=(_OVERFLOW,))
    x, value = descend_by_level_sets(quadratic, x, monitor)
    if quadratic.n <= _TABU_AT_MOST:
        x, value = tabu_from_many_starts(quadratic, x, value, monitor.within(monitor.seconds_left / 2))
    return _search_box(quadratic, Proposal(x, "local_search", proof={"rule": "term_by_term"}, bound=bound), monitor)


def _polished(quadratic: Quadratic, proposal: Proposal, monitor: Monitor) -> Proposal:
    found = polish(quadratic, proposal.x, monitor)
    return found if found.is_ray else replace(proposal, x=found.x)


def _with_better_bound(found: Proposal, known: Proposal) -> Proposal:
    return found if found.bound >= known.bound else replace(found, proof=known.proof, bound=known.bound)


def _is_closed(quadratic: Quadratic, proposal: Proposal, monitor: Monitor) -> bool:
    value = quadratic.value(proposal.x)
    gap = value - proposal.bound
    return gap <= monitor.allowed_gap(value) or (
        gap <= 1e-6 * (abs(value) + abs(proposal.x) @ abs(quadratic.d) + abs(quadratic.diagonal) @ proposal.x**2)
        and gap <= rounding_gap(quadratic, quadratic.evaluate(proposal.x))
    )
