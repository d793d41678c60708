"""Best-first search over pieces, on any number of threads."""

import heapq
import itertools
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from quadbox.model import Proof, StoppedBy, Vector
from quadbox.numerics.memo import Memo
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.bounding import Bounder, Outcome
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.node import MOST_PROOF_BYTES, Node, seconds_to_check, size_of
from quadbox.solver.tree.piece import Piece
from quadbox.solver.tree.relaxation import WarmStart
from quadbox.solver.tree.structure import mirror_variable, usable_step
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.tree.cover import tree_bound

MOST_WARM_BYTES = 256 * 2**20  # Beyond this, a waiting piece inherits only its parent's cuts.
_FINISHING_NODES = 30
_GAP_IS_TOO_FINE = (
    "Floating point cannot close the gap that is left. Widen rel_gap, set abs_gap if the optimum is near 0, "
    "or rescale the problem if its terms or bounds are extreme."
)
_PROOF_IS_FULL = "The search ended early, as its proof had reached the largest size that is kept."


class _Task(NamedTuple):
    bound: float
    number: int  # Breaks ties, so that nothing after it is compared.
    node: Node
    lower: Vector
    upper: Vector
    start: WarmStart | None


def branch_and_bound(quadratic: Quadratic, x: Vector, monitor: Monitor) -> Proposal:
    """The box is finite, no variable is fixed, and x is feasible."""
    search = _Search(replace(quadratic, S=quadratic.dense(), memo=Memo()), x, monitor)
    search.run()
    return search.proposal()


