"""The search. A piece is a box of the products y on the edges, and a split fixes one of them.

It gives up as soon as the gap closes too slowly, and leaves the time to the methods that follow.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from quadbox.model import Indices, Proof, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.heuristics.annealing import Annealer
from quadbox.solver.heuristics.local_search import LocalSearch
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.structured.corners import Corners, corners_of
from quadbox.solver.structured.cycles.relaxation import CycleRelaxation
from quadbox.solver.structured.cycles.shrink import Shrunk
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.node import Record
from quadbox.solver.tree.search import Box, Finding, Search, Worker, halves
from quadbox.verifier.rules.structured.cycles import in_spins

_MOST_VARIABLES = 20_000
# On denser graphs the semidefinite bound is both stronger and quicker.
_MOST_DEGREE, _MOST_DENSITY = 8.5, 0.03
_TIME_SHARE = 0.7
# After so many rounds and this share of the time, the gap must have fallen to this share.
_TRIAL_ROUNDS, _TRIAL_SHARE, _TRIAL_GAP = 2, 0.02, 0.5
# A piece is worked on while so many rounds shrink its gap by this factor.
_ROOT_ROUNDS, _ROUNDS, _ROUNDS_PACE = 6, 2, 0.9
_PATIENCE, _FEW_UNDECIDED, _WHOLE = 6, 0.4, 1e-3
_SWEEPS = 3000  # of annealing, before the gap is judged
_BLUR = 0.1  # of the step between values
_MOST_BRANCHED_GAP = 8  # in mean weights of an edge
_PACED_FROM, _NODES_PACE = 16, 0.9  # From so many nodes, twice as many must shrink the gap by this factor.
_SECONDS_A_MEMBER = 1.5e-7  # for the verifier


class _Start(NamedTuple):
    bound: float
    size: int = 0


def by_odd_cycles(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    n = quadratic.n
    corners = corners_of(quadratic) if n <= _MOST_VARIABLES else None
    if corners is None or np.count_nonzero(corners.entries) > n * min(_MOST_DEGREE, _MOST_DENSITY * n):
        return known
    if not corners.can_be_proved(monitor):
        return known
    monitor = monitor.within(_TIME_SHARE * monitor.seconds_left)
    goal = Goal(quadratic, known.x, monitor)
    goal.use_step(corners.head["unit"])
    graph = _Graph(corners, goal, monitor)
    whole = Box(-np.ones(len(graph.spins.weights)), np.ones(len(graph.spins.weights)))
    search = Search(graph, goal, whole, monitor, corners.seconds_to_check)
    proof: Proof = {"rule": "cycles", **corners.head, **graph.shrunk.triangles(), "nodes": search.run()}
    return Proposal(goal.best.x, "cycles", proof=proof, bound=search.bound).with_better_bound(known)


class _Graph:
    """The subject of the search."""

    def __init__(self, corners: Corners, goal: Goal, monitor: Monitor) -> None:
        self._corners, self._goal, self._vertices = corners, goal, corners.quadratic.n + 1
        self._monitor, self._trial = monitor, monitor.within(_TRIAL_SHARE * monitor.seconds_left)
        self.shrunk = Shrunk(in_spins(corners.whole), self._vertices)
        self.spins = self.shrunk.rest
        self._offset, self._unit = corners.whole.bound(0), float(corners.whole.unit)
        self._bounds: list[float] = []  # the search's own, as each piece after the root was taken
        self._has_given_up = False

    def worker(self, seed: int, must_stop: Callable[[float], bool]) -> Worker:
        relaxation = CycleRelaxation(self.spins, self._vertices, seed, _BLUR)
        return partial(self._bound, relaxation, LocalSearch(self._corners.quadratic, seed), must_stop)

    def seconds_to_check(self, evidence: Record) -> float:
        return (
            _SECONDS_A_MEMBER * (len(evidence["members"]) + 3 * len(self.spins.weights)) if evidence else 0.0
        )

    def lightened(self, start: _Start, is_urgent: bool) -> _Start:
        return start

    def _bound(
        self,
        relaxation: CycleRelaxation,
        descent: LocalSearch,
        must_stop: Callable[[float], bool],
        box: Box,
        start: _Start | None,
    ) -> Finding:
        goal, bounds = self._goal, list[float]()
        if start and self._is_tree_too_slow(start.bound):
            return Finding(-math.inf, {})

        def is_stopped() -> bool:
            if start is None and len(bounds) > _TRIAL_ROUNDS and self._trial.stop:
                self._has_given_up |= not self._shrinks(bounds[0], bounds[-1], _TRIAL_GAP)
            return must_stop(max(bounds, default=-math.inf)) or self._has_given_up

        relaxation.restrict(*box)
        while True:
            relaxation.solve(is_stopped)
            bounds.append(bound := self._offset + self._unit * relaxation.bound())
            if bound < goal.best.value:
                goal.offer(*descent.improve(self._rounded(relaxation.y)))
            if bound >= goal.target:
                return Finding(bound, relaxation.evidence())
            # While y is nearly whole, the gap may well be the point's, and rounds are quick.
            rounds = (_ROUNDS if start else _ROOT_ROUNDS) * (
                _PATIENCE if np.mean(abs(relaxation.y) < 1 - _WHOLE) < _FEW_UNDECIDED else 1
            )
            has_stalled = len(bounds) > rounds and not self._shrinks(bounds[-1 - rounds], bound, _ROUNDS_PACE)
            if has_stalled or is_stopped() or not relaxation.renew_cycles(is_stopped):
                break
        if start is None and not self._has_given_up:
            annealer = Annealer(self._corners.quadratic, goal.best.x, self._monitor.options.seed)
            annealer.run(_SWEEPS, self._monitor)
            goal.offer(annealer.x, annealer.value)
        return self._split(Finding(bound, relaxation.evidence()), box, relaxation.y)

    def _shrinks(self, before: float, after: float, factor: float) -> bool:
        return self._goal.target - after < factor * (self._goal.target - before)

    def _is_tree_too_slow(self, bound: float) -> bool:
        self._bounds.append(bound)
        if (count := len(self._bounds)) >= _PACED_FROM and count.bit_count() == 1:
            self._has_given_up |= not self._shrinks(self._bounds[count // 2], bound, _NODES_PACE)
        return self._has_given_up

    def _split(self, finding: Finding, box: Box, y: Vector) -> Finding:
        """On the heaviest undecided edge whose product does not follow from those that are fixed."""
        first, second, weights = self.spins[1:]
        is_fixed = box.lower == box.upper
        labels = _components(first[is_fixed], second[is_fixed], self._vertices + 1)
        scores = abs(weights) * (1 - abs(y)) * (labels[first] != labels[second])
        gap = (self._goal.target - finding.bound) / self._unit
        if not scores.any() or gap > _MOST_BRANCHED_GAP * abs(weights).mean():
            return finding
        edge = int(scores.argmax())
        split = {"split": [int(first[edge]), int(second[edge])]}
        return finding._replace(
            pieces=halves(box, edge, -1, 1)[::-1], split=split, start=_Start(finding.bound)
        )

    def _rounded(self, y: Vector) -> Vector:
        """The corner that agrees with y on a spanning forest of its most decided edges."""
        first, second, weights = self.spins[1:]
        count, sizes = self._vertices + 1, abs(weights)
        doubts = 2 - abs(y) - 1e-3 * sizes / sizes.max(initial=0.0)
        edges = sparse.csr_array((doubts, (first, second)), (count, count))
        signed = sparse.csr_array((np.where(y < 0, -1.0, 1.0), (first, second)), (count, count))
        forest = sparse.coo_array(signed.multiply(minimum_spanning_tree(edges)))
        # Vertex v is here twice: with the spin 1 as 2v, and with -1 as 2v + 1.
        a, b = 2 * forest.row, 2 * forest.col + (forest.data < 0)
        labels = _components(np.append(a, a ^ 1), np.append(b, b ^ 1), 2 * count)
        spins = self.shrunk.completed(np.where(labels[::2] < labels[1::2], 1.0, -1.0))
        return self._corners.point(spins[1:-1] * spins[-1])


def _components(first: Indices, second: Indices, count: int) -> Indices:
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)
