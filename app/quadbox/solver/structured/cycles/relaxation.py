"""The linear program: minimise over products y in [-1, 1] on the edges, within the cycles found so far."""

from collections.abc import Callable

import numpy as np

from quadbox.model import Proof, Vector
from quadbox.solver.run.highs import new_highs, run_highs
from quadbox.solver.structured.cycles.separation import Cycles, Separator
from quadbox.verifier.rules.structured.cycles import Spins, successors

_PIVOTS_PER_CALL = 1000
_STATES_PER_CALL = 30_000
_MOST_ENTRIES = 3  # of a round's new cycles, for each edge
_FIRST_REACH, _REACH_GROWTH = 24, 3
_ENOUGH_CYCLES = 0.1  # of the vertices: with fewer, the search for cycles reaches further
_IDLE_ROUNDS = 2  # after which a slack cycle is dropped
_SLACK = 1e-6
_OPTIONS: dict[str, float | str] = {
    "presolve": "off",
    "simplex_iteration_limit": _PIVOTS_PER_CALL,
    "simplex_dual_edge_weight_strategy": 1,  # Devex
}


class CycleRelaxation:
    def __init__(self, spins: Spins, vertices: int, seed: int, blur: float) -> None:
        """The weights are changed by `blur` in all, since ties among them stall the simplex method."""
        self._spins, self._rng, count = spins, np.random.default_rng(seed), len(spins.weights)
        self._separator, self._reach = Separator(spins, vertices, self._rng), _FIRST_REACH
        self._scale = float(abs(spins.weights).sum()) / max(count, 1)
        self._highs = new_highs(_OPTIONS)
        self._lower, self._upper = np.full(count, -1.0), np.ones(count)
        self._highs.addVars(count, self._lower, self._upper)
        costs = spins.weights + self._rng.uniform(-2, 2, count) * blur / max(count, 1)
        self._highs.changeColsCost(count, np.arange(count), costs / self._scale)
        self._cycles = Cycles(*np.zeros((3, 0), np.int64))
        self._idle, self._weights = np.zeros(0, np.int64), np.zeros(0)
        self.y, self.pivots = -np.sign(spins.weights), 0

    def restrict(self, lower: Vector, upper: Vector) -> None:
        self._lower, self._upper = lower, upper
        self._highs.changeColsBounds(len(lower), np.arange(len(lower)), lower, upper)

    def solve(self, is_stopped: Callable[[], bool]) -> None:
        """Whenever it stops, its weights prove `bound`."""
        while True:
            status = run_highs(self._highs)
            self.pivots += self._highs.getInfo().simplex_iteration_count
            if status != "kIterationLimit" or is_stopped():
                break
        solution = self._highs.getSolution()
        if solution.dual_valid and solution.value_valid:
            self.y = np.clip(solution.col_value, -1.0, 1.0)
            self._weights = self._scale * np.maximum(-np.array(solution.row_dual), 0.0)
            is_slack = np.array(solution.row_value) < self._cycles.lengths - 2 - _SLACK
            self._idle = (self._idle + 1) * is_slack

    def bound(self) -> float:
        cycles, spins = self._cycles, self._spins
        pulls = np.repeat(self._weights, cycles.lengths) * _signs(cycles)
        reduced = spins.weights + np.bincount(cycles.edges, pulls, len(spins.weights))
        least = np.minimum(reduced * self._lower, reduced * self._upper).sum()
        return float(spins.constant - self._weights @ (cycles.lengths - 2) + least)

    def evidence(self) -> Proof:
        cycles, weights = self._cycles.chosen(self._weights > 0), self._weights[self._weights > 0]
        return {"members": cycles.members.astype(np.int32), "lengths": cycles.lengths, "weights": weights}

    def renew_cycles(self, is_stopped: Callable[[], bool]) -> bool:
        """Add violated cycles in place of idle ones. Says whether there were any."""
        vertices = len(self._separator.sources)
        while True:
            found = self._violated(is_stopped)
            if len(found.lengths) > _ENOUGH_CYCLES * vertices or self._reach > 2 * vertices or is_stopped():
                break
            self._reach *= _REACH_GROWTH
        if not len(found.lengths):
            return False
        is_kept = self._idle < _IDLE_ROUNDS
        self._highs.deleteRows(int((~is_kept).sum()), np.flatnonzero(~is_kept))
        count, starts = len(found.lengths), found.lengths.cumsum() - found.lengths
        limits = np.full(count, -np.inf), found.lengths - 2.0
        self._highs.addRows(count, *limits, len(found.edges), starts, found.edges, _signs(found))
        self._cycles = _joined([self._cycles.chosen(is_kept), found])
        self._idle = np.append(self._idle[is_kept], np.zeros(count, np.int64))
        self._weights = np.append(self._weights[is_kept], np.zeros(count))
        return True

    def _violated(self, is_stopped: Callable[[], bool]) -> Cycles:
        sources, at_once = self._rng.permutation(self._separator.sources), 1 + _STATES_PER_CALL // self._reach
        parts = []
        for start in range(0, len(sources), at_once):
            parts.append(self._separator.violated(self.y, sources[start : start + at_once], self._reach))
            if is_stopped() or sum(len(part[0].edges) for part in parts) > _MOST_ENTRIES * len(self.y):
                break
        cycles, codes = _joined([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
        is_first = np.zeros(len(codes), dtype=bool)
        is_first[np.unique(codes, return_index=True)[1]] = True
        return cycles.chosen(is_first)


def _signs(cycles: Cycles) -> Vector:
    return np.where(cycles.members * successors(cycles.members, cycles.lengths) > 0, 1.0, -1.0)


def _joined(parts: list[Cycles]) -> Cycles:
    return Cycles(*(np.concatenate(field) for field in zip(*parts, strict=True)))