class _Search:
    def __init__(self, quadratic: Quadratic, x: Vector, monitor: Monitor) -> None:
        self._quadratic, self._monitor = quadratic, monitor
        self._two_valued = quadratic.binary | (quadratic.diagonal <= 0)
        whole = self._piece(quadratic.lower, quadratic.upper)
        self._goal = goal = Goal(quadratic, x, monitor)
        goal.use_step(usable_step(quadratic, whole, goal.best.value, goal.allowed_gap))
        self._mirror = mirror_variable(quadratic, whole, goal.gap)
        self._root, self._numbers = Node(-math.inf), itertools.count()
        # The lock guards everything below, the tree and the monitor's trace.
        self._changed = threading.Condition()
        self._waiting: list[_Task] = []
        self._running: dict[int, float] = {}  # each busy thread's bound
        self._closed_bound = math.inf
        self._nodes = self._last_node = self._proof_bytes = self._warm_bytes = 0
        # Kept back from the time limit: for the last piece's bound, and then for the verifier.
        self._checking_seconds = 6e-10 * quadratic.n**3
        self._checks = 2 if goal.is_delicate else 1
        self._stopped_by: StoppedBy | None = None
        upper = quadratic.upper.copy()
        if self._mirror is not None:
            upper[self._mirror] = quadratic.lower[self._mirror]
        self._push(self._root, quadratic.lower, upper, None)

    def run(self) -> None:
        threads = self._monitor.options.threads
        # Most problems end at the root, and need no second thread.
        self._work(0, most_nodes=1 if threads > 1 else math.inf)
        if threads > 1 and self._waiting and not self._stopped_by:
            with ThreadPoolExecutor(threads - 1, "quadbox-tree") as pool:
                helpers = [pool.submit(self._work, thread) for thread in range(1, threads)]
                self._work(0)
                for helper in helpers:
                    helper.result()

    def proposal(self) -> Proposal:
        best, bound = self._goal.best, self._bound()
        proof: Proof = {"rule": "tree", "nodes": self._root.records()}
        if self._mirror is not None:
            proof["mirror"] = self._mirror
        if self._goal.step:
            proof["step"] = self._goal.step
        if self._goal.is_delicate:
            bound = self._verified(proof)
        if best.value - bound <= 1.01 * self._goal.allowed_gap:
            return Proposal(best.x, "tree", "converged", proof, bound)
        if not self._stopped_by:
            return Proposal(best.x, "tree", "numerics", proof, bound, warnings=(_GAP_IS_TOO_FINE,))
        warnings = (_PROOF_IS_FULL,) if self._proof_bytes > MOST_PROOF_BYTES else ()
        return Proposal(best.x, "tree", self._stopped_by, proof, bound, warnings=warnings)

    def _verified(self, proof: Proof) -> float:
        try:
            return tree_bound(self._quadratic, self._goal.best, proof, Work())
        except Refused:
            return -math.inf

    def _work(self, thread: int, most_nodes: float = math.inf) -> None:
        seed = self._monitor.options.seed + thread + self._nodes
        bounder = Bounder(self._quadratic, self._goal, seed, lambda bound: self._check_in(thread, bound))
        try:
            with np.errstate(all="ignore"):
                while self._nodes < most_nodes and (task := self._take(thread)):
                    outcome = bounder.bound(self._piece(task.lower, task.upper), task.start)
                    with self._changed:
                        self._record(task, outcome)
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
                    self._running[thread] = task.bound
                    return task
                if not self._running:
                    break
                self._changed.wait()
            return None

    def _is_worth_work(self, bound: float) -> bool:
        """The last sliver of a gap may never close, so it gets about as many nodes as the rest took."""
        if bound < self._goal.enough:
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
        stop = monitor.report(
            "tree", best.value, best.x, iterations=iterations, bound=self._bound(), nodes=self._nodes
        )
        if self._proof_bytes > MOST_PROOF_BYTES:
            stop = stop or "iteration_limit"
        if monitor.seconds_left < self._checking_seconds * self._checks:
            stop = stop or "time_limit"
        self._stopped_by = self._stopped_by or stop

    def _bound(self) -> float:
        waiting = self._waiting[0].bound if self._waiting else math.inf
        return self._goal.rounded_up(min(self._closed_bound, waiting, *self._running.values()))

    def _record(self, task: _Task, outcome: Outcome) -> None:
        node, lower, upper, start = task.node, task.lower, task.upper, outcome.start
        self._nodes += 1
        is_better = outcome.bound >= node.bound and outcome.bound > -math.inf
        if is_better or outcome.narrowed:
            node.evidence = outcome.evidence
        self._proof_bytes += 500 + size_of(node.evidence)
        self._checking_seconds += seconds_to_check(node.evidence) * (2 if outcome.narrowed else 1)
        if is_better:
            node.bound = outcome.bound
            for evidence in node.cover():
                self._proof_bytes -= size_of(evidence)
                self._checking_seconds -= seconds_to_check(evidence)
        if start and self._warm_bytes > MOST_WARM_BYTES:
            start = start._replace(matrices=None) if self._warm_bytes < 1.5 * MOST_WARM_BYTES else None
        if outcome.narrowed:
            movable, lower, upper = lower < upper, lower.copy(), upper.copy()
            lower[movable], upper[movable] = outcome.narrowed
            (node,) = node.add_children(1, dict(zip(("lower", "upper"), outcome.narrowed, strict=True)))
            self._closed_bound = min(self._closed_bound, outcome.outside)
        if outcome.split:
            i, at = outcome.split
            division: dict[str, Any] = {"split": i} if at is None else {"split": i, "at": at}
            first, second = node.add_children(2, division)
            first_upper, second_lower = upper.copy(), lower.copy()
            first_upper[i], second_lower[i] = (lower[i], upper[i]) if at is None else (at, at)
            self._push(first, lower, first_upper, start)
            self._push(second, second_lower, upper, start)
        elif outcome.narrowed:
            self._push(node, lower, upper, start)
        else:
            self._closed_bound = min(self._closed_bound, node.bound)

    def _push(self, node: Node, lower: Vector, upper: Vector, start: WarmStart | None) -> None:
        self._warm_bytes += start.size if start else 0
        self._proof_bytes += 2 * lower.nbytes
        heapq.heappush(self._waiting, _Task(node.bound, next(self._numbers), node, lower, upper, start))

    def _piece(self, lower: Vector, upper: Vector) -> Piece:
        return Piece(self._quadratic.dense(), self._quadratic.d, self._two_valued, lower, upper)
