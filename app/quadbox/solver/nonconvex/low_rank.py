"""The cut-free semidefinite bound of a large problem, from a low-rank solution.

Each x_i - centre_i becomes a vector W_i no longer than the box's radius, and each W_i in turn moves to its
best place. The multipliers of the lengths are a shift that leaves S - diag(shift) nearly semidefinite.
Lanczos says by how much it misses, and the verifier's factorisation has the last word.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from quadbox.model import Dense, Proof, Vector
from quadbox.numerics.definite import dominance_shift
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import TooMuchWork, Work
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.compiled.matrix_view import ROWS, Rows, passes_per_call, rows_of
from quadbox.solver.compiled.speed import OPERATIONS_PER_SECOND
from quadbox.solver.heuristics.local_search import variable_columns
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.convex import convex_bound

_RANK = 24
_MOMENTUM = 0.7
_MOST_SWEEPS = 400
_SETTLED = 2e-5  # relative change of the multipliers' sum in one sweep
_LANCZOS_STEPS = 200


@kernel(f"void({ROWS}, f8[:, ::1], f8[::1], f8[:, ::1], f8[::1], i8, i8)", fast=True)
def _mix(
    rows: Rows, columns: Vector, half_slope: Vector, W: Dense, pull: Vector, first: int, last: int
) -> None:
    """Update these rows of W. `pull` gets S_ii - shift_i, for which pull_i W_i + G_i = 0."""
    entries, places, starts = rows
    G = np.empty(_RANK)
    for i in range(first, last):
        radius, curvature = (columns[1, i] - columns[0, i]) / 2, columns[2, i]
        for r in range(_RANK):
            G[r] = 0.0
        for k in range(starts[i], starts[i + 1]):
            j = np.uint64(k - starts[i]) if len(places) == 0 else np.uint64(places[k])
            entry = entries[k] if j != np.uint64(i) else 0.0
            for r in range(_RANK):
                G[r] += entry * W[j, r]
        G[0] += half_slope[i]
        length = 0.0
        for r in range(_RANK):
            length += G[r] * G[r]
        pull[i] = math.sqrt(length) / radius
        if columns[3, i] > 0 and curvature >= pull[i]:
            pull[i] = curvature
            for r in range(_RANK):
                W[i, r] = -G[r] / curvature
        elif length > 0:
            length = 0.0
            for r in range(_RANK):
                G[r] = -(1 + _MOMENTUM) * G[r] / pull[i] - _MOMENTUM * W[i, r]
                length += G[r] * G[r]
            for r in range(_RANK):
                W[i, r] = G[r] * (radius / math.sqrt(length))


class _InTime(Work):
    """Refuses what would not end within the time limit at the usual speed, and anything after a stop."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self.remaining = monitor, OPERATIONS_PER_SECOND * monitor.seconds_left

    def spend(self, operations: float) -> None:
        super().spend(math.inf if self._monitor.stop else operations)


def dominance_bound(quadratic: Quadratic) -> tuple[Proof | None, float]:
    """The bound that needs no factorisation: each product at its worst, about the centre."""
    return _checked(
        quadratic, dominance_shift(quadratic), [quadratic.lower / 2 + quadratic.upper / 2], Work()
    )


def low_rank_bound(quadratic: Quadratic, x: Vector, monitor: Monitor) -> tuple[Proof | None, float, Vector]:
    """A proof, its bound, and the relaxation rounded to a point. No proof if the time does not allow one."""
    value, centre = quadratic.value(x), quadratic.lower / 2 + quadratic.upper / 2
    W, pull = _relax(quadratic, centre, value, monitor.within(monitor.seconds_left / 3))
    side = np.linalg.eigh(W.T @ W)[1][:, -1]
    rounded = quadratic.project(centre + np.sign(W @ side * (side[0] or 1.0)) * (quadratic.upper - centre))
    radius = quadratic.upper - centre
    weight = pull + 1e-3 * quadratic.absolute_product(radius) / radius
    scale, shift = 1 / np.sqrt(weight), quadratic.diagonal - pull
    if monitor.stop or not np.isfinite(scale + shift).all():
        return None, -math.inf, rounded
    lowest, margin = _lowest_eigenvalue(
        lambda v: scale * (quadratic.S @ (scale * v) - shift * scale * v),
        quadratic.n,
        monitor.within(monitor.seconds_left / 4),
    )
    for caution in (1, 4, 30):
        if monitor.stop:
            break
        work = _InTime(monitor)
        proof, bound = _checked(
            quadratic, shift + (lowest - caution * margin) * weight, [centre + W[:, 0], centre, x], work
        )
        if proof is not None or work.remaining < 0:
            return proof, bound, rounded
    return None, -math.inf, rounded


def _relax(quadratic: Quadratic, centre: Vector, value: float, monitor: Monitor) -> tuple[Dense, Vector]:
    n, rows, columns = quadratic.n, rows_of(quadratic.S), variable_columns(quadratic)
    radius, half_slope = quadratic.upper - centre, quadratic.gradient(centre) / 2
    W = np.random.default_rng(monitor.options.seed).standard_normal((n, _RANK))
    W *= (radius / np.linalg.norm(W, axis=1))[:, None]
    pull, total = np.zeros(n), 0.0
    stride = max(1, min(n, int(n * 1e6 / (quadratic.S.size + 4 * n))))
    for _ in range(_MOST_SWEEPS // (4 if passes_per_call(quadratic.S) == 1 else 1)):
        for first in range(0, n, stride):
            _mix(rows, columns, half_slope, W, pull, first, min(n, first + stride))
            if monitor.stop:
                return W, pull
        before, total = total, float(pull @ radius**2)
        monitor.report("low_rank", value)
        if abs(total - before) <= _SETTLED * total:
            break
    return W, pull


def _lowest_eigenvalue(product: Callable[[Vector], Vector], n: int, monitor: Monitor) -> tuple[float, float]:
    """An estimate from above, and how far off it may be. Unlike ARPACK, this can stop at any step."""
    v, previous = np.random.default_rng(0).standard_normal(n), np.zeros(n)
    v /= np.linalg.norm(v)
    diagonal, beside, estimates = [], [0.0], []
    for step in range(min(n, _LANCZOS_STEPS)):
        w = product(v) - beside[-1] * previous
        diagonal.append(float(w @ v))
        w -= diagonal[-1] * v
        estimates.append(eigvalsh_tridiagonal(diagonal, beside[1:], select="i", select_range=(0, 0))[0])
        beside.append(float(np.linalg.norm(w)))
        is_settled = step >= 30 and estimates[2 * step // 3] - estimates[-1] <= 0.1 * abs(estimates[-1])
        if is_settled or monitor.stop or not 1e-10 < beside[-1] < math.inf:
            break
        previous, v = v, w / beside[-1]
    lowest = float(estimates[-1])
    return lowest, 2 * float(estimates[2 * len(estimates) // 3] - lowest) + 0.1 * abs(lowest) + 1e-6


def _checked(
    quadratic: Quadratic, shift: Vector, anchors: list[Vector], work: Work
) -> tuple[Proof | None, float]:
    """The best anchor's proof. The factorisation is remembered, so certifying does not repeat it."""
    best: tuple[Proof | None, float] = None, -math.inf
    for anchor in anchors:
        proof: Proof = {"rule": "semidefinite", "shift": shift}
        try:
            bound = convex_bound(quadratic, quadratic.evaluate(anchor), proof, work)
        except (Refused, TooMuchWork):
            break
        if bound > best[1]:
            best = proof | {"anchor": anchor}, bound
    return best
