"""The work on one piece: raise its bound until it is closed, or until dividing it pays better."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.heuristics.local_search import LocalSearch
from quadbox.solver.tree.branching import Split, choose_split
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.minorant import Minorant
from quadbox.solver.tree.piece import Piece
from quadbox.solver.tree.relaxation import Relaxation, WarmStart

# A round is a few iterations, and then a renewal of the cuts.
_FIRST_STEPS, _STEPS = 6, 8
# Below this order the iterations cost less than the rest of a round, so a round has more of them.
_SHORT_FROM, _MOST_LENGTHENED = 48, 3
_MOST_ROUNDS = 100
_PENTAGONS_FROM = 3  # the root's round
_WINDOW = 3  # rounds over which the bound's pace is measured
# A piece gets this many rounds, and then more as long as its pace would close it within so many rounds.
_LEAST_ROUNDS, _LEAST_ROOT_ROUNDS = 5, 9
_PATIENCE, _ROOT_PATIENCE = 7.5, 12.5
_SETTLING = 3  # rounds after a change of rho
_TRACED_FROM = 50  # A root of this order takes long enough for its early bounds to be of interest.
_NARROWED_ENOUGH = 0.8  # of the mean width: such a piece is bounded again before it is split
_NARROWED_USEFULLY = 0.5  # of one variable's width
# A ceiling must pass the target by this share of its last optimism, which fades by a factor each round.
_CAUTION, _FADING = 0.7, 0.8


class _Effort(NamedTuple):
    room: float  # of the distance to the target: what a minorant may give up to become convex
    precision: float


_TO_CLOSE, _TO_DIVIDE, _TO_TRACE = _Effort(0.5, 0.5), _Effort(0.3, 1.0), _Effort(0.1, math.inf)


@dataclass
class Outcome:
    bound: float
    evidence: dict[str, Any] = field(default_factory=dict)
    narrowed: tuple[Vector, Vector] | None = None  # new ends for the movable variables
    outside: float = math.inf  # a bound on what narrowing cuts off
    split: Split | None = None
    start: WarmStart | None = None


class Bounder:
    """One thread's worker. `must_stop` is told each bound that the piece reaches."""

    def __init__(
        self, quadratic: Quadratic, goal: Goal, seed: int, must_stop: Callable[[float], bool]
    ) -> None:
        self._quadratic, self._goal, self._must_stop = quadratic, goal, must_stop
        self._search, self._seed = LocalSearch(quadratic, seed), seed
        self._best: Minorant | None = None

    def bound(self, piece: Piece, start: WarmStart | None) -> Outcome:
        if piece.order == 1:
            self._goal.offer(piece.lower, piece.offset)
            return Outcome(piece.offset)
        relaxation = Relaxation(piece, start)
        minorant = self._tighten(relaxation, is_root=start is None)
        if not math.isfinite(minorant.bound):
            return Outcome(-math.inf, split=choose_split(relaxation, piece.radius))
        outcome = Outcome(minorant.bound, minorant.evidence())
        if minorant.bound < self._goal.target:
            starts = np.array((minorant.minimiser(), piece.point(relaxation.moments()[0, 1:].astype(float))))
            self._goal.offer(*self._search.improve(np.nan_to_num(starts), piece.order))
        if minorant.bound < (target := self._goal.target):
            _divide(outcome, relaxation, minorant, target)
        return outcome

    def _tighten(self, relaxation: Relaxation, is_root: bool) -> Minorant:
        """The best minorant of all rounds. Each round's ceiling says cheaply whether to try for one."""
        goal, order, self._best = self._goal, relaxation.piece.order, None
        ceilings: list[float] = []
        optimism = 0.0  # how far the ceiling was above the bound when they were last compared
        settled = _LEAST_ROOT_ROUNDS if is_root else _LEAST_ROUNDS
        length = min(max(_SHORT_FROM / order, 1), _MOST_LENGTHENED)
        while True:
            steps = round(length * (_STEPS if ceilings else _FIRST_STEPS))
            is_stopped = relaxation.advance(steps, self._is_stopped)
            ceilings.append(ceiling := relaxation.ceiling())
            rounds, distance = len(ceilings), abs(ceiling - goal.target)
            if is_promising := ceiling - _CAUTION * optimism >= goal.target:
                optimism = ceiling - self._try(relaxation, distance, _TO_CLOSE).bound
            else:
                optimism *= _FADING
            has_stalled = rounds >= settled and _has_stalled(ceilings, goal.target + optimism, is_root)
            is_last = is_stopped or has_stalled or rounds >= _MOST_ROUNDS
            if is_last and not is_promising:
                self._try(relaxation, distance, _TO_DIVIDE)
            elif is_root and order >= _TRACED_FROM and rounds.bit_count() == 1 and not is_promising:
                self._try(relaxation, distance, _TO_TRACE)
            if self._best and (is_last or self._best.bound >= goal.target):
                return self._best
            self._seed += 1
            relaxation.renew_cuts(not is_root or rounds >= _PENTAGONS_FROM, self._seed)
            if relaxation.balance():
                settled = max(settled, rounds + _SETTLING)

    def _try(self, relaxation: Relaxation, distance: float, effort: _Effort) -> Minorant:
        minorant = Minorant(relaxation, self._quadratic.S, self._goal.best)
        minorant.raise_towards(self._goal.target, effort.room * distance, effort.precision, self._is_stopped)
        if self._best is None or minorant.bound > self._best.bound:
            self._best = minorant
        return minorant

    def _is_stopped(self) -> bool:
        return self._must_stop(self._best.bound if self._best else -math.inf)


def _has_stalled(ceilings: list[float], target: float, is_root: bool) -> bool:
    pace = (max(ceilings) - max(ceilings[:-_WINDOW])) / _WINDOW
    reach = max(ceilings) + pace * (_ROOT_PATIENCE if is_root else _PATIENCE)
    return not reach > target


def _divide(outcome: Outcome, relaxation: Relaxation, minorant: Minorant, target: float) -> None:
    """Cut off what the minorant already closes, and split the rest unless that was much."""
    piece, outcome.start = relaxation.piece, relaxation.warm_start()
    low, high = minorant.box_below(target)
    left = (high - low) / (2 * piece.radius)
    if left.min() < _NARROWED_USEFULLY or left.mean() < _NARROWED_ENOUGH:
        outcome.narrowed, outcome.outside = (low, high), target
        if left.mean() >= _NARROWED_ENOUGH:
            outcome.split = choose_split(relaxation, (high - low) / 2, low)
    else:
        outcome.split = choose_split(relaxation, piece.radius)
