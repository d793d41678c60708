"""Better proofs, for when the first one leaves a gap at the minimum.

A negative shift costs its size times the box's squared width, which a wide or open box cannot afford.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from quadbox.model import Mask, Proof, Vector
from quadbox.numerics.definite import dominance_shift, is_as_good_as_dense
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.work import TooMuchWork, Work
from quadbox.solver.convex.minimise import minimise
from quadbox.solver.convex.proof.convexity import POSITIVE, SLIGHT, shifted, singular_shares
from quadbox.solver.run.monitor import Monitor, Run
from quadbox.solver.run.stopping import UntilStopped
from quadbox.solver.run.trace import NoTrace
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.convex import convex_bound
from quadbox.verifier.standard import evaluate_closely, rounding_gap

# Shifts, as shares of the diagonal.
_LARGER = (1e-11, 1e-9, 1e-7)
_TIGHTER = (-1e-6, -1e-7, -1e-9, -1e-11)
_ON_HELD = (-1e-11, -3e-10, -1e-8, -3e-7, SLIGHT)
_FAR = 100  # times the size of x, in units that make the diagonal 1


def sharpened(quadratic: Quadratic, x: Vector, proof: Proof, monitor: Monitor) -> tuple[Proof, float, bool]:
    """The best proof found, its bound, and whether that closes the gap."""
    point = evaluate_closely(quadratic, x, monitor.options, Work())
    allowed = max(monitor.allowed_gap(point.value), rounding_gap(quadratic, point))
    enough = point.value + point.value_error - allowed
    bound = convex_bound(quadratic, point, proof, Work())
    if bound < enough and not monitor.stop:
        with suppress(TooMuchWork):
            for candidate in _candidates(quadratic, point, proof, monitor):
                with suppress(Refused):
                    if (better := convex_bound(quadratic, point, candidate, UntilStopped(monitor))) > bound:
                        proof, bound = candidate, better
                if bound >= enough:
                    break
    return proof, bound, bound >= enough


def _candidates(quadratic: Quadratic, point: Evaluation, proof: Proof, monitor: Monitor) -> Iterator[Proof]:
    """Cheapest first."""
    if not is_as_good_as_dense(quadratic.S) and (weighted := _by_weights(quadratic, monitor)):
        yield weighted
    if positive := shifted(quadratic, POSITIVE, monitor):
        yield positive
        # A larger shift makes less of the slope that rounding leaves.
        for share in _LARGER:
            if not (positive := shifted(quadratic, share, monitor)):
                break
            yield positive
        return
    singular = singular_shares(quadratic, monitor)
    if (proof["shift"] < 2 * singular * quadratic.diagonal)[quadratic.movable].any():
        for share in _TIGHTER:
            if share > np.min(singular) or not (tighter := shifted(quadratic, share, monitor)):
                break
            yield (proof := tighter)
    yield from _fenced(quadratic, point, proof, monitor)
    # S is often definite on the free variables, and the held ones' multipliers pay for a negative shift.
    is_free = (quadratic.lower < point.x) & (point.x < quadratic.upper)
    is_open = np.logical_and(*_far_ends(quadratic, point.x))
    for is_positive in (is_free, is_open):
        for share in _ON_HELD if is_positive.any() else ():
            if share > np.min(singular):
                continue
            if mixed := shifted(quadratic, np.where(is_positive, POSITIVE, share), monitor):
                yield mixed
                yield from _fenced(quadratic, point, mixed, monitor)
                break


def _solution(quadratic: Quadratic, right: Vector, lower: Vector, upper: Vector, monitor: Monitor) -> Vector:
    """The minimiser of v'Sv - 2 right'v over another box, found off the record."""
    v, is_used = np.zeros(quadratic.n), quadratic.movable & (quadratic.diagonal > 0)
    box = np.where(is_used, lower, 0.0), np.where(is_used, upper, 0.0)
    problem = replace(quadratic, d=-2 * right, d_error=0.0).with_box(*box)
    minimise(problem, v, False, _aside(monitor))
    return v


def _aside(monitor: Monitor) -> Monitor:
    """The same deadline and cancel, with a trace and a best point of its own."""
    run = monitor.run
    return Monitor(Run(run.options, run.progress, NoTrace(), 0.0), monitor.deadline)


def _by_weights(quadratic: Quadratic, monitor: Monitor) -> Proof | None:
    """With no positive entry off the diagonal, the w that solves Sw > 0 makes S strictly dominant."""
    if np.count_nonzero(quadratic.S.data > 0) > np.count_nonzero(quadratic.diagonal > 0):  # type: ignore
        return None
    everywhere = np.full(quadratic.n, np.inf)
    weights = _solution(quadratic, np.sqrt(abs(quadratic.diagonal)), -everywhere, everywhere, monitor)
    weights = np.where((weights > 0) & (weights < np.inf), weights, 1.0)
    shift = np.where(quadratic.movable & (quadratic.diagonal > 0), dominance_shift(quadratic, weights), 0.0)
    # Half leaves room for another machine's rounding.
    return {"rule": "convex", "shift": shift / 2, "weights": weights} if (shift >= 0).all() else None


def _far_ends(quadratic: Quadratic, x: Vector) -> tuple[Mask, Mask]:
    root = np.sqrt(abs(quadratic.diagonal))
    far = _FAR * float((root * abs(x)).max())
    return root * (x - quadratic.lower) > far, root * (quadratic.upper - x) > far


def _fenced(quadratic: Quadratic, point: Evaluation, proof: Proof, monitor: Monitor) -> Iterator[Proof]:
    """Proofs with a direction v for which Sv points at the far end of each variable that needs a fence."""
    far_below, far_above = _far_ends(quadratic, point.x)
    is_fenced = (far_below | far_above) & (proof["shift"] <= 0)
    if not is_fenced.any() or (is_fenced & far_below & far_above).any():
        return
    sides, root = is_fenced * np.where(far_above, 1.0, -1.0), np.sqrt(abs(quadratic.diagonal))
    is_loose = (far_below | far_above) & ~is_fenced
    room = np.maximum(
        np.where(far_below, 0.0, point.x - quadratic.lower),
        np.where(far_above, 0.0, quadratic.upper - point.x),
    )
    v = np.where(is_fenced, sides / root, 0.0)
    if is_loose.any() or not (sides * (quadratic.S @ v) > 1e-3 * root)[is_fenced].all():
        cone = np.where(is_loose | (sides < 0), -np.inf, 0.0), np.where(is_loose | (sides > 0), np.inf, 0.0)
        v = _solution(quadratic, sides * root, *cone, monitor)
    p = quadratic.S @ v
    curvature = v @ p
    size = 3 * (abs(p) @ room) / curvature + np.sqrt(2 * (abs(point.gradient) @ room) / curvature)
    least_size = np.sqrt(1e-6 * point.value_size / curvature) or 1e-100
    if math.isfinite(size + least_size):
        for factor in (1, 0.5, 0.25, 4, 30):
            direction = factor * max(size, least_size) * v
            yield proof | {"fence": {"variables": is_fenced.nonzero()[0], "direction": direction}}
