"""Simulated annealing, for problems on which a tabu move's pass over all variables costs too much."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.compiled.matrix_view import passes_per_call
from quadbox.solver.heuristics.local_search import LocalSearch
from quadbox.solver.heuristics.many_chains import ManyChains
from quadbox.solver.heuristics.single_chain import SingleChain, to_far_bound
from quadbox.solver.run.monitor import Monitor

# Temperatures, as fractions of the mean cost of moving one variable of a local minimum to its far bound.
# Random graphs and matrices freeze at about a third of that cost.
_HOT, _COLD = 0.3, 0.04
# Many chains read every entry in every sweep, so they pay only with short rows and time for many sweeps.
_SHORT_ROW = 32
_MANY_CHAINS_ENTRIES_PER_SECOND = 2e5
_STAGES = 64  # The heat is read from the clock at least this often.


class Annealer:
    """Keeps the best point over runs of any length. The box is finite, and x is a local minimum."""

    def __init__(self, quadratic: Quadratic, x: Vector, seed: int) -> None:
        self.x, self.value = x, quadratic.value(x)
        self._quadratic, self._rng = quadratic, np.random.default_rng(seed)
        far = to_far_bound(quadratic, x)
        mean_cost = float(np.mean(far * (quadratic.gradient(x) + quadratic.diagonal * far)))
        self._unit_heat = mean_cost if mean_cost > 0 else 1e-3 * abs(self.value) or 1.0
        entries = np.count_nonzero(quadratic.S) if isinstance(quadratic.S, np.ndarray) else quadratic.S.size
        self._has_short_rows, self._entries = entries <= _SHORT_ROW * quadratic.n, entries

    def run(self, sweeps: float, monitor: Monitor) -> float:
        """Cool on each thread over this many sweeps, or faster if time is short. Returns the value."""
        first, *others = self._rng.spawn(monitor.options.threads)
        with ThreadPoolExecutor(max(1, len(others))) as pool:
            running = [pool.submit(self._cool, sweeps, monitor, rng, reports=False) for rng in others]
            found = [self._cool(sweeps, monitor, first, reports=True), *(each.result() for each in running)]
        x, value = min(found, key=lambda pair: pair[1])
        if value < self.value:
            self.x, self.value = x, value
        monitor.report("annealing", self.value, self.x, iterations=0)
        return value

    def _cool(
        self, sweeps: float, monitor: Monitor, rng: np.random.Generator, reports: bool
    ) -> tuple[Vector, float]:
        quadratic = self._quadratic
        has_time = self._entries <= _MANY_CHAINS_ENTRIES_PER_SECOND * monitor.options.time_limit
        chains = (ManyChains if self._has_short_rows and has_time else SingleChain)(
            quadratic, self._unit_heat, rng
        )
        most_at_once = int(min(passes_per_call(quadratic.S), 1 + sweeps / _STAGES))
        started, seconds, done = time.perf_counter(), monitor.seconds_left, 0
        while not monitor.stop:
            spent = (time.perf_counter() - started) / seconds
            # A run of set length heeds the clock only once it is late, so that it repeats exactly.
            cooled = spent if sweeps == math.inf else max(done / sweeps, 2 * spent - 1)
            count = monitor.iterations_left(min(most_at_once, 1 + done // 8))
            if cooled >= 1 or count == 0:
                break
            chains.sweep(_HOT + (_COLD - _HOT) * np.minimum(1, cooled + np.arange(count) / sweeps))
            done += count
            if reports:
                x = quadratic.project(chains.best())
                x, value = min((self.x, self.value), (x, quadratic.value(x)), key=lambda pair: pair[1])
                monitor.report("annealing", value, x, iterations=count)
        return LocalSearch(quadratic, 0).improve(chains.best())
