"""One nonconvex block: a good point first, and then the proof that suits its size and its bounds."""

from dataclasses import replace
from functools import partial

import numpy as np

from quadbox.model import Mask, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.heuristics.multistart import descend_by_level_sets, tabu_from_many_starts
from quadbox.solver.heuristics.polish import leaving_time, polished
from quadbox.solver.nonconvex.large import anneal, bound_by_low_rank
from quadbox.solver.proofs import is_closed, is_final, term_by_term
from quadbox.solver.proposal import OVERFLOW, Proposal
from quadbox.solver.reduce.open_ends import box_near, confine, eliminate, far_ends, find_ray
from quadbox.solver.reduce.presolve import Method, with_presolve
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree import branch_and_bound, branch_on_directions

TREE_ALONE = 260  # Up to here the tree's first bound comes quickly.
TREE_AT_MOST = 600
_SWEEPS_BEFORE_TREE = 5000
_NO_BOUND = (
    "No bound is proved: f does not curve strictly upwards in the variables whose bounds are missing, "
    "yet no ray was found. Give those variables finite bounds."
)


def solve_nonconvex(quadratic: Quadratic, x: Vector, monitor: Monitor, solve_reduced: Method) -> Proposal:
    """`solve_reduced` takes what is left if variables are eliminated, which may be of any kind."""
    if ray := not quadratic.is_finite and find_ray(quadratic, x, monitor):
        return ray
    far, seconds = far_ends(quadratic), monitor.seconds_left
    has_far_ends = far[0].any() or far[1].any()
    known = _good_point(quadratic, box_near(quadratic, x, far) if has_far_ends else quadratic, x, monitor)
    if known.is_ray or (monitor.options.method != "tree" and is_closed(quadratic, known, monitor)):
        return known
    if stop := monitor.stop:
        return replace(known, stopped_by=stop)
    # The last polish takes about as long as the first.
    search = leaving_time(monitor, seconds - monitor.seconds_left)
    found = (
        _close_far_ends(quadratic, known, far, search, solve_reduced)
        if has_far_ends
        else _search_box(quadratic, known, search)
    )
    return found if found.is_ray or found.x is known.x else polished(quadratic, found, monitor)


def _good_point(quadratic: Quadratic, searched: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    """A local minimum with the term-by-term bound. The search keeps to a finite box."""
    x, value = descend_by_level_sets(searched, x, monitor)
    proof, bound = term_by_term(quadratic)
    monitor.report("level_set", value, x, bound=bound, iterations=0)
    if quadratic.n <= TREE_ALONE and value - bound > 1e-12 * abs(value):
        x, value = tabu_from_many_starts(searched, x, value, monitor.within(monitor.seconds_left / 2))
    return polished(quadratic, Proposal(x, "local_search", proof=proof, bound=bound), monitor)


def _search_box(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    """The box is finite, and the known point is a local minimum."""
    if monitor.options.method == "auto":
        known = branch_on_directions(quadratic, known, monitor)
        if monitor.stop or is_closed(quadratic, known, monitor):
            return replace(known, stopped_by=monitor.stop or "converged")
    if quadratic.n > TREE_AT_MOST or monitor.options.method == "local_search":
        return anneal(quadratic, bound_by_low_rank(quadratic, known, monitor), monitor)
    if quadratic.n > TREE_ALONE:
        known = bound_by_low_rank(quadratic, known, monitor)
        known = anneal(quadratic, known, monitor.within(monitor.seconds_left / 4), _SWEEPS_BEFORE_TREE)
        if monitor.stop or is_closed(quadratic, known, monitor):
            return replace(known, stopped_by=monitor.stop or "converged")
    return branch_and_bound(quadratic, known.x, monitor).with_better_bound(known)


def _close_far_ends(
    quadratic: Quadratic, known: Proposal, far: tuple[Mask, Mask], monitor: Monitor, solve_reduced: Method
) -> Proposal:
    found = eliminate(quadratic, known.x, far[0] & far[1], monitor, solve_reduced)
    if found and is_final(quadratic, found, monitor):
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
