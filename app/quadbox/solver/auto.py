"""The method `auto`: the cheapest way to a proof first."""

from dataclasses import replace
from functools import partial

import numpy as np

from quadbox.model import Mask, Vector
from quadbox.solver import faces
from quadbox.solver.blocks import by_blocks
from quadbox.solver.convex import solve_convex
from quadbox.solver.exact_convex import with_exact_proof
from quadbox.solver.monitor import Monitor
from quadbox.solver.nonconvex.large import anneal, bound_by_low_rank
from quadbox.solver.nonconvex.multistart import descend_by_level_sets, tabu_from_many_starts
from quadbox.solver.nonconvex.open_ends import box_near, confine, eliminate, far_ends, find_ray
from quadbox.solver.nonconvex.polish import lowest_direction, polish, seconds_to_settle
from quadbox.solver.nonconvex.tree import branch_and_bound
from quadbox.solver.presolve import signs_decide, with_presolve
from quadbox.solver.proofs import is_closed, may_be_convex, term_by_term
from quadbox.solver.proposal import OVERFLOW, Proposal
from quadbox.solver.rays import is_clearly_concave, rests_on_rounding
from quadbox.verifier.faces import MOST_VARIABLES
from quadbox.verifier.quadratic import Quadratic

_PROBED_FROM = 400  # From here a dense factorisation costs far more than a look at the gradient's signs.
_TREE_ALONE = 260  # Up to here the tree's first bound comes quickly.
_TREE_AT_MOST = 600
_SWEEPS_BEFORE_TREE = 5000
_MOST_KEPT_BACK = 0.2
_NEARLY_CONVEX_SECONDS = 0.5
_NO_BOUND = (
    "No bound is proved: f does not curve strictly upwards in the variables whose bounds are missing, "
    "yet no ray was found. Give those variables finite bounds."
)


