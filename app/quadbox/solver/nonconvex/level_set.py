"""The paper's Algorithm MAX, written for the minimum of a concave f on a finite box.

z is a global minimiser exactly when g(y)'(y - x) <= 0 for every x in the box and every y with f(y) = f(z).
The algorithm tests n + 2 such y, so theta <= 0 proves nothing.
"""

import math

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.compiled.matrix_view import ROWS, Rows, rows_of
from quadbox.solver.heuristics.local_search import LocalSearch
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor

_NAME = "level_set"
_MOST_CLIMB_STEPS = 100


@kernel(f"f8[::1]({ROWS}, f8[::1], f8[::1], f8[::1], f8[::1])", fast=True)
def _neighbour_thetas(rows: Rows, g: Vector, below: Vector, above: Vector, curvature: Vector) -> Vector:
    """g(y_k)'(y_k - u_k) for each k, in one pass. y_k = z - t e_k, so g(y_k) = g - 2t S_k."""
    entries, columns, starts = rows
    n, at_z = len(g), 0.0
    thetas = np.empty(n)
    for i in range(n):
        at_z += min(g[i] * below[i], g[i] * above[i])
    for k in range(n):
        if curvature[k] >= 0 or below[k] == above[k]:
            thetas[k] = -np.inf
            continue
        t = g[k] / curvature[k]
        row = entries[starts[k] : starts[k + 1]]
        if len(columns) == 0:
            least = 0.0
            for i in range(n):
                slope = g[i] - 2 * t * row[i]
                least += slope * (below[i] if slope > 0 else above[i])
        else:
            least = at_z
            for place in range(len(row)):
                j = columns[starts[k] + place]
                slope = g[j] - 2 * t * row[place]
                least += min(slope * below[j], slope * above[j]) - min(g[j] * below[j], g[j] * above[j])
        thetas[k] = t * g[k] - least  # as g(y_k)_k = -g_k
    return thetas


def level_set(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    theta = None
    while True:
        z, value = _climb(quadratic, x, monitor)
        if stop := monitor.stop:
            return Proposal(z, _NAME, stop, theta=theta)
        theta, better = level_set_round(quadratic, z)
        stop = monitor.report(_NAME, value, z, theta=theta)
        if better is None or stop:
            return Proposal(z, _NAME, "converged" if better is None else stop or "converged", theta=theta)
        x = better


def _climb(quadratic: Quadratic, x: Vector, monitor: Monitor) -> tuple[Vector, float]:
    """Step 1. On a concave f every projected step gains, so the step doubles until it reaches a vertex."""
    g = quadratic.gradient(x)
    value = float(x @ (g + quadratic.d)) / 2
    step = 0.5 / (float(quadratic.absolute_product(np.ones(quadratic.n)).max()) or 1.0)
    for _ in range(_MOST_CLIMB_STEPS):
        trial = quadratic.project(x - step * g)
        if (trial == x).all():
            break
        trial_g = quadratic.gradient(trial)
        if not (trial_value := float(trial @ (trial_g + quadratic.d)) / 2) < value:
            break
        x, g, value = trial, trial_g, trial_value
        if monitor.report("climb", value, x, step=step):
            return x, value
        step *= 2
    # The gradient may vanish inside the box, and f need not be concave: coordinate moves finish the climb.
    is_held = np.where(g > 0, x == quadratic.lower, (g < 0) & (x == quadratic.upper)) | ~quadratic.movable
    return (x, value) if is_held.all() else LocalSearch(quadratic, 0).improve(x)


def level_set_round(quadratic: Quadratic, z: Vector) -> tuple[float, Vector | None]:
    """Steps 2 to 5: theta, and a better vertex if one is found."""
    S, lower, upper = quadratic.S, quadratic.lower, quadratic.upper
    g = quadratic.gradient(z)

    def along(h: Vector) -> tuple[float, Vector]:
        """g(y)'(y - u) for y = z - a h on the level set, and the vertex u that makes it largest."""
        product = np.asarray(S @ h)
        curvature = float(h @ product)
        if not curvature < 0:
            return -math.inf, z
        a = float(g @ h) / curvature
        slope = g - 2 * a * product
        vertex = np.where(slope < 0, upper, lower)
        return float(slope @ (z - a * h - vertex)), vertex

    def is_better(vertex: Vector) -> bool:
        h = vertex - z
        return bool(h.any() and h @ (S @ h + g) < -1e-12 * (abs(h) @ abs(g)))

    to_opposite = np.where(z - lower <= upper - z, upper, lower) - z
    thetas = _neighbour_thetas(rows_of(S), g, lower - z, upper - z, quadratic.diagonal)
    j = int(thetas.argmax())
    theta, u = max(
        along(to_opposite), along(to_opposite * (np.arange(len(z)) == j)), key=lambda pair: pair[0]
    )
    if is_better(u):
        return theta, u
    last_theta, v = along(u - z)
    return max(theta, last_theta), v if last_theta > 0 and is_better(v) else None
