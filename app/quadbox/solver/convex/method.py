"""The convex method's steps, in order."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from quadbox.model import Proof, Vector
from quadbox.numerics.definite import dominance_shift
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.convex.measures import measure
from quadbox.solver.convex.minimise import minimise
from quadbox.solver.convex.proof.convexity import curves_down, first_proof
from quadbox.solver.convex.proof.sharpen import sharpened
from quadbox.solver.exact.rays import prove_ray
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor

_LONG_PROBE = 300
_DUST = 1e-20
_SECONDS_AN_ENTRY = 1.5e-7, 1e-8  # kept back to certify the answer, for a sparse and a dense matrix
_SOLVING_SHARE = 0.8  # of the time limit, at least
_PROOF_SHARE = 0.75  # A proof that takes longer is dropped, so that there is time to find a good point.
_UNPROVED = (
    "C seems semidefinite, but the factorisation that would prove it does not fit the time limit or the "
    "memory, so the bound is weak."
)
_OPEN_GAP = (
    "C is singular or indefinite to within rounding, and the box is too wide to prove that no better point "
    "lies along a flat direction. Add a small ridge to the diagonal of C, narrow the box, or set abs_gap."
)
_NEAR_ZERO = (
    "f(x) is so near 0 that rounding keeps the gap above rel_gap times it. Set abs_gap to the gap that you "
    "can accept."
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


def prove_convex_once(quadratic: Quadratic, monitor: Monitor) -> None:
    """Leave the proof, or the refusal, in the memo for the other problems on this matrix."""
    with suppress(TooMuchWork):
        first_proof(quadratic, monitor.within(_PROOF_SHARE * monitor.seconds_left))


def solve_convex(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal | None:
    """None if the problem is not convex. x is feasible, and is left as it is."""
    to_certify = _SECONDS_AN_ENTRY[isinstance(quadratic.S, np.ndarray)] * quadratic.S.size
    monitor = monitor.within(max(monitor.seconds_left - to_certify, _SOLVING_SHARE * monitor.seconds_left))
    try:
        proof = first_proof(quadratic, monitor.within(_PROOF_SHARE * monitor.seconds_left))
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
                is_near_zero = value - bound <= monitor.options.rel_gap * abs(value)
                if stopped_by == "numerics" and (is_near_zero or proof["shift"].min() <= 0):
                    warnings = (_NEAR_ZERO if is_near_zero else _OPEN_GAP,)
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
    stopped_by = minimise(quadratic, x, monitor.options.x0 is not None, monitor)
    if not np.isfinite(x).all():  # A step overflowed.
        return Proposal(start, "convex", "numerics")
    return Proposal(_without_dust(quadratic, x), "convex", stopped_by)


def _without_dust(quadratic: Quadratic, x: Vector) -> Vector:
    """If all the free variables belong at 0, each step only shrinks them, and the residual never falls."""
    is_free = (quadratic.lower < x) & (x < quadratic.upper)
    if not 0 < abs(x * is_free).max() < _DUST:
        return x
    clean, no_shift = quadratic.project(x * ~is_free), np.zeros(quadratic.n)
    return min(clean, x, key=lambda point: measure(quadratic, point, no_shift).residual)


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
