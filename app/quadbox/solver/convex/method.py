"""The convex method's steps, in order."""

import math
from dataclasses import replace

import numpy as np

from quadbox.model import Proof, Vector
from quadbox.solver.convex.convexity import curves_down, first_proof
from quadbox.solver.convex.measures import measure
from quadbox.solver.convex.minimise import minimise
from quadbox.solver.convex.sharpen import sharpened
from quadbox.solver.monitor import Monitor
from quadbox.solver.proposal import Proposal
from quadbox.solver.rays import prove_ray
from quadbox.verifier.definite import dominance_shift
from quadbox.verifier.evidence import TooMuchWork
from quadbox.verifier.quadratic import Quadratic

_LONG_PROBE = 300
_UNPROVED = (
    "C seems semidefinite, but the factorisation that would prove it does not fit the time limit or the "
    "memory, so the bound is weak."
)
_OPEN_GAP = (
    "C is singular or indefinite to within rounding, and the box is too wide to prove that no better point "
    "lies along a flat direction. Add a small ridge to the diagonal of C, narrow the box, or set abs_gap."
)


def convexity_proof(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proof | None:
    """For a point that another method found. None if the problem is not shown to be convex."""
    try:
        proof = first_proof(quadratic, monitor)
    except TooMuchWork:
        return None
    if proof and measure(quadratic, x, proof["shift"]).residual <= max(monitor.options.tolerance, 1e-6):
        return sharpened(quadratic, x, proof, monitor)[0]
    return proof


def solve_convex(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal | None:
    """None if the problem is not convex. x is feasible, and is left as it is."""
    try:
        proof = first_proof(quadratic, monitor)
    except TooMuchWork:
        return _solve_unproved(quadratic, x, monitor)
    if proof is None:
        return None
    found = _descend(quadratic, x, monitor)
    if found.is_ray:
        return found
    value, residual, gap = measure(quadratic, found.x, proof["shift"])
    stopped_by, bound, warnings = found.stopped_by, value - gap, found.warnings
    if stopped_by == "converged" and not gap <= monitor.allowed_gap(value) / 2:
        if gap == math.inf and (ray := prove_ray(quadratic, x, found.x - x)):
            return ray
        if monitor.bound_offset > -math.inf:  # Otherwise the caller wants only the point.
            proof, bound, is_closed = sharpened(quadratic, found.x, proof, monitor)
            if not is_closed:
                stopped_by = monitor.stop or "numerics"
                warnings = (_OPEN_GAP,) if stopped_by == "numerics" and proof["shift"].min() <= 0 else ()
    if stopped_by == "converged" and not residual <= monitor.options.tolerance:
        stopped_by = "numerics"
    return Proposal(found.x, "convex", stopped_by, proof, bound, warnings=warnings)


def _descend(quadratic: Quadratic, start: Vector, monitor: Monitor) -> Proposal:
    """A variable with no curvature is in no product, so its slope alone decides it."""
    x = start.copy()
    if not quadratic.diagonal.all():
        is_linear = quadratic.movable & (quadratic.diagonal == 0)
        g = quadratic.gradient(x) * is_linear
        x = np.where(g > 0, quadratic.lower, np.where(g < 0, quadratic.upper, x))
        if np.isinf(x).any():
            if ray := prove_ray(quadratic, start, -np.sign(g) * np.isinf(x)):
                return ray
            x = np.where(np.isinf(x), start, x)
        quadratic = quadratic.with_box(
            *(np.where(is_linear, x, end) for end in (quadratic.lower, quadratic.upper))
        )
    return Proposal(x, "convex", minimise(quadratic, x, monitor.options.x0 is not None, monitor))


def _solve_unproved(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal | None:
    """Too large to factor. If it looks convex, the convex methods still find its minimum soonest."""
    if stop := monitor.stop:
        return Proposal(x, "convex", stop)
    is_empty_row = quadratic.absolute_product(quadratic.movable.astype(np.float64)) == 0
    if (quadratic.movable & (quadratic.diagonal <= 0) & ~is_empty_row).any():
        return None
    if curves_down(quadratic, _LONG_PROBE, monitor.within(monitor.seconds_left / 4)):
        return None
    found = _descend(quadratic, x, monitor)
    if found.is_ray:
        return found
    shift = dominance_shift(quadratic)
    value, _, gap = measure(quadratic, found.x, shift)
    return replace(found, proof={"rule": "convex", "shift": shift}, bound=value - gap, warnings=(_UNPROVED,))
