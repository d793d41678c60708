"""Runs the cheap tree for as long as it promises to end with a proof that can be checked in time."""

import math

import numpy as np

from quadbox.model import Dense, Indices, Mask, Proof, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.structured.cliques import tree
from quadbox.solver.structured.corners import corners_of

MOST_VARIABLES = 2600
_WORK_PER_CALL, _RECORD_LENGTH = 2**19, 2**15
_TIME_SHARE = 0.5
# The estimate of the tree's size counts only after a small part of what a semidefinite bound would cost.
_TRIAL_WORK, _TRIAL_SHARE = 2, 0.1  # times n^3, and of the time
_MOST_NUMBERS = 2**24  # in a proof
_CHECKING_SECONDS = 2e-6, 3e-8  # for a node, and for each variable of the problem in a node
_OVERESTIMATE = 10  # The first subtrees are the largest, so the estimate of the whole may be this far off.
_LISTS = {"splits": tree.SPLITS, "counts": tree.COUNTS, "sizes": tree.SIZES, "members": tree.MEMBERS}


def by_conflicts(quadratic: Quadratic, known: Proposal, monitor: Monitor) -> Proposal:
    corners = corners_of(quadratic) if quadratic.n <= MOST_VARIABLES else None
    if corners is None or not (corners.has_conflicts and corners.can_be_proved(monitor)):
        return known
    monitor, whole, n = monitor.within(_TIME_SHARE * monitor.seconds_left), corners.whole, quadratic.n
    B, x, value = whole.matrix(), known.x, quadratic.value(known.x)
    z = corners.nearest(x)
    search = _CheapTree(whole.singles, B, best=float(z @ (whole.singles + B @ z / 2)))
    seconds_a_node = _CHECKING_SECONDS[0] + _CHECKING_SECONDS[1] * n
    trial = monitor.within(_TRIAL_SHARE * monitor.seconds_left)
    while True:
        search.advance(slack=0.5 * monitor.allowed_gap(value) // float(whole.unit))
        if search.z is not None and quadratic.value(found := corners.point(search.z)) < value:
            x, value = found, quadratic.value(found)
        stop = monitor.report("cliques", value, x, nodes=search.nodes)
        if search.is_done:
            break
        is_early = search.work < _TRIAL_WORK * n**3 and not trial.stop
        growth = 1 if is_early else max(1, 1 / (_OVERESTIMATE * search.share_done + 1e-300))
        is_too_slow = growth * search.nodes * seconds_a_node > monitor.seconds_left
        if stop or is_too_slow or growth * search.numbers > _MOST_NUMBERS:
            search = _root_alone(whole.singles, B)
            break
    proof: Proof = {"rule": "cliques", **corners.head, **search.lists()}
    bound = whole.bound(search.least)
    monitor.report("cliques", value, x, bound=bound, iterations=0)
    return Proposal(x, "cliques", proof=proof, bound=bound).with_better_bound(known)


def cliques_of(conflicts: Mask) -> Indices:
    """Parts a graph into large cliques: each vertex's clique, or -1 if it is left alone."""
    lists = _root_alone(-np.ones(len(conflicts)), conflicts.astype(np.float64)).lists()
    labels = np.full(len(conflicts), -1)
    labels[lists["members"]] = np.repeat(np.arange(len(lists["sizes"])), lists["sizes"])
    return labels


class _CheapTree:
    """The search for the least of singles'z + z'Bz/2, whose coefficients are whole."""

    def __init__(self, singles: Vector, B: Dense, best: float) -> None:
        n, words = len(B), len(B) // 64 + 1
        self._B, self._has_negative = B, bool(B.min() < 0)
        free_counts, one_counts = np.zeros((2, n + 1), np.int64)
        values, shares = np.zeros((2, n + 1))
        variables, slopes = np.empty((n + 1) * n, np.uint32), np.empty((n + 1) * n)
        variables[:n], slopes[:n], free_counts[0], shares[0] = np.arange(n), singles, n, 1.0
        ones, best_ones = np.empty((2, n), np.uint32)
        self._levels = tree.Levels(variables, slopes, free_counts, values, shares, one_counts, ones)
        self._scratch = tree.Scratch(
            np.empty(n), np.empty(n * words, np.int64), *np.empty((2, words), np.int64)
        )
        splits, counts, sizes, members = np.empty((4, _RECORD_LENGTH), np.int64)
        self._counters, self._figures = np.zeros(tree.COUNTERS, np.int64), np.zeros(tree.FIGURES)
        self._figures[tree.BEST], self._figures[tree.LEAST] = best, math.inf
        self._record = tree.Record(splits, counts, sizes, members, best_ones, self._counters, self._figures)
        self._parts: dict[str, list[np.ndarray]] = {name: [] for name in _LISTS}
        self.z: Vector | None = None  # the best point, if it is better than `best`
        self.nodes = self.numbers = self.work = 0

    def advance(self, slack: float) -> None:
        """Search for a few milliseconds. A piece is closed once it is within `slack` of the best value."""
        counters, best = self._counters, self._figures[tree.BEST]
        self._figures[tree.TARGET] = best - slack
        tree.search(self._B, self._has_negative, self._levels, self._scratch, self._record, _WORK_PER_CALL)
        if self._figures[tree.BEST] < best:
            self.z = np.zeros(len(self._B))
            self.z[self._record.best_ones[: counters[tree.BEST_ONES]]] = 1
        self.work += _WORK_PER_CALL
        self.nodes += int(counters[tree.SPLITS])
        for name, place in _LISTS.items():
            self._parts[name].append(getattr(self._record, name)[: counters[place]].astype(np.int16))
            self.numbers, counters[place] = self.numbers + int(counters[place]), 0

    @property
    def is_done(self) -> bool:
        return bool(self._counters[tree.DEPTH] < 0)

    @property
    def share_done(self) -> float:
        return float(self._figures[tree.DONE])

    @property
    def least(self) -> float:
        return float(self._figures[tree.LEAST])

    def lists(self) -> dict[str, Indices]:
        return {name: np.concatenate(parts) for name, parts in self._parts.items()}


def _root_alone(singles: Vector, B: Dense) -> _CheapTree:
    """The tree that is one leaf."""
    search = _CheapTree(singles, B, best=0.0)
    search.advance(slack=math.inf)
    return search
