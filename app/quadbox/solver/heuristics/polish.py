"""Takes a good point to a local minimum, to the tolerance."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError, eigsh

from quadbox.model import Vector
from quadbox.numerics.memo import Memo
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work
from quadbox.solver.convex import solve_convex
from quadbox.solver.exact.rays import prove_ray
from quadbox.solver.heuristics.local_search import LocalSearch
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.stationary import first_order_residual, has_no_improving_curvature

_MOST_ROUNDS = 50
_GRACE = 0.03  # seconds past the time limit, so that a search which it ended still gives a local minimum
_DIRECT = 500
_MOST_KEPT_BACK = 0.2


def polish(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    """Coordinate descent settles which variables are free; the convex method then solves for those."""
    search = LocalSearch(quadratic, 0)
    monitor = replace(monitor, deadline=monitor.deadline + _GRACE + seconds_to_settle(quadratic))
    value = math.inf
    for _ in range(_MOST_ROUNDS):
        before = value
        x, value = search.improve(x)
        free = (x > quadratic.lower) & (x < quadratic.upper)
        is_stationary = (
            first_order_residual(quadratic, quadratic.evaluate(x)) <= monitor.options.tolerance / 2
        )
        if (
            monitor.stop
            or not value < before
            or (is_stationary and has_no_improving_curvature(quadratic, x, Work()))
        ):
            break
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
        found = found or _follow_negative_curvature(face, x[free])
        if found.is_ray:
            return found.ray_in(x, variables)
        if face.value(found.x) <= face.value(x[free]) + 1e-12 * abs(value):
            x[free] = found.x
    monitor.report("polish", quadratic.value(x), x, iterations=0)
    return Proposal(x, "local_search")


def polished(quadratic: Quadratic, proposal: Proposal, monitor: Monitor) -> Proposal:
    found = polish(quadratic, proposal.x, monitor)
    return found if found.is_ray else replace(proposal, x=found.x)


def leaving_time(monitor: Monitor, seconds: float) -> Monitor:
    """The view for a search after which this many seconds are needed to finish."""
    return monitor.within(monitor.seconds_left - min(seconds, _MOST_KEPT_BACK * monitor.seconds_left))


def seconds_to_settle(quadratic: Quadratic) -> float:
    """A rough figure for the few passes over S that polishing takes."""
    return quadratic.S.size * (1e-8 if isinstance(quadratic.S, np.ndarray) else 2e-7)


def lowest_direction(quadratic: Quadratic) -> Vector:
    """An eigenvector of least curvature, in units that make the diagonal 1. Zero if none is found."""
    scale = unit_scale(quadratic)
    if quadratic.n <= _DIRECT:
        scaled = quadratic.dense() * scale * scale[:, None]
        return scale * np.linalg.eigh(scaled)[1][:, 0] if np.isfinite(scaled).all() else 0 * scale
    start = np.random.default_rng(0).standard_normal(quadratic.n)
    operator: Any = quadratic.S * scale * scale[:, None]
    try:
        vectors = eigsh(operator, 1, which="SA", v0=start, maxiter=10, tol=0.01)[1]
    except ArpackError:
        return 0 * scale
    return np.asarray(scale * vectors[:, 0])


def unit_scale(quadratic: Quadratic) -> Vector:
    """Units that make each diagonal entry 1 in size, or the row's sum where the diagonal is 0."""
    root = np.sqrt(abs(quadratic.diagonal))
    sums = quadratic.absolute_product(np.where(root > 0, 1 / root, 0.0))
    bare = np.sqrt(quadratic.absolute_product(np.ones(quadratic.n)))
    size = np.where(root > 0, root, np.where(sums > 0, sums, bare))
    return np.where((size > 0) & np.isfinite(size), 1 / size, 1.0)


def _follow_negative_curvature(face: Quadratic, x: Vector) -> Proposal:
    """Go downhill along it until a bound is met."""
    h = lowest_direction(face)
    if not h @ (face.S @ h) < 0:
        return Proposal(x, "local_search")
    h = -h if face.gradient(x) @ h > 0 else h
    length = np.where(h == 0, np.inf, (np.where(h > 0, face.upper, face.lower) - x) / h).min()
    if length < np.inf:
        return Proposal(face.project(x + length * h), "local_search")
    return prove_ray(face, x, h) or Proposal(x, "local_search")
