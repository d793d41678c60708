"""The work on one piece of a program: narrow it, bound it, look for a point in it, and divide it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.solver.mixed.branching import (
    FRACTIONAL,
    WHOLE_ENOUGH,
    Gains,
    Split,
    between_modes,
    can_split,
    fractions,
    split_at,
    whole_scores,
)
from quadbox.solver.mixed.leaves import by_signs, settled
from quadbox.solver.mixed.lifted.bounder import Context, Lifted, bound_by_slacks
from quadbox.solver.mixed.lifted.corners import bound_by_cuts
from quadbox.solver.mixed.lifted.slacks import Slacks
from quadbox.solver.mixed.lifted.spans import Spans, measured
from quadbox.solver.mixed.lifted.verified import verified
from quadbox.solver.mixed.narrowing import by_single_rows, is_empty, moved_ends
from quadbox.solver.mixed.plan import Strength
from quadbox.solver.mixed.points.dive import dive
from quadbox.solver.mixed.points.finder import Finder, Nearest
from quadbox.solver.mixed.points.rays import find_ray
from quadbox.solver.mixed.tangent.bounder import Tangent, TangentBounder
from quadbox.solver.mixed.tangent.records import Model
from quadbox.solver.mixed.tangent.shift import best_shift
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.node import Record
from quadbox.solver.tree.search import Box, Finding
from quadbox.verifier.rules.partition.domain import Domain

_SHIFTED_AGAIN = 0.25  # of the variables that could move at the last shift
_PRECISION = 0.02  # of the allowed gap
_FIRST_DIVE, _DIVE_GROWTH = 15, 2.0
_FIRST_LINEAR_MODEL = 30  # nodes without a feasible point
_FRUITFUL, _LEARNING, _TRIED_EVERY = 0.4, 0.1, 16
_MOST_RAY_SEARCHES = 30
_MOST_BLIND_SPLITS = 4  # of a piece whose bound stays -inf


@dataclass(frozen=True, eq=False)
class Setting:
    """What the threads share."""

    domain: Domain
    model: Model
    A: Dense
    box: Box
    goal: Goal
    nearest: Nearest
    gains: Gains
    monitor: Monitor
    strength: Strength
    rays: list[Proposal]  # The search ends once this holds one.


class Start(NamedTuple):
    shift: Vector | None
    shifted: int  # how many variables could move when it was found
    split: Split | None = None
    bound: float = -math.inf
    blind_splits: int = 0
    spans: Spans | None = None
    iterate: Any = None

    @property
    def size(self) -> int:
        return 500 + (self.iterate.size if self.iterate else 0)


class Worker:
    def __init__(self, setting: Setting, seed: int, must_stop: Callable[[float], bool]) -> None:
        self._setting, self._domain, self._goal = setting, setting.domain, setting.goal
        program, model = setting.domain.program, setting.model
        self._finder = Finder(program, setting.box, setting.goal, setting.nearest, setting.monitor, seed)
        self._tangents = TangentBounder(setting.domain, model)
        self._context = Context(model.S, model.d, setting.goal, must_stop, self._finder.improve)
        self._is_bent = np.asarray(model.S.any(axis=1))
        is_plain = setting.domain.is_discrete.copy()
        is_plain[setting.domain.switches] = False
        self._propagates = bool(program.rows.m and (is_plain.any() or not len(setting.domain.switches)))
        self._fruitfulness = float(self._propagates)  # how often single rows have lately narrowed a piece
        self._next_linear_model = _FIRST_LINEAR_MODEL
        self._nodes = self._next_dive = self._ray_searches = 0

    def work(self, box: Box, start: Start | None) -> Finding:
        self._nodes += 1
        before: list[Record] = []
        if self._setting.rays:
            return Finding(-math.inf, {})
        count = self._count_movable(box)
        share = 1.0 if start and start.bound == -math.inf else _SHIFTED_AGAIN
        needs_shift = start is None or count < share * start.shifted
        if start and (needs_shift or self._is_worth_propagating()):
            before, box = by_single_rows(self._domain, box)
            if self._propagates:
                self._fruitfulness += _LEARNING * (bool(before) - self._fruitfulness)
            if is_empty(box):
                return Finding(math.inf, before.pop(), before=tuple(before))
        start = start or Start(None, 0)
        if needs_shift and (shift := self._shift(box)) is not None:
            before.append({"by": "shift", "shift": shift[box.lower < box.upper]})
            start = start._replace(shift=shift, shifted=self._count_movable(box))
        tangent = self._tangent(box, start)
        if tangent.bound >= self._goal.target:
            return Finding(tangent.bound, tangent.evidence(), before=tuple(before))
        goal, monitor = self._goal, self._setting.monitor
        if tangent.bound >= goal.enough and (leaf := by_signs(self._domain, box, goal, monitor)):
            return leaf._replace(before=tuple(before))
        if max(tangent.bound, start.bound) == -math.inf and (blind := self._blind(box, start, tangent.x)):
            finding = blind
        elif self._setting.strength in ("slacks", "corners") and self._is_bent[box.lower < box.upper].any():
            finding = self._by_products(box, start, tangent)
        else:
            finding = self._by_tangent(box, start, tangent)
        return finding._replace(before=(*before, *finding.before))

    def _is_worth_propagating(self) -> bool:
        is_cheap_beside_the_bound = self._setting.strength != "tangent"
        is_due = self._fruitfulness > _FRUITFUL or self._nodes % _TRIED_EVERY == 0
        return self._propagates and (is_due or is_cheap_beside_the_bound)

    def _blind(self, box: Box, start: Start, x: Vector) -> Finding | None:
        """With no bound in sight, fix the whole variables that have a range, and then look for a ray."""
        width = box.upper - box.lower
        if np.isfinite(width).all():
            return None
        if (is_ranged := self._domain.is_discrete & (width > 0) & (width < np.inf)).any():
            return self._divided(Finding(-math.inf, {}), box, start, is_ranged / (1 + width), x)
        if self._ray_searches < _MOST_RAY_SEARCHES and (point := self._finder.in_piece(box)) is not None:
            self._ray_searches += 1
            if ray := find_ray(self._domain.program, box, point, self._setting.monitor):
                self._setting.rays.append(ray)
                return Finding(-math.inf, {})
        return None

    def _count_movable(self, box: Box) -> int:
        is_open = box.lower < box.upper
        is_open[self._domain.switched] &= (
            box.upper[self._domain.switches] > self._domain.lower[self._domain.switches]
        )
        return int(np.count_nonzero(is_open & self._is_bent))

    def _shift(self, box: Box) -> Vector | None:
        domain, width = self._domain, np.minimum(box.upper - box.lower, 1e100)
        worth = np.where(domain.program.integer, 1.0, domain.is_discrete * width**2)
        is_open = (box.lower < box.upper)[domain.switches]
        worth[domain.switched] = is_open * np.where(width < 1e100, width**2, 1.0)[domain.switched]
        return best_shift(domain.program.quadratic.with_box(*box), worth, domain.is_discrete)

    def _tangent(self, box: Box, start: Start) -> Tangent:
        """Also looks for a point near the relaxation's."""
        goal, shift = self._goal, start.shift
        tangent = self._tangents.bound(box, shift, goal.target, _PRECISION * goal.gap)
        if self._setting.strength == "exact" and shift is not None:
            tangent = self._tangents.verified(tangent)
        if split := start.split:
            side = int(box.lower[split.variable] >= split.pieces[1].lower[split.variable])
            self._setting.gains.note(split, side, min(tangent.bound, goal.best.value) - start.bound)
        if tangent.bound >= goal.target:
            return tangent
        shares = fractions(self._domain, box, tangent.x)
        if (np.minimum(shares, 1 - shares) < FRACTIONAL).all():
            self._finder.complete(tangent.x)
        elif self._nodes >= self._next_dive:
            self._next_dive = (
                int(self._nodes * (_DIVE_GROWTH if goal.target < math.inf else 1.2)) + _FIRST_DIVE
            )
            dive(self._setting.domain, self._tangents, self._finder, goal, tangent, self._setting.monitor)
            if goal.target == math.inf and self._nodes >= self._next_linear_model:
                self._next_linear_model = 4 * self._nodes
                self._finder.by_linear_model(tangent.x, self._nodes)
        if goal.enough - goal.gap <= tangent.bound < goal.target and shift is not None:
            tangent = self._tangents.sharpened(tangent, goal.target)
        return tangent

    def _by_tangent(self, box: Box, start: Start, tangent: Tangent) -> Finding:
        domain, x = self._domain, tangent.x
        finding = Finding(tangent.bound, tangent.evidence() if tangent.bound > -math.inf else {})
        shares = fractions(domain, box, x)
        is_fractional = np.minimum(shares, 1 - shares) > WHOLE_ENOUGH
        if self._setting.strength == "exact":
            if not is_fractional.any() and (
                leaf := settled(domain, box, self._finder, self._goal, self._setting.monitor)
            ):
                finding, x = leaf.finding, leaf.x
                if finding.bound >= self._goal.target:
                    return finding
                shares = fractions(domain, box, x)
                scores = np.where(domain.is_discrete, shares * (1 - shares) + 1e-9, 0.0)
                return self._divided(finding, box, start, scores, x)
        elif narrowed := self._tangents.narrowed(tangent, self._goal.target):
            finding = finding._replace(
                narrowing=moved_ends(box, narrowed), outside=self._goal.target, pieces=(narrowed,)
            )
            box = narrowed
        if (is_fractional & (box.lower < box.upper)).any():
            scores = whole_scores(domain, self._setting.gains, x, shares * is_fractional)
        elif finding.narrowing:
            return finding._replace(start=start._replace(split=None))
        else:
            scores = self._shortfalls(box, tangent)
        return self._divided(finding, box, start, scores, x)

    def _shortfalls(self, box: Box, tangent: Tangent) -> Vector:
        """What each secant loses at the relaxation's point. If that is nothing, whole variables are fixed."""
        width, x, shift = box.upper - box.lower, tangent.x, tangent.piece.shift
        losses = np.nan_to_num(
            -shift * ((x - box.lower) * (box.upper - x) + 1e-3 * width**2), posinf=1e300
        ).clip(0)
        is_significant = (
            losses.sum() > 0.1 * (self._goal.target - tangent.bound) or tangent.bound == -math.inf
        )
        return np.asarray(losses * is_significant + 1e-300 * self._domain.is_discrete)

    def _by_products(self, box: Box, start: Start, tangent: Tangent) -> Finding:
        domain, setting, goal = self._domain, self._setting, self._goal
        before: list[Record] = []
        if start.spans is None or start.spans.is_stale(box, domain.two_valued(*box)):
            before, spans = measured(domain, box, setting.monitor)
            box, start = spans.box, start._replace(spans=spans)
        assert start.spans is not None
        lifted: Lifted | None = None
        with suppress(np.linalg.LinAlgError, ValueError):
            if setting.strength == "corners":
                lifted = bound_by_cuts(self._context, domain.program, setting.A, box, start.iterate)
            else:
                slacks = Slacks(domain, setting.A, box, start.spans, np.nan_to_num(tangent.x))
                lifted = bound_by_slacks(self._context, slacks, start.iterate)
        if lifted is None or not np.isfinite(lifted.errors + lifted.mean).all():
            return self._by_tangent(
                Box(*tangent.piece[:2]), start._replace(spans=None, iterate=None), tangent
            )
        finding = verified(domain, box, lifted, self._finder, goal)._replace(before=tuple(before))
        if finding.bound >= goal.target:
            return finding
        if finding.bound < tangent.bound:
            return self._by_tangent(
                Box(*tangent.piece[:2]), start._replace(spans=None, iterate=None), tangent
            )
        box = finding.pieces[0] if finding.pieces else box
        shares = fractions(domain, box, lifted.mean)
        doubt = np.minimum(shares, 1 - shares)
        scores = lifted.errors + 1e-6 * lifted.errors.max() + 1e-200
        if (doubt > FRACTIONAL).any():
            scores = (scores + 0.1 * scores.mean()) * doubt
        else:
            scores *= self._is_bent | domain.is_discrete
        near = np.where(domain.is_discrete, lifted.mean, between_modes(box, lifted.mean, lifted.spread))
        return self._divided(finding, box, start._replace(iterate=lifted.start), scores, near)

    def _divided(self, finding: Finding, box: Box, start: Start, scores: Vector, x: Vector) -> Finding:
        domain = self._domain
        scores = np.where(can_split(domain, box), scores, 0.0)
        i, is_blind = int(scores.argmax()), max(finding.bound, start.bound) == -math.inf
        blind_splits = start.blind_splits + (is_blind and not domain.is_discrete[i])
        split = (
            split_at(domain, box, i, float(x[i]))
            if scores[i] > 0 and blind_splits <= _MOST_BLIND_SPLITS
            else None
        )
        if split is None:
            if finding.narrowing:
                return finding._replace(start=start._replace(split=None))
            leaf = settled(domain, box, self._finder, self._goal, self._setting.monitor)
            return (
                leaf.finding._replace(before=finding.before)
                if leaf and leaf.finding.bound > finding.bound
                else finding
            )
        start = start._replace(split=split, bound=max(finding.bound, start.bound), blind_splits=blind_splits)
        return finding._replace(pieces=split.pieces, split=split.record, start=start)
