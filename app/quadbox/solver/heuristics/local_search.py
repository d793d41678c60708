"""Coordinate descent and tabu search. A variable with upward curvature may stop between its bounds."""

from functools import cached_property

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.compiled.matrix_view import ROWS, Rows, add_row, passes_per_call, rows_of

_MOST_SWEEPS = 100
_LEAST_MOVE = 0.05  # of the width: a shorter tabu move is no way out of a local minimum
_FARTHEST = 1e150  # Beyond this, f overflows.
_NO_TENURES = np.empty((0, 0), np.int64)


@kernel()
def _descend(rows: Rows, columns: Dense, x: Vector, g: Vector, sweeps: int) -> float:
    """Move each variable in turn to its best place. Returns the value, and leaves the gradient in g."""
    lower, upper, curvature, reach, d = columns[0], columns[1], columns[2], columns[3], columns[4]
    for i in range(len(x)):
        x[i], g[i] = min(max(x[i], lower[i]), upper[i]), d[i]
    for i in range(len(x)):
        if x[i] != 0:
            add_row(rows, i, 2 * x[i], g)
    for _ in range(sweeps):
        has_moved = False
        for i in range(len(x)):
            if reach[i] > 0:
                target = min(max(x[i] - g[i] * reach[i], lower[i]), upper[i])
            else:
                down, up = lower[i] - x[i], upper[i] - x[i]
                fall = down * (g[i] + curvature[i] * down) if -down < _FARTHEST else np.inf
                rise = up * (g[i] + curvature[i] * up) if up < _FARTHEST else np.inf
                if not min(fall, rise) < 0:
                    continue
                target = lower[i] if fall <= rise else upper[i]
            if target != x[i] and abs(target) < _FARTHEST:
                has_moved |= abs(target - x[i]) > 1e-13 * abs(target)
                add_row(rows, i, 2 * (target - x[i]), g)
                x[i] = target
        if not has_moved:
            break
    value = 0.0
    for i in range(len(x)):
        value += x[i] * (g[i] + d[i]) / 2
    return value


@kernel(fast=True)
def _tabu(rows: Rows, columns: Dense, x: Vector, g: Vector, tenures: Indices) -> None:
    """Make one move for each tenure: the best one, uphill or not, of a variable not moved lately.

    x becomes the best point after the first move; g is spent.
    """
    lower, upper, curvature, reach = columns[0], columns[1], columns[2], columns[3]
    n = len(x)
    here, targets, costs, free_at = x.copy(), np.empty(n), np.empty(n), np.zeros(n, np.int64)
    value, best = 0.0, np.inf
    for move in range(len(tenures)):
        record = min(best, 0.0) - value - 1e-9 * abs(value)
        for i in range(n):
            down, up = lower[i] - here[i], upper[i] - here[i]
            inside = min(max(-g[i] * reach[i], down), up)
            step = inside if abs(inside) > _LEAST_MOVE * (up - down) else (up if up > -down else down)
            cost = step * (g[i] + curvature[i] * step)
            is_allowed = ((free_at[i] <= move) | (cost < record)) & (step != 0)
            costs[i] = cost if is_allowed else np.inf
            targets[i] = upper[i] if step == up else (lower[i] if step == down else here[i] + step)
        chosen, least = -1, np.inf
        for i in range(n):
            if costs[i] < least:
                chosen, least = i, costs[i]
        if chosen < 0:
            continue
        add_row(rows, chosen, 2 * (targets[chosen] - here[chosen]), g)
        here[chosen], free_at[chosen] = targets[chosen], move + 1 + tenures[move]
        value += least
        if value < best:
            best = value
            for i in range(n):
                x[i] = here[i]


@kernel(f"void({ROWS}, f8[:, ::1], f8[:, ::1], f8[::1], i8[:, ::1], i8)")
def _improve_each(
    rows: Rows, columns: Dense, points: Dense, values: Vector, tenures: Indices, sweeps: int
) -> None:
    g = np.empty(points.shape[1])
    for k in range(len(points)):
        x = points[k]
        values[k] = _descend(rows, columns, x, g, sweeps)
        if tenures.shape[1]:
            other = x.copy()
            _tabu(rows, columns, other, g, tenures[k])
            value = _descend(rows, columns, other, g, sweeps)
            if value < values[k]:
                values[k] = value
                for i in range(len(x)):
                    x[i] = other[i]


def variable_columns(quadratic: Quadratic) -> Dense:
    """Lower, upper, curvature, the reach 1/(2 S_ii) of a variable that may stop inside (else 0), and d."""
    curvature = quadratic.diagonal
    reach = np.zeros(quadratic.n)
    np.divide(0.5, curvature, out=reach, where=(curvature > 1e-300) & ~quadratic.binary)
    return np.array((quadratic.lower, quadratic.upper, curvature, reach, quadratic.d))


class LocalSearch:
    """One thread's search. Tabu moves need a finite box."""

    def __init__(self, quadratic: Quadratic, seed: int) -> None:
        self._quadratic, self._seed = quadratic, seed
        self._rows, self._columns = rows_of(quadratic.S), variable_columns(quadratic)
        self._sweeps = min(_MOST_SWEEPS, 10 * passes_per_call(quadratic.S))

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)

    def improve(self, starts: Dense, moves: int = 0) -> tuple[Vector, float]:
        """Descend from the projection of a point, or of each row, then try this many tabu moves.

        Returns the best point and its value.
        """
        n = self._quadratic.n
        points = np.ascontiguousarray(self._quadratic.project(starts)).reshape(-1, n)
        values, tenures = np.empty(len(points)), _NO_TENURES
        if moves > 0:
            tenures = self.rng.integers(1 + n // 50, 2 + n // 50 + min(10, n // 2), (len(points), moves))
        _improve_each(self._rows, self._columns, points, values, tenures, self._sweeps)
        best = values.argmin()
        return points[best], float(values[best])

    def random_points(self, count: int) -> Dense:
        lower, upper = self._quadratic.lower, self._quadratic.upper
        return np.asarray(lower + (upper - lower) * self.rng.random((count, len(lower))))
