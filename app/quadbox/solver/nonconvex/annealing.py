"""Simulated annealing, for problems on which a tabu move's pass over all variables costs too much."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from quadbox.model import Indices, Vector
from quadbox.solver.kernel import kernel
from quadbox.solver.monitor import Monitor
from quadbox.solver.nonconvex.local_search import LocalSearch, variable_columns
from quadbox.solver.rows import ROWS, Rows, add_row, passes_per_call, rows_of
from quadbox.verifier.quadratic import Quadratic

# Temperatures, as fractions of the mean cost of moving one variable of a local minimum to its far bound.
# Random graphs and matrices freeze at about a third of that cost.
_HOT, _COLD = 0.33, 0.03
_NOISE = 8192


@kernel(f"void({ROWS}, f8[:, ::1], f8[:, ::1], f8[::1], f8[::1], f8[::1], i8[::1])", fast=True)
def _sweep(
    rows: Rows, columns: Vector, state: Vector, values: Vector, heats: Vector, noise: Vector, offsets: Indices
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


class Annealer:
    """Keeps the best point over runs of any length. The box is finite, and x is a local minimum."""

    def __init__(self, quadratic: Quadratic, x: Vector, seed: int) -> None:
        self.x, self.value = x, quadratic.value(x)
        self._quadratic, self._rng = quadratic, np.random.default_rng(seed)
        self._rows, self._columns = rows_of(quadratic.S), variable_columns(quadratic)
        far = self._to_far_bound(x)
        self._mean_cost = float(np.mean(far * (quadratic.gradient(x) + quadratic.diagonal * far)))

    def run(self, sweeps: float, monitor: Monitor) -> float:
        """Cool on each thread over this many sweeps, or faster if time is short. Returns the value."""
        first, *others = self._rng.spawn(monitor.options.threads)
        with ThreadPoolExecutor(max(1, len(others))) as pool:
            running = [pool.submit(self._cool, sweeps, monitor, rng, False) for rng in others]
            found = [self._cool(sweeps, monitor, first, True), *(each.result() for each in running)]
        x, value = min(found, key=lambda pair: pair[1])
        if value < self.value:
            self.x, self.value = x, value
        monitor.report("annealing", self.value, self.x, iterations=0)
        return value

    def _cool(
        self, sweeps: float, monitor: Monitor, rng: np.random.Generator, reports: bool
    ) -> tuple[Vector, float]:
        quadratic = self._quadratic
        x = np.where(rng.random(quadratic.n) < 0.5, quadratic.lower, quadratic.upper)
        state, values = (
            np.array((x, quadratic.gradient(x), self._to_far_bound(x), x)),
            np.full(2, quadratic.value(x)),
        )
        started, seconds = time.perf_counter(), monitor.seconds_left
        done = count = 0
        while not monitor.stop:
            cooled = max(done / sweeps, (time.perf_counter() - started) / seconds)
            if cooled >= 1:
                break
            count = monitor.iterations_left(
                min(passes_per_call(quadratic.S), 1 + done // 8, 1 + int(min(sweeps, 1e9) // 64))
            )
            heats = self._mean_cost * (
                _HOT + (_COLD - _HOT) * np.minimum(1, cooled + np.arange(count) / sweeps)
            )
            noise = rng.standard_exponential(quadratic.n + _NOISE)
            _sweep(self._rows, self._columns, state, values, heats, noise, rng.integers(0, _NOISE, count))
            done += count
            if reports:
                best = quadratic.project(state[3]) if values[1] < self.value else None
                monitor.report("annealing", min(values[1], self.value), best, iterations=count)
        return LocalSearch(quadratic, 0).improve(state[3])

    def _to_far_bound(self, x: Vector) -> Vector:
        down, up = self._quadratic.lower - x, self._quadratic.upper - x
        return np.where(up > -down, up, down)
