"""Finds a shift that leaves S positive semidefinite, with as few factorisations as it can: usually one."""

import numpy as np

from quadbox.model import Proof, Vector
from quadbox.numerics.definite import (
    dominance_shift,
    is_as_good_as_dense,
    is_semidefinite,
    may_be_dominant,
    rounding_margin,
)
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.convex.proof import remembered
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped

# Shifts, as shares of the diagonal.
POSITIVE = 1e-13
SLIGHT = -1e-5  # what rounding to float32, or to six digits, does to a Gram matrix
_SPARE = 0.05  # of the factorisation's margin
_NEARLY_DOMINANT = -1e-12
_SMALL = 200  # Up to here a second factorisation costs next to nothing.
_NEGLIGIBLE = 1e-6  # of the expected descent
_PROBE_SIZE, _PROBE_STEPS = 64, 25


def first_proof(quadratic: Quadratic, monitor: Monitor) -> Proof | None:
    """None if S is not convex, even allowing for rounding. Raises `TooMuchWork`."""
    is_large, known = quadratic.n > _SMALL, quadratic.memo.of(remembered.Convexity)
    if is_large and monitor.options.x0 is not None and known.proof is None:
        remembered.recall(quadratic)
    if known.proof is not None and (known.movable >= quadratic.movable).all():
        return known.proof
    if not (proof := _by_dominance(quadratic)) and (proof := _by_factoring(quadratic, monitor)) and is_large:
        remembered.keep(quadratic, proof["shift"])
    if proof:
        known.proof, known.movable = proof, quadratic.movable
    return proof


def shifted(quadratic: Quadratic, shares: Vector | float, monitor: Monitor) -> Proof | None:
    """The proof with this share of each diagonal entry as its shift, if it holds. Raises `TooMuchWork`."""
    shift = shares * abs(quadratic.diagonal)
    refused = quadratic.memo.of(remembered.Convexity).refused
    if refused and hash((shift.tobytes(), quadratic.movable.tobytes())) in refused:
        return None
    # A little more is shown than is claimed, so that the proof holds under another machine's rounding too.
    work = UntilStopped(monitor)
    spare = _SPARE * rounding_margin(quadratic, work) * abs(quadratic.diagonal)
    if is_semidefinite(quadratic, shift + spare, work):
        return {"rule": "convex", "shift": shift}
    refused.add(hash((shift.tobytes(), quadratic.movable.tobytes())))
    return None


def singular_shares(quadratic: Quadratic, monitor: Monitor) -> Vector | float:
    """The shift that a singular matrix needs: the factorisation's margin, and some for its own rounding."""
    return -(1.25 + _SPARE) * rounding_margin(quadratic, UntilStopped(monitor))


def _by_dominance(quadratic: Quadratic) -> Proof | None:
    least = _NEARLY_DOMINANT * quadratic.diagonal
    if not may_be_dominant(quadratic, least):
        return None
    choices = [None] if isinstance(quadratic.S, np.ndarray) else [None, _unit_weights(quadratic)]
    for weights in choices:
        shift = np.where(quadratic.movable, dominance_shift(quadratic, weights), least)
        if (shift >= least).all():
            return {"rule": "convex", "shift": shift} | ({} if weights is None else {"weights": weights})
    return None


def _unit_weights(quadratic: Quadratic) -> Vector:
    return np.where(quadratic.diagonal > 0, quadratic.diagonal, 1.0) ** -0.5


def _by_factoring(quadratic: Quadratic, monitor: Monitor) -> Proof | None:
    if quadratic.n <= _SMALL:
        return shifted(quadratic, POSITIVE, monitor) or _allowing_for_rounding(quadratic, monitor)
    if curves_down(quadratic, _PROBE_STEPS, monitor):
        return None
    # A negative shift serves singular matrices too, so it comes first unless the box makes it costly.
    margin = np.max(rounding_margin(quadratic, UntilStopped(monitor)))
    cost, descent = _cost_and_descent(quadratic.diagonal, quadratic.d, quadratic.lower, quadratic.upper)
    if not margin * cost <= _NEGLIGIBLE * descent and (proof := shifted(quadratic, POSITIVE, monitor)):
        return proof
    return _allowing_for_rounding(quadratic, monitor)


def _allowing_for_rounding(quadratic: Quadratic, monitor: Monitor) -> Proof | None:
    return shifted(quadratic, singular_shares(quadratic, monitor), monitor) or shifted(
        quadratic, SLIGHT, monitor
    )


@kernel("UniTuple(f8, 2)(f8[::1], f8[::1], f8[::1], f8[::1])")
def _cost_and_descent(diagonal: Vector, d: Vector, lower: Vector, upper: Vector) -> tuple[float, float]:
    """What a shift of -diagonal costs at most, and a rough size of f at the minimum."""
    cost = descent = 0.0
    for i in range(len(d)):
        if diagonal[i] > 0:
            alone = min(max(-d[i] / (2 * diagonal[i]), lower[i]), upper[i])
            cost += diagonal[i] * (upper[i] - lower[i]) ** 2
            descent += abs(alone * (diagonal[i] * alone + d[i]))
    return cost, descent


def curves_down(quadratic: Quadratic, steps: int, monitor: Monitor) -> bool:
    """Looks for clearly negative curvature: in a corner of a dense S, else by conjugate gradients."""
    if is_as_good_as_dense(quadratic.S) and steps <= _PROBE_STEPS:
        corner = quadratic.part(quadratic.movable.nonzero()[0][:_PROBE_SIZE])
        return not shifted(corner, SLIGHT, monitor)
    scale = _unit_weights(quadratic) * quadratic.movable
    p = r = np.random.default_rng(0).standard_normal(quadratic.n) * quadratic.movable
    rho = float(r @ r)
    for _ in range(steps):
        if rho < 1e-20 or monitor.stop:
            break
        product = scale * (quadratic.S @ (scale * p)) - SLIGHT * p
        if not (curvature := float(p @ product)) > 0:
            return True
        r = r - rho / curvature * product
        before, rho = rho, float(r @ r)
        p = r + rho / before * p
    return False
