"""Best-first search over pieces, on any number of threads. It serves boxes and programs with rows alike."""

import heapq
import itertools
import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from quadbox.model import Proof, StoppedBy, Vector
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.node import MOST_PROOF_BYTES, Node, Record, size_of

MOST_WARM_BYTES = 256 * 2**20  # Beyond this, a waiting piece inherits less of its parent's work.
_NODE_BYTES = 500
_FINISHING_NODES = 30
_GAP_IS_TOO_FINE = (
    "Floating point cannot close the gap that is left. Widen rel_gap, set abs_gap if the optimum is near 0, "
    "or rescale the problem if its terms or bounds are extreme."
)
_PROOF_IS_FULL = "The search ended early, as its proof had reached the largest size that is kept."


class Box(NamedTuple):
    lower: Vector
    upper: Vector


class Finding(NamedTuple):
    """The work on one piece. The proof gets `before`, then `evidence` with `narrowing`, then `split`."""

    bound: float
    evidence: Record
    pieces: tuple[Box, ...] = ()  # what is left to search: two after a split, else one after a narrowing
    split: Record | None = None
    narrowing: Record | None = None
    outside: float = math.inf  # a bound on what the narrowing cuts off
    start: Any = None  # what the pieces inherit. Its `size` is in bytes.
    before: tuple[Record, ...] = ()  # steps that lose no feasible point


Worker: TypeAlias = Callable[[Box, Any], Finding]


class Subject(Protocol):
    """What is searched."""

    def worker(self, seed: int, must_stop: Callable[[float], bool]) -> Worker:
        """One for each thread. It tells `must_stop` each bound that its piece reaches."""

    def seconds_to_check(self, evidence: Record) -> float:
        """About how long the verifier takes over it."""

    def lightened(self, start: Any, is_urgent: bool) -> Any:
        """A start that takes less memory."""


class _Task(NamedTuple):
    bound: float
    number: int  # Breaks ties, so that nothing after it is compared.
    node: Node
    box: Box
    start: Any


