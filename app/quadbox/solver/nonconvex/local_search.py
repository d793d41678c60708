"""Coordinate descent and tabu search. A variable with upward curvature may stop between its bounds."""

import numpy as np

from quadbox.model import Indices, Vector
from quadbox.solver.kernel import kernel
from quadbox.solver.rows import ROWS, Rows, add_row, passes_per_call, rows_of
from quadbox.verifier.quadratic import Quadratic

_MOST_SWEEPS = 100
_LEAST_MOVE = 0.05  # of the width: a shorter tabu move is no way out of a local minimum
_FARTHEST = 1e150  # Beyond this, f overflows.


@kernel(f"b1({ROWS}, f8[:, ::1], f8[::1], f8[::1], i8)")
def _descend(rows: Rows, columns: Vector, x: Vector, g: Vector, sweeps: int) -> bool:
    """Move each variable in turn to its best place, keeping the gradient g. True once nothing moves."""
    lower, upper, curvature, reach = columns[0], columns[1], columns[2], columns[3]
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
            return True
    return False


@kernel(f"void({ROWS}, f8[:, ::1], f8[::1], f8[::1], i8[::1])", fast=True)
def _tabu(rows: Rows, columns: Vector, x: Vector, g: Vector, tenures: Indices) -> None:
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


def variable_columns(quadratic: Quadratic) -> Vector:
    """Lower, upper, curvature, and the reach 1/(2 S_ii) of a variable that may stop inside (else 0)."""
    curvature = quadratic.diagonal
    reach = np.zeros(quadratic.n)
    np.divide(0.5, curvature, out=reach, where=(curvature > 1e-300) & ~quadratic.binary)
    return np.array((quadratic.lower, quadratic.upper, curvature, reach))


class LocalSearch:
    """One thread's search. Tabu moves need a finite box."""

    def __init__(self, quadratic: Quadratic, seed: int) -> None:
        self._quadratic, self._seed = quadratic, seed
        self._rows, self._columns = rows_of(quadratic.S), variable_columns(quadratic)
        self._sweeps = min(_MOST_SWEEPS, 10 * passes_per_call(quadratic.S))
        self._rng: np.random.Generator | None = None

    @property
    def rng(self) -> np.random.Generator:
        self._rng = self._rng or np.random.default_rng(self._seed)
        return self._rng

    def improve(self, x: Vector, moves: int = 0) -> tuple[Vector, float]:
        """Descend from the projection of x, then try this many tabu moves. Returns a point and its value."""
        x = self._quadratic.project(x)
        g, value = self._settle(x)
        if moves > 0:
            n, other = len(x), x.copy()
            tenures = self.rng.integers(1 + n // 50, 2 + n // 50 + min(10, n // 2), moves)
            _tabu(self._rows, self._columns, other, g, tenures)
            other = self._quadratic.project(other)
            if (other_value := self._settle(other)[1]) < value:
                return other, other_value
        return x, value

    def random_point(self) -> Vector:
        lower, upper = self._quadratic.lower, self._quadratic.upper
        return np.asarray(lower + (upper - lower) * self.rng.random(len(lower)))

    def _settle(self, x: Vector) -> tuple[Vector, float]:
        g = self._quadratic.gradient(x)
        _descend(self._rows, self._columns, x, g, self._sweeps)
        return g, float(x @ (g + self._quadratic.d)) / 2