def auto(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    is_decided = (
        quadratic.n >= _PROBED_FROM and isinstance(quadratic.S, np.ndarray) and signs_decide(quadratic)
    )
    convex = None if is_decided else _solve_if_convex(quadratic, x, monitor)
    if convex and _is_final(quadratic, convex, monitor):
        return convex
    # Presolve and blocks can also rid a convex problem of what spoils its bound.
    found = solve_in_parts(quadratic, convex.x if convex else x, monitor)
    if convex and not found.is_ray and convex.bound > found.bound:
        found = convex
    return _or_exactly(quadratic, found, monitor)


def solve_in_parts(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    """Presolve, split into blocks, and solve each, in time to polish and certify the answer."""
    kept_back = min(2 * seconds_to_settle(quadratic), _MOST_KEPT_BACK * monitor.seconds_left)
    monitor = monitor.within(monitor.seconds_left - kept_back)
    return with_presolve(quadratic, x, monitor, partial(by_blocks, method=_solve_block))


def _solve_if_convex(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal | None:
    """The answer is remembered, for when presolve and blocks hand the same problem back."""
    if "convex" not in quadratic.own_memo:
        quadratic.own_memo["convex"] = may_be_convex(quadratic) and solve_convex(quadratic, x, monitor)
    return quadratic.own_memo["convex"] or None


def _is_final(quadratic: Quadratic, found: Proposal, monitor: Monitor) -> bool:
    return found.is_ray or bool(monitor.stop) or is_closed(quadratic, found, monitor)


def _or_exactly(quadratic: Quadratic, found: Proposal, monitor: Monitor) -> Proposal:
    """Where rounding or a missing bound has defeated the floats, integers settle any small problem."""
    if quadratic.n > MOST_VARIABLES or _is_final(quadratic, found, monitor):
        return found
    return _solve_exactly(quadratic, monitor, faces.AFFORDABLE) or found


def _solve_exactly(quadratic: Quadratic, monitor: Monitor, most_faces: int) -> Proposal | None:
    found = faces.solve_by_faces(quadratic, quadratic.project(np.zeros(quadratic.n)), monitor, most_faces)
    if found and found.is_ray:
        # Least squares with dependent columns is not to be called unbounded for its last digits.
        return None if rests_on_rounding(quadratic, found) and may_be_convex(quadratic) else found
    if found:
        monitor.report("faces", quadratic.value(found.x), found.x, bound=found.bound)
    return found


def _solve_block(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    if monitor.options.method != "auto":
        return _solve_nonconvex(quadratic, x, monitor)
    if found := _solve_exactly(quadratic, monitor, faces.AT_ONCE):
        return found
    found = _solve_if_convex(quadratic, x, monitor)
    if found and not _is_final(quadratic, found, monitor):
        found = _improve_nearly_convex(quadratic, found, monitor)
    return _or_exactly(quadratic, found or _solve_nonconvex(quadratic, x, monitor), monitor)


def _improve_nearly_convex(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    """The convex method's bound falls short, since S is singular or slightly indefinite."""
    if not is_clearly_concave(quadratic, lowest_direction(quadratic) * quadratic.movable):
        found = with_exact_proof(quadratic, known, monitor)
    elif quadratic.n <= _TREE_ALONE:
        # Such a matrix is mostly a rounded Gram matrix, whose user expects a convex problem's speed.
        found = _solve_nonconvex(quadratic, known.x, monitor.within(_NEARLY_CONVEX_SECONDS))
        found = found.with_better_bound(known)
    else:
        ray = None if quadratic.is_finite else find_ray(quadratic, known.x, monitor)
        found = ray or _polished(quadratic, known, monitor)
    if is_closed(quadratic, found, monitor):
        return replace(found, stopped_by="converged", warnings=())
    stop = monitor.stop or "numerics"
    return found if found.is_ray else replace(found, stopped_by=stop, warnings=known.warnings)


def _solve_nonconvex(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    if ray := not quadratic.is_finite and find_ray(quadratic, x, monitor):
        return ray
    far = far_ends(quadratic)
    has_far_ends = far[0].any() or far[1].any()
    known = _good_point(quadratic, box_near(quadratic, x, far) if has_far_ends else quadratic, x, monitor)
    if known.is_ray or (monitor.options.method != "tree" and is_closed(quadratic, known, monitor)):
        return known
    if stop := monitor.stop:
        return replace(known, stopped_by=stop)
    found = (
        _close_far_ends(quadratic, known, far, monitor)
        if has_far_ends
        else _search_box(quadratic, known, monitor)
    )
    return found if found.is_ray or found.x is known.x else _polished(quadratic, found, monitor)


def _good_point(quadratic: Quadratic, searched: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    """A local minimum with the term-by-term bound. The search keeps to a finite box."""
    x, value = descend_by_level_sets(searched, x, monitor)
    proof, bound = term_by_term(quadratic)
    monitor.report("level_set", value, x, bound=bound, iterations=0)
    if quadratic.n <= _TREE_ALONE and value - bound > 1e-12 * abs(value):
        x, value = tabu_from_many_starts(searched, x, value, monitor.within(monitor.seconds_left / 2))
    return _polished(quadratic, Proposal(x, "local_search", proof=proof, bound=bound), monitor)


def _search_box(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    """The box is finite, and the known point is a local minimum."""
    if quadratic.n > _TREE_AT_MOST or monitor.options.method == "local_search":
        return anneal(quadratic, bound_by_low_rank(quadratic, known, monitor), monitor)
    if quadratic.n > _TREE_ALONE:
        known = bound_by_low_rank(quadratic, known, monitor)
        known = anneal(quadratic, known, monitor.within(monitor.seconds_left / 4), _SWEEPS_BEFORE_TREE)
        if monitor.stop or is_closed(quadratic, known, monitor):
            return replace(known, stopped_by=monitor.stop or "converged")
    return branch_and_bound(quadratic, known.x, monitor).with_better_bound(known)


def _close_far_ends(
    quadratic: Quadratic, known: Proposal, far: tuple[Mask, Mask], monitor: Monitor
) -> Proposal:
    found = eliminate(quadratic, known.x, far[0] & far[1], monitor, solve_in_parts)
    if found and _is_final(quadratic, found, monitor):
        return found
    known = found.with_better_bound(known) if found else known
    within_box = partial(with_presolve, method=_search_confined)
    if found := confine(quadratic, known.x, np.flatnonzero(far[0] | far[1]), monitor, within_box):
        return found.with_better_bound(known)
    if quadratic.is_finite:
        return _search_confined(quadratic, known.x, monitor).with_better_bound(known)
    return replace(
        known, stopped_by=monitor.stop or "converged", warnings=() if known.proof else (_NO_BOUND,)
    )


def _search_confined(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    if not term_by_term(quadratic)[1] > -1e290:
        return Proposal(x, "local_search", "numerics", warnings=(OVERFLOW,))
    return _search_box(quadratic, _good_point(quadratic, quadratic, x, monitor), monitor)


def _polished(quadratic: Quadratic, proposal: Proposal, monitor: Monitor) -> Proposal:
    found = polish(quadratic, proposal.x, monitor)
    return found if found.is_ray else replace(proposal, x=found.x)
