"""The method `auto`: the cheapest way to a proof first. docs/methods.md follows this file."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.exact import faces, settle
from quadbox.solver.nonconvex.budget import TREE_AT_MOST, leaving_time, seconds_to_settle
from quadbox.solver.nonconvex.small import by_tree_at_once
from quadbox.solver.proofs import is_final, may_be_convex
from quadbox.solver.proposal import Proposal
from quadbox.solver.reduce.blocks import by_blocks
from quadbox.solver.reduce.presolve import signs_decide, with_presolve
from quadbox.solver.run.loading import load
from quadbox.solver.run.monitor import Monitor

_PROBED_FROM = 400  # From here a dense factorisation costs far more than a look at the gradient's signs.
_SETTLINGS_TO_SPLIT = 4  # Presolve and blocks take about as long as this many polishes.


def auto(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    is_probed = quadratic.n >= _PROBED_FROM and isinstance(quadratic.S, np.ndarray)
    convex = None if is_probed and signs_decide(quadratic) else _solve_if_convex(quadratic, x, monitor)
    if convex and is_final(quadratic, convex, monitor):
        return settle.with_some_bound(quadratic, convex)
    if not convex and (found := by_tree_at_once(quadratic, x, monitor)):
        return found
    # Presolve and blocks can also rid a convex problem of what spoils its bound.
    found = solve_in_parts(quadratic, convex.x if convex else x, monitor)
    if convex and not found.is_ray and convex.bound > found.bound:
        found = convex
    return settle.or_exactly(quadratic, found, monitor)


def solve_in_parts(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    """Presolve, split into blocks, and solve each, in time to polish and certify the answer."""
    monitor = leaving_time(monitor, 2 * seconds_to_settle(quadratic))
    is_hurried = monitor.seconds_left < _SETTLINGS_TO_SPLIT * seconds_to_settle(quadratic)
    if quadratic.is_finite and quadratic.movable.all() and quadratic.n > TREE_AT_MOST and is_hurried:
        return _solve_block(quadratic, x, monitor)
    return with_presolve(quadratic, x, monitor, partial(by_blocks, method=_solve_block))


def _solve_block(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    is_auto = monitor.options.method == "auto"
    if is_auto and (found := settle.solve_exactly(quadratic, monitor, faces.AT_ONCE)):
        return found
    found = _solve_if_convex(quadratic, x, monitor) if is_auto else None
    if not (found and is_final(quadratic, found, monitor)):
        found = _search(quadratic, x, found, monitor)
    return (
        settle.or_exactly(quadratic, settle.with_some_bound(quadratic, found), monitor) if is_auto else found
    )


def _search(quadratic: Quadratic, x: Vector, convex: Proposal | None, monitor: Monitor) -> Proposal:
    load("nonconvex.strategy")
    from quadbox.solver.nonconvex import last_resorts
    from quadbox.solver.nonconvex.search import solve_nonconvex
    from quadbox.solver.nonconvex.strategy import strategy_for

    search = partial(
        solve_nonconvex,
        strategy=strategy_for(quadratic, monitor.options.method),
        solve_reduced=solve_in_parts,
    )
    if monitor.options.method != "auto":
        return search(quadratic, x, monitor)
    if convex:
        return last_resorts.improve_nearly_convex(quadratic, convex, monitor, search)
    return last_resorts.search_or_enumerate(quadratic, x, monitor, search)


@dataclass
class _ConvexAttempt:
    is_made: bool = False
    found: Proposal | None = None


def _solve_if_convex(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal | None:
    """The answer is remembered, for when presolve and blocks hand the same problem back."""
    if not (attempt := quadratic.own_memo.of(_ConvexAttempt)).is_made:
        if may_be_convex(quadratic):
            load("convex")
            from quadbox.solver.convex import solve_convex

            attempt.found = solve_convex(quadratic, x, monitor)
        attempt.is_made = True
    return attempt.found
