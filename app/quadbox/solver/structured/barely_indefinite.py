"""A bound for a problem that a small change of its diagonal makes convex.

f + sum y_i (x_i - lower_i)(x_i - upper_i) is below f on the box. A variable that the gradient holds at a
bound can take y_i = |gradient_i| / width_i at no cost. Where the negative curvature sits on such variables,
the others need next to nothing, and the bound is exact.
"""

import math
from contextlib import suppress

import numpy as np
from scipy import sparse

from quadbox.model import Proof, Vector
from quadbox.numerics.definite import is_semidefinite
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import TooMuchWork, Work
from quadbox.solver.convex import solve_convex
from quadbox.solver.heuristics.polish import polish
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.verifier.rules.convex import convex_bound

_BARELY, _LEAST = 1e-3, 1e-12  # of the mean curvature over the box: the range of the y that all variables get
_PRECISION = 1.2  # the factor to within which that y is found
_TIME_SHARE = 0.6
_PACE = 0.8  # Each round must shrink the gap by this factor.


def by_local_shift(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    squares = (quadratic.upper - quadratic.lower) ** 2
    common = _BARELY * np.mean(quadratic.diagonal * squares) / squares
    if not (np.isfinite(common).all() and common.min() > 0 and (quadratic.diagonal + common > 0).all()):
        return known
    monitor = monitor.within(_TIME_SHARE * monitor.seconds_left)
    with suppress(TooMuchWork):
        work, own, gap = UntilStopped(monitor), np.zeros(quadratic.n), math.inf
        while is_semidefinite(quadratic, -(own + common), work):
            y = own + common * _least_share(quadratic, own, common, work)
            known = _improved(quadratic, y, known, monitor)
            value = quadratic.value(known.x)
            before, gap = gap, value - known.bound
            stop = monitor.report("shift", value, known.x, bound=known.bound)
            if stop or not monitor.allowed_gap(value) < gap < _PACE * before:
                break
            is_held = (known.x == quadratic.lower) | (known.x == quadratic.upper)
            own = is_held * abs(quadratic.gradient(known.x)) / (quadratic.upper - quadratic.lower)
    return known


def _least_share(quadratic: Quadratic, own: Vector, common: Vector, work: Work) -> float:
    """About the least share of `common` that makes f convex, with some to spare. The whole of it does."""
    low, high = _LEAST / _BARELY, 1.0
    while high > _PRECISION * low:
        middle = math.sqrt(low * high)
        is_convex = is_semidefinite(quadratic, -(own + middle * common), work)
        low, high = (low, middle) if is_convex else (middle, high)
    return 1.01 * high


def _improved(quadratic: Quadratic, y: Vector, known: Proposal, monitor: Monitor) -> Proposal:
    """The convex function's minimiser anchors the bound, and starts a descent."""
    S, lower, upper = quadratic.S, quadratic.lower, quadratic.upper
    S = S + np.diag(y) if isinstance(S, np.ndarray) else sparse.csr_array(S + sparse.diags_array(y))
    below = Quadratic(S, quadratic.d - y * (lower + upper), lower, upper, np.zeros(quadratic.n, dtype=bool))
    if (relaxed := solve_convex(below, known.x, monitor.aside())) is None:
        return known
    proof: Proof = {"rule": "semidefinite", "shift": -y, "anchor": relaxed.x}
    bound = convex_bound(quadratic, quadratic.evaluate(relaxed.x), proof, Work())
    x = min(known.x, polish(quadratic, relaxed.x, monitor).x, key=quadratic.value)
    return Proposal(x, "shift", proof=proof, bound=bound).with_better_bound(known)
