"""Guesses the active set of an ill-conditioned dense problem in about ten factorisations.

Each step solves for the free variables, holds those that cross a bound, and frees those that pull away from
one. That alone wanders on an ill-conditioned matrix, so a damping term ties x to its start, and is relaxed as
fast as the sets settle. Nothing here need converge: the active-set method finishes from wherever this ends.
"""

from typing import Any

import numpy as np
from scipy.linalg import blas

from quadbox.model import Dense, Indices, Mask, Vector
from quadbox.numerics.definite.dense import NotDefinite, eliminate
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.convex.dense import tuning
from quadbox.solver.convex.dense.active_set import DenseBox
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped

# Damping is a share of the diagonal.
_FIRST, _PROBE, _LEAST = 2e-2, 1e-5, 1e-10
_SINGLE_FROM = 2e-6  # Damping this strong hides the errors of float32.
_CALM, _NEAR, _WILD = 0.06, 0.15, 0.3  # shares of the free variables that change sets in one step
_RETREAT, _HARD_CUT = 1.3, 0.3  # factors of the damping
_NO_BETTER = 0.9  # of the last step's changes
_SETTLED_CHANGES, _SETTLED_DAMPING = 4, 1e-3
_GENTLE, _GENTLE_RANGE = 2.5, (0.15, 0.6)  # The damping is multiplied by so many times the share of changes,
_STILL, _PLUNGE = 0.02, 0.03  # and below this share, by this.
_MOST_STEPS, _MOST_SETBACKS = 40, 3
_NO_UNDERFLOW = 1e-9  # Added to every entry, it keeps slow subnormal numbers out of a float32 factor.


@kernel(*(f"void(f8[:, ::1], i8[::1], f8[::1], f8, f8, {kind}[:, ::1])" for kind in ("f4", "f8")))
def gather(S: Dense, free: Indices, scale: Vector, damping: float, lift: float, A: Dense) -> None:
    """The upper triangle of the free variables' matrix, scaled to a unit diagonal and damped."""
    for a in range(len(free)):
        row, target, columns, scales = S[free[a]], A[a, a:], free[a:], scale[a:]
        for b in range(len(columns)):
            target[b] = row[np.uint64(columns[b])] * scale[a] * scales[b] + lift
        target[0] += damping


@kernel("void(f8[:, ::1], f8[::1], f8[::1], f8[::1])", fast=True)
def _move(S: Dense, target: Vector, x: Vector, g: Vector) -> None:
    for i in range(len(x)):
        if target[i] != x[i]:
            row, step = S[i], 2 * (target[i] - x[i])
            for j in range(len(x)):
                g[j] += step * row[j]
            x[i] = target[i]


def is_near(box: DenseBox, monitor: Monitor) -> bool:
    """Whether so few variables seem to be in the wrong set that the active-set method alone is quickest."""
    S, d, lower, upper, x = box
    g, free = _gradient(S, d, x), ((lower < x) & (x < upper)).nonzero()[0]
    if len(free) < tuning.FEW_FREE:
        return int(np.count_nonzero(np.where(g > 0, x > lower, x < upper))) < 2 * tuning.FEW_FREE
    try:
        y = x[free] - _solve(S, free, S.diagonal()[free] ** -0.5, _PROBE, g[free] / 2, monitor)
    except (NotDefinite, TooMuchWork):
        return True
    return int(np.count_nonzero((y < lower[free]) | (y > upper[free]))) < _NEAR * len(free)


def _gradient(S: Dense, d: Vector, x: Vector) -> Vector:
    """From the rows at which x is not 0."""
    g = d.copy()
    _move(S, x, np.zeros(len(x)), g)
    return g


def damped_newton(box: DenseBox, monitor: Monitor) -> None:
    """Move x, in place, to the last point at which the sets were still settling."""
    S, d, lower, upper, x = box
    diagonal, centre, y, g = S.diagonal().copy(), x.copy(), x.copy(), _gradient(S, d, x)
    is_free = (lower < x) & (x < upper)
    damping, ratio, last_changes, setbacks = _FIRST, 1.0, len(x), 0
    for _ in range(_MOST_STEPS):
        free = is_free.nonzero()[0]
        if len(free) < tuning.FEW_FREE:
            return
        slope = g / 2 + damping * diagonal * (y - centre)
        target = y.copy()
        try:
            target[free] -= _solve(S, free, diagonal[free] ** -0.5, damping, slope[free], monitor)
        except (NotDefinite, TooMuchWork):
            return
        if not np.isfinite(target).all():
            return
        _move(S, target, y, g)
        pull = (g / 2 + damping * diagonal * (y - centre)) / np.sqrt(diagonal)
        is_free, changes = _next_free(is_free, y, lower, upper, pull)
        _move(S, np.minimum(np.maximum(y, lower), upper), y, g)
        share = changes / len(free)
        is_worse = changes > _NO_BETTER * last_changes and share > _CALM
        # More changes are to be expected just after the damping was cut hard.
        setbacks += is_worse and ratio > _HARD_CUT
        if not is_worse:
            x[:] = y
        stop = monitor.report("damped_newton", float(y @ (g + d)) / 2, y, step=damping)
        is_calm = (share < _CALM and damping < _SINGLE_FROM) or (
            changes < _SETTLED_CHANGES and damping < _SETTLED_DAMPING
        )
        if stop or is_calm or setbacks == _MOST_SETBACKS or damping <= _LEAST:
            return
        ratio = _RETREAT if is_worse and share > _WILD else _relaxation(share)
        damping, last_changes = max(damping * ratio, _LEAST), changes


def _relaxation(share: float) -> float:
    """What the damping is multiplied by. The fewer variables changed sets, the faster it falls."""
    return min(max(_GENTLE * share, _GENTLE_RANGE[0]), _GENTLE_RANGE[1]) if share > _STILL else _PLUNGE


def _solve(S: Dense, free: Indices, scale: Vector, damping: float, slope: Vector, monitor: Monitor) -> Vector:
    is_single = damping >= _SINGLE_FROM
    A: Any = np.empty((len(free), len(free)), np.float32 if is_single else np.float64)
    gather(S, free, scale, damping, _NO_UNDERFLOW * is_single, A)
    eliminate(A, len(free), UntilStopped(monitor))
    size, trsv = abs(slope * scale).max() + 5e-324, blas.strsv if is_single else blas.dtrsv
    half_way = trsv(A.T, slope * scale / size, lower=1)
    return np.asarray(trsv(A.T, half_way, lower=1, trans=1) * scale * size)


def _next_free(is_free: Mask, y: Vector, lower: Vector, upper: Vector, pull: Vector) -> tuple[Mask, int]:
    """The next free set, and how many variables changed sets."""
    stays = is_free & (lower < y) & (y < upper)
    freed = (~is_free & np.where(pull > 0, y > lower, y < upper)).nonzero()[0]
    crossed = int(np.count_nonzero(is_free) - np.count_nonzero(stays))
    if 4 * crossed > len(freed):  # Neighbours that are freed together tend to throw each other out again.
        freed = freed[np.argsort(-abs(pull[freed]))[: max(len(freed) // 2, len(y) // 100)]]
    stays[freed] = True
    return stays, crossed + len(freed)
