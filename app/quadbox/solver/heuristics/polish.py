"""Takes a good point to a local minimum, to the tolerance."""

import math
from dataclasses import replace

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.memo import Memo
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work
from quadbox.solver.convex import solve_convex
from quadbox.solver.heuristics.curvature import (
    follow_negative_curvature,
    leave_saddle,
)
from quadbox.solver.heuristics.local_search import LocalSearch
from quadbox.solver.nonconvex.budget import seconds_to_settle
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.stationary import first_order_residual, has_no_improving_curvature, unheld

_MOST_ROUNDS = 50
_GRACE = 0.03  # seconds past the time limit, so that a search which it ended still gives a local minimum


def polish(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    """Coordinate descent settles which variables are free; the convex method then solves for those."""
    search = LocalSearch(quadratic, 0)
    monitor = replace(monitor, deadline=monitor.deadline + _GRACE + seconds_to_settle(quadratic))
    value, tolerance = math.inf, monitor.options.tolerance
    for _ in range(_MOST_ROUNDS):
        before = value
        x, value = search.improve(x)
        free = (x > quadratic.lower) & (x < quadratic.upper)
        point = quadratic.evaluate(x)
        is_stationary = first_order_residual(quadratic, point) <= tolerance / 2
        if monitor.stop or not value < before:
            break
        if is_stationary and has_no_improving_curvature(quadratic, x, Work()):
            is_hidden = (unheld(quadratic, point, tolerance) & ~free).any()  # from the test above
            if not is_hidden or (below := leave_saddle(quadratic, x, tolerance)) is None:
                break
            if below.is_ray:
                return below
            x = below.x
            continue
        if not free.any():
            continue
        variables = np.flatnonzero(free)
        box = replace(
            quadratic,
            lower=np.where(free, quadratic.lower, x),
            upper=np.where(free, quadratic.upper, x),
            memo=Memo(),
        )
        face, fixed = box.without_fixed()
        view = monitor.part(variables, x, fixed.value, -math.inf)
        may_gain = not is_stationary and (face.diagonal >= 0).all()
        found = solve_convex(face, x[free], view) if may_gain else None
        found = found or follow_negative_curvature(face, x[free])
        if found.is_ray:
            return found.ray_in(x, variables)
        if face.value(found.x) <= face.value(x[free]) + 1e-12 * abs(value):
            x[free] = found.x
    monitor.report("polish", quadratic.value(x), x, iterations=0)
    return Proposal(x, "local_search")


def polished(quadratic: Quadratic, proposal: Proposal, monitor: Monitor) -> Proposal:
    found = polish(quadratic, proposal.x, monitor)
    return found if found.is_ray else replace(proposal, x=found.x)
