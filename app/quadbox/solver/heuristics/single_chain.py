"""One Metropolis chain that keeps the gradient, so that a refused move costs almost nothing."""

import numpy as np

from quadbox.model import Dense, Indices, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.compiled.matrix_view import ROWS, Rows, add_row, rows_of
from quadbox.solver.heuristics.local_search import variable_columns

_NOISE = 8192  # Sweeps read one table of random numbers, each from another place.


@kernel(f"void({ROWS}, f8[:, ::1], f8[:, ::1], f8[::1], f8[::1], f8[::1], i8[::1])", fast=True)
def _sweep(
    rows: Rows, columns: Dense, state: Dense, values: Vector, heats: Vector, noise: Vector, offsets: Indices
) -> None:
    """One Metropolis sweep at each heat. `noise` is exponential; `values` holds the present and best."""
    lower, upper, curvature, reach = columns[0], columns[1], columns[2], columns[3]
    x, g, far, best_x = state[0], state[1], state[2], state[3]
    n, value = len(x), values[0]
    for sweep in range(len(heats)):
        heat, draws = heats[sweep], noise[offsets[sweep] :]
        for i in range(n):
            step = far[i]
            cost = step * (g[i] + curvature[i] * step)
            if reach[i] == 0:
                if cost < heat * draws[i]:
                    x[i], far[i] = (upper[i] if step > 0 else lower[i]), -step
                    value += cost
                    add_row(rows, i, 2 * step, g)
                continue
            # This variable goes to its best place, unless the heat carries it from there to the far bound.
            inside = min(max(-g[i] * reach[i], lower[i] - x[i]), upper[i] - x[i])
            gain = inside * (g[i] + curvature[i] * inside)
            if cost - gain >= heat * draws[i]:
                step, cost = inside, gain
                if -gain <= 1e-3 * heat:
                    continue
            x[i] += step
            far[i] = upper[i] - x[i] if upper[i] - x[i] > x[i] - lower[i] else lower[i] - x[i]
            value += cost
            add_row(rows, i, 2 * step, g)
        if value < values[1]:
            values[1] = value
            for i in range(n):
                best_x[i] = x[i]
    values[0] = value


def to_far_bound(quadratic: Quadratic, x: Vector) -> Vector:
    down, up = quadratic.lower - x, quadratic.upper - x
    return np.where(up > -down, up, down)


class SingleChain:
    def __init__(self, quadratic: Quadratic, unit_heat: float, rng: np.random.Generator) -> None:
        self._rows, self._columns = rows_of(quadratic.S), variable_columns(quadratic)
        self._unit_heat, self._rng = unit_heat, rng
        x = np.where(rng.random(quadratic.n) < 0.5, quadratic.lower, quadratic.upper)
        self._state = np.array((x, quadratic.gradient(x), to_far_bound(quadratic, x), x))
        self._values = np.full(2, quadratic.value(x))

    def sweep(self, heats: Vector) -> None:
        noise = self._rng.standard_exponential(self._state.shape[1] + _NOISE)
        offsets = self._rng.integers(0, _NOISE, len(heats))
        _sweep(self._rows, self._columns, self._state, self._values, self._unit_heat * heats, noise, offsets)

    def best(self) -> Vector:
        return np.array(self._state[3])