class Search:
    """`spare_seconds` are kept back from the time limit, beside the time that checking the proof takes."""

    def __init__(
        self,
        subject: Subject,
        goal: Goal,
        box: Box,
        monitor: Monitor,
        spare_seconds: float,
        is_exact: bool = False,
    ) -> None:
        self._is_exact = is_exact  # Its bounds can close any gap.
        self._subject, self._goal, self._monitor = subject, goal, monitor
        self._root, self._numbers = Node(-math.inf), itertools.count()
        # The lock guards everything below, the tree and the monitor's trace.
        self._changed = threading.Condition()
        self._waiting: list[_Task] = []
        self._running: dict[int, float] = {}  # each busy thread's bound
        self._closed_bound = math.inf
        self._nodes = self._last_node = self._proof_bytes = self._warm_bytes = 0
        self._checking_seconds = spare_seconds
        self._checks = 2 if goal.is_delicate else 1
        self._stopped_by: StoppedBy | None = None
        self._push(self._root, box, None)

    def run(self, most_nodes: float = math.inf) -> list[Record]:
        """Returns the proof's nodes."""
        threads = self._monitor.options.threads
        # Most problems end at the root, and need no second thread.
        self._work(0, 1 if threads > 1 else most_nodes)
        if threads > 1 and self._waiting and not self._stopped_by:
            with ThreadPoolExecutor(threads - 1, "quadbox-tree") as pool:
                helpers = [pool.submit(self._work, thread, most_nodes) for thread in range(1, threads)]
                self._work(0, most_nodes)
                for helper in helpers:
                    helper.result()
        if self._nodes >= most_nodes:
            self._stopped_by = self._stopped_by or "iteration_limit"
        return self._root.records()

    @property
    def bound(self) -> float:
        return self._goal.rounded_up(self._least())

    @property
    def least(self) -> float:
        """The same, but it may pass the best value, if that point violates rows within their tolerance."""
        return max(self.bound, self._least())

    def _least(self) -> float:
        waiting = self._waiting[0].bound if self._waiting else math.inf
        return min(self._closed_bound, waiting, *self._running.values())

    def proposal(self, proof: Proof, bound: float) -> Proposal:
        best = self._goal.best
        if bound >= best.value or best.value - bound <= 1.01 * self._goal.allowed_gap:
            return Proposal(best.x, "tree", "converged", proof, bound)
        if not self._stopped_by:
            return Proposal(best.x, "tree", "numerics", proof, bound, warnings=(_GAP_IS_TOO_FINE,))
        warnings = (_PROOF_IS_FULL,) if self._proof_bytes > MOST_PROOF_BYTES else ()
        return Proposal(best.x, "tree", self._stopped_by, proof, bound, warnings=warnings)

    def _work(self, thread: int, most_nodes: float) -> None:
        seed = self._monitor.options.seed + thread + self._nodes
        worker = self._subject.worker(seed, lambda bound: self._check_in(thread, bound))
        try:
            with np.errstate(all="ignore"):
                while self._nodes < most_nodes and (task := self._take(thread)):
                    finding = worker(task.box, task.start)
                    with self._changed:
                        self._record(task.node, finding)
                        del self._running[thread]
                        self._report(iterations=1)
                        self._changed.notify_all()
        except BaseException:
            with self._changed:
                self._stopped_by = "cancelled"
                self._changed.notify_all()
            raise

    def _take(self, thread: int) -> _Task | None:
        """The waiting piece with the lowest bound, or None once the search is over."""
        with self._changed:
            while not self._stopped_by:
                if self._waiting and self._is_worth_work(self._waiting[0].bound):
                    task = heapq.heappop(self._waiting)
                    self._warm_bytes -= task.start.size if task.start else 0
                    self._proof_bytes -= 2 * task.box.lower.nbytes
                    self._running[thread] = task.bound
                    return task
                if not self._running:
                    break
                self._changed.wait()
            return None

    def _is_worth_work(self, bound: float) -> bool:
        """The last sliver of a gap may never close, so it gets about as many nodes as the rest took."""
        if bound < self._goal.enough or self._is_exact:
            self._last_node = 2 * self._nodes + _FINISHING_NODES
        return bound < self._goal.target and self._nodes <= self._last_node

    def _check_in(self, thread: int, bound: float) -> bool:
        """Trace a bound that this thread's piece has reached. Says whether to stop."""
        with self._changed:
            self._running[thread] = max(self._running[thread], bound)
            self._report(iterations=0)
            return self._stopped_by is not None

    def _report(self, iterations: int) -> None:
        best, monitor = self._goal.best, self._monitor
        x = best.x if best.value < math.inf else None
        stop = monitor.report(
            "tree", best.value, x, iterations=iterations, bound=self.bound, nodes=self._nodes
        )
        if self._proof_bytes > MOST_PROOF_BYTES:
            stop = stop or "iteration_limit"
        if monitor.seconds_left < self._checking_seconds * self._checks:
            stop = stop or "time_limit"
        self._stopped_by = self._stopped_by or stop

    def _record(self, node: Node, finding: Finding) -> None:
        self._nodes += 1
        for step in finding.before:
            (node,) = node.add_children(1, step)
            self._count(step, 1)
        is_better = finding.bound >= node.bound and finding.bound > -math.inf
        if is_better or finding.narrowing:
            node.evidence = finding.evidence
        self._proof_bytes += _NODE_BYTES * (1 + len(finding.before))
        self._count(node.evidence, 1)
        if is_better:
            node.bound = finding.bound
            for evidence in node.cover():
                self._count(evidence, -1)
        start = finding.start
        if start and self._warm_bytes > MOST_WARM_BYTES:
            start = self._subject.lightened(start, self._warm_bytes >= 1.5 * MOST_WARM_BYTES)
        if finding.narrowing:
            self._proof_bytes += size_of(finding.narrowing)
            self._checking_seconds += self._subject.seconds_to_check(node.evidence)
            (node,) = node.add_children(1, finding.narrowing)
            self._closed_bound = min(self._closed_bound, finding.outside)
        if not finding.pieces:
            self._closed_bound = min(self._closed_bound, node.bound)
            return
        children = node.add_children(2, finding.split) if finding.split else (node,)
        for child, box in zip(children, finding.pieces, strict=True):
            self._push(child, box, start)

    def _count(self, record: Record, times: int) -> None:
        self._proof_bytes += times * size_of(record)
        self._checking_seconds += times * self._subject.seconds_to_check(record)

    def _push(self, node: Node, box: Box, start: Any) -> None:
        self._warm_bytes += start.size if start else 0
        self._proof_bytes += 2 * box.lower.nbytes
        heapq.heappush(self._waiting, _Task(node.bound, next(self._numbers), node, box, start))


def halves(box: Box, i: int, first_upper: float, second_lower: float) -> tuple[Box, Box]:
    lower, upper = box.lower.copy(), box.upper.copy()
    upper[i], lower[i] = first_upper, second_lower
    return Box(box.lower, upper), Box(lower, box.upper)
