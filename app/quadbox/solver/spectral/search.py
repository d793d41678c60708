"""Best-first search over ranges of the directions, a batch of pieces at a time."""

import heapq
import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from quadbox.model import Proof, StoppedBy, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.heuristics.local_search import LocalSearch
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.spectral.relaxations import Finding, Iterate, Relaxations
from quadbox.solver.spectral.spectrum import Spectrum
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.node import MOST_PROOF_BYTES, Node

_BATCH = 32  # pieces for each thread
# Rounds on a piece that looks as if it will close, and on one so small that a split would gain nothing.
_MOST_ROUNDS, _MOST_FINE_ROUNDS = 8, 100


class _Task(NamedTuple):
    bound: float
    number: int  # Breaks ties, so that nothing after it is compared.
    node: Node
    iterate: Iterate
    rounds: int


class Search:
    def __init__(self, quadratic: Quadratic, spectrum: Spectrum, x: Vector, monitor: Monitor) -> None:
        self._spectrum, self._monitor, self._goal = spectrum, monitor, Goal(quadratic, x, monitor)
        self._relaxations, self._local_search = Relaxations(spectrum), LocalSearch(quadratic, 0)
        self._directions = spectrum.V / spectrum.radius
        self._root, self._numbers = Node(-math.inf), itertools.count()
        self._closed_bound, self._nodes, self._points = math.inf, 0, 0
        self._waiting: list[_Task] = []
        self._push(self._root, self._relaxations.start())

    def run(self, most_nodes: float) -> Proposal:
        stop: StoppedBy | None = None
        with ThreadPoolExecutor(self._monitor.options.threads, "quadbox-tree") as pool:
            while not stop and self._nodes < most_nodes and (tasks := self._take()):
                started, nodes = time.perf_counter(), self._nodes
                self._work_on(tasks, pool)
                stop = self._report(self._nodes - nodes, time.perf_counter() - started)
        return Proposal(self._goal.best.x, "tree", stop or "converged", self._proof(), self._bound())

    def _proof(self) -> Proof:
        nodes = self._root.records()
        bounded = [k for k, node in enumerate(nodes) if "point" in node]
        return {
            "rule": "spectral",
            "directions": self._directions.ravel(),
            "margin": self._spectrum.margin / self._spectrum.radius**2,
            "splits": np.array([node.get("split", -1) for node in nodes]),
            "at": np.array([node["at"] for node in nodes if "at" in node]),
            "bounded": np.array(bounded, np.int64),
            "points": np.ravel([nodes[k]["point"] for k in bounded]),
            "multipliers": np.ravel([nodes[k]["multipliers"] for k in bounded]),
        }

    def _take(self) -> list[_Task]:
        tasks: list[_Task] = []
        most, target = _BATCH * self._monitor.options.threads, self._goal.enough
        while len(tasks) < most and self._waiting and self._waiting[0].bound < target:
            tasks.append(heapq.heappop(self._waiting))
        return tasks

    def _work_on(self, tasks: list[_Task], pool: ThreadPoolExecutor) -> None:
        batches = [[task.iterate for task in tasks[k : k + _BATCH]] for k in range(0, len(tasks), _BATCH)]
        each = pool.map if len(batches) > 1 else map
        findings = list(itertools.chain.from_iterable(each(self._relaxations.advance, batches)))
        best = min(findings, key=lambda finding: finding.value)
        if best.value < self._goal.best.value - 0.01 * (self._goal.best.value - self._goal.enough):
            self._goal.offer(*self._local_search.improve(self._spectrum.point(best.iterate.state)))
        for task, finding in zip(tasks, findings, strict=True):
            self._record(task, finding)

    def _record(self, task: _Task, found: Finding) -> None:
        node, goal, spectrum = task.node, self._goal, self._spectrum
        if found.bound > node.bound:
            self._points += not node.evidence
            node.bound = found.bound
            node.evidence = {"point": spectrum.point(found.tangent), "multipliers": found.multipliers.copy()}
            self._points -= len(node.cover())
        is_fine = found.widest_error < 0.3 * (goal.best.value - goal.enough)
        if node.bound >= goal.enough or task.rounds >= _MOST_FINE_ROUNDS:
            self._nodes += 1
            self._closed_bound = min(self._closed_bound, node.bound)
        elif is_fine or (found.estimate >= goal.enough and task.rounds < _MOST_ROUNDS):
            self._push(node, found.iterate, task.rounds + 1)
        else:
            self._nodes += 1
            j, iterate = found.direction, found.iterate
            at = float(spectrum.roots[j] * found.at + self._directions[j] @ spectrum.centre)
            first, second = node.add_children(2, {"split": j, "at": at})
            first_high, second_low = iterate.high.copy(), iterate.low.copy()
            first_high[j] = second_low[j] = found.at
            self._push(first, iterate._replace(high=first_high))
            self._push(second, iterate._replace(low=second_low))

    def _push(self, node: Node, iterate: Iterate, rounds: int = 0) -> None:
        heapq.heappush(self._waiting, _Task(node.bound, next(self._numbers), node, iterate, rounds))

    def _report(self, nodes: int, batch_seconds: float) -> StoppedBy | None:
        best, monitor, n = self._goal.best, self._monitor, len(self._spectrum.e)
        stop = monitor.report(
            "spectral", best.value, best.x, iterations=nodes, bound=self._bound(), nodes=self._nodes
        )
        checking_seconds = 4e-8 * n**2 + 1e-11 * n**3 + self._points * (1e-5 + 3e-8 * n + 4e-11 * n**2)
        if not stop and monitor.seconds_left < checking_seconds + batch_seconds:
            return "time_limit"
        is_full = (self._points + len(self._waiting) / 2) * 8 * n + 500 * self._nodes > MOST_PROOF_BYTES
        return stop or ("iteration_limit" if is_full else None)

    def _bound(self) -> float:
        waiting = self._waiting[0].bound if self._waiting else math.inf
        return min(self._closed_bound, waiting, self._goal.best.value)
