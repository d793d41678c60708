"""One nonconvex block: a good point, finite bounds, and then the steps of a strategy."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from quadbox.model import Mask, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.heuristics.multistart import descend_by_level_sets, tabu_from_many_starts
from quadbox.solver.heuristics.polish import polished
from quadbox.solver.nonconvex.budget import leaving_time
from quadbox.solver.nonconvex.large import TREE_ALONE
from quadbox.solver.proofs import is_closed, is_final, term_by_term
from quadbox.solver.proposal import OVERFLOW, Proposal
from quadbox.solver.reduce.open_ends import box_near, confine, eliminate, far_ends, find_ray
from quadbox.solver.reduce.presolve import Method, with_presolve
from quadbox.solver.run.monitor import Monitor

_LEAST_BOUND = -1e290
_NO_BOUND = (
    "No bound is proved: f does not curve strictly upwards in the variables whose bounds are missing, "
    "yet no ray was found. Give those variables finite bounds."
)

# On a finite box with no fixed variable: from the best proposal so far to one that is no worse.
Step: TypeAlias = Callable[[Quadratic, Proposal, Monitor], Proposal]


class Strategy(NamedTuple):
    first: tuple[Step, ...]  # These need no good point.
    then: tuple[Step, ...]  # These start from a local minimum.
    last: Step  # It takes all the time that is left.


def solve_nonconvex(
    quadratic: Quadratic, x: Vector, monitor: Monitor, strategy: Strategy, solve_reduced: Method
) -> Proposal:
    """`solve_reduced` takes what is left if variables are eliminated, which may be of any kind."""
    if ray := not quadratic.is_finite and find_ray(quadratic, x, monitor):
        return ray
    far, known = far_ends(quadratic), Proposal(x, "local_search")
    if not (has_far_ends := far[0].any() or far[1].any()):
        known, is_over = _take_steps(strategy.first, quadratic, known, monitor)
        if is_over and not monitor.stop:
            return known
    seconds, searched = monitor.seconds_left, box_near(quadratic, x, far) if has_far_ends else quadratic
    known = _good_point(quadratic, searched, known.x, monitor).with_better_bound(known)
    if known.is_ray or (monitor.options.method != "tree" and is_closed(quadratic, known, monitor)):
        return known
    if stop := monitor.stop:
        return replace(known, stopped_by=stop)
    # The last polish takes about as long as the first.
    search = leaving_time(monitor, seconds - monitor.seconds_left)
    found = (
        _close_far_ends(quadratic, known, far, search, strategy, solve_reduced)
        if has_far_ends
        else _search_box(quadratic, known, search, strategy)
    )
    return found if found.is_ray or found.x is known.x else polished(quadratic, found, monitor)


def _take_steps(
    steps: Iterable[Step], quadratic: Quadratic, known: Proposal, monitor: Monitor
) -> tuple[Proposal, bool]:
    """Also says whether the gap is closed or the run must stop."""
    for step in steps:
        before, known = known, step(quadratic, known, monitor)
        if known is not before and is_closed(quadratic, known, monitor):
            return replace(known, stopped_by="converged"), True
        if stop := monitor.stop:
            return replace(known, stopped_by=stop), True
    return known, False


def _good_point(quadratic: Quadratic, searched: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    """A local minimum with the term-by-term bound. The search keeps to a finite box."""
    x, value = descend_by_level_sets(searched, x, monitor)
    proof, bound = term_by_term(quadratic)
    monitor.report("level_set", value, x, bound=bound, iterations=0)
    if quadratic.n <= TREE_ALONE and value - bound > 1e-12 * abs(value):
        x, value = tabu_from_many_starts(searched, x, value, monitor.within(monitor.seconds_left / 2))
    return polished(quadratic, Proposal(x, "local_search", proof=proof, bound=bound), monitor)


def _search_box(quadratic: Quadratic, known: Proposal, monitor: Monitor, strategy: Strategy) -> Proposal:
    known, is_over = _take_steps(strategy.then, quadratic, known, monitor)
    return known if is_over else strategy.last(quadratic, known, monitor)


def _close_far_ends(
    quadratic: Quadratic,
    known: Proposal,
    far: tuple[Mask, Mask],
    monitor: Monitor,
    strategy: Strategy,
    solve_reduced: Method,
) -> Proposal:
    found = eliminate(quadratic, known.x, far[0] & far[1], monitor, solve_reduced)
    if found and is_final(quadratic, found, monitor):
        return found
    known = found.with_better_bound(known) if found else known
    within_box = partial(with_presolve, method=partial(_search_confined, strategy=strategy))
    if found := confine(quadratic, known.x, np.flatnonzero(far[0] | far[1]), monitor, within_box):
        return found.with_better_bound(known)
    if quadratic.is_finite:
        return _search_confined(quadratic, known.x, monitor, strategy).with_better_bound(known)
    return replace(
        known, stopped_by=monitor.stop or "converged", warnings=() if known.proof else (_NO_BOUND,)
    )


def _search_confined(quadratic: Quadratic, x: Vector, monitor: Monitor, strategy: Strategy) -> Proposal:
    if not term_by_term(quadratic)[1] > _LEAST_BOUND:
        return Proposal(x, "local_search", "numerics", warnings=(OVERFLOW,))
    strategy = strategy._replace(then=strategy.first + strategy.then)
    return _search_box(quadratic, _good_point(quadratic, quadratic, x, monitor), monitor, strategy)
