"""The work on one piece: raise its bound until it is closed, or until dividing it pays better."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from quadbox.model import Vector
from quadbox.solver.nonconvex.local_search import LocalSearch
from quadbox.solver.nonconvex.tree.goal import Goal
from quadbox.solver.nonconvex.tree.minorant import Minorant
from quadbox.solver.nonconvex.tree.piece import Piece
from quadbox.solver.nonconvex.tree.relaxation import Relaxation, WarmStart
from quadbox.solver.nonconvex.tree.tune import P
from quadbox.verifier.quadratic import Quadratic


@dataclass
class Outcome:
    bound: float
    evidence: dict[str, Any] = field(default_factory=dict)
    narrowed: tuple[Vector, Vector] | None = None  # new ends for the movable variables
    outside: float = math.inf  # a bound on what narrowing cuts off
    split: tuple[int, float | None] | None = None  # a variable, and where; None is into its two ends
    start: WarmStart | None = None


class Bounder:
    """One thread's worker."""

    def __init__(
        self, quadratic: Quadratic, goal: Goal, seed: int, must_stop: Callable[[float], bool]
    ) -> None:
        self._quadratic, self._goal, self._must_stop = quadratic, goal, must_stop
        self._search, self._seed = LocalSearch(quadratic, seed), seed

    def bound(self, piece: Piece, start: WarmStart | None) -> Outcome:
        goal = self._goal
        if piece.order == 1:
            goal.offer(piece.lower, piece.offset)
            return Outcome(piece.offset)
        relaxation = Relaxation(piece, start)
        history: list[float] = []
        while True:
            relaxation.advance(P.steps)
            minorant = Minorant(relaxation, self._quadratic.S, goal.best)
            minorant.raise_towards(goal.target, 0.1 * relaxation.rho, P.precision)
            history.append(minorant.bound)
            if minorant.bound >= goal.target:
                return Outcome(minorant.bound, minorant.evidence())
            if self._must_stop(minorant.bound) or len(history) > 100:
                break
            if len(history) >= 4 + 4 * (start is None) and not (
                max(history) - max(history[:-2])
            ) * P.patience > goal.target - max(history):
                break
            self._seed += 1
            relaxation.renew_cuts(start is not None or len(history) >= P.pent_after, self._seed)
        if not math.isfinite(minorant.bound):
            return Outcome(-math.inf, split=_choose_split(relaxation, piece.radius))
        goal.offer(*self._search.improve(minorant.minimiser(), piece.order))
        outcome = Outcome(minorant.bound, minorant.evidence(), start=relaxation.warm_start())
        if minorant.bound >= goal.target:
            return outcome
        radius = piece.radius
        if P.narrow:
            outcome.outside = goal.target
            low, high = minorant.box_below(outcome.outside)
            left = (high - low) / (2 * radius)
            if left.min() < 0.5 or left.mean() < P.again:
                outcome.narrowed, radius = (low, high), (high - low) / 2
                if left.mean() < P.again:
                    return outcome
                outcome.split = _choose_split(relaxation, radius, low)
                return outcome
        outcome.split = _choose_split(relaxation, radius)
        return outcome


def _choose_split(
    relaxation: Relaxation, radius: Vector, low: Vector | None = None
) -> tuple[int, float | None] | None:
    piece, Y = relaxation.piece, relaxation.moments()
    s = Y[0, 1:]
    errors = abs(piece.Q[1:, 1:] * (Y[1:, 1:] - np.outer(s, s))).sum(axis=1) + 1e-7 * abs(piece.Q[1:]).sum(
        axis=1
    )
    scores = errors * np.where(piece.two_valued, 1, P.inner) * (radius / piece.radius)
    k = int(np.nan_to_num(scores).argmax())
    i = int(piece.movable[k])
    if piece.two_valued[k]:
        return (i, None) if radius[k] > 0 else None
    lower = piece.lower[i] if low is None else low[k]
    at = float(lower + radius[k])
    return (i, at) if radius[k] > 1e-12 * abs(at) + 1e-90 else None
