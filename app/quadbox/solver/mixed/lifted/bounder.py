"""The work on one piece with the relaxation in products of slacks."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from quadbox.model import Dense, Vector
from quadbox.solver.mixed.lifted.admm import Admm, Iterate
from quadbox.solver.mixed.lifted.remainder import Remainder
from quadbox.solver.mixed.lifted.slacks import Slacks
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.node import Record

_STEPS = 20  # in a round
_WORK_AT_ONCE = 1e8  # steps times order^3, after which the clock is read
_RESCALED_AT = 3, 10, 25, 60
_LOOKED_AT = 5, 15, 40  # rounds after which the root's moments are searched for a point
_WINDOW = 4  # rounds over which the bound's pace is measured
_LEAST_ROUNDS, _LEAST_ROOT_ROUNDS, _MOST_ROUNDS = 5, 12, 200
_PATIENCE, _ROOT_PATIENCE = 8.0, 40.0  # rounds within which the present pace must close the piece
_TIGHT = 1e-9
_OPEN_CURVATURE = 1e-6  # of the objective's, kept back for a variable that no repair can make convex


@dataclass(frozen=True, eq=False)
class Lifted:
    evidence: Record | None
    mean: Vector
    errors: Vector  # how much of the relaxation's shortfall each variable seems to cause
    spread: Dense  # spread spread' is the covariance
    start: Any


@dataclass(frozen=True, eq=False)
class Context:
    S: Dense
    d: Vector
    goal: Goal
    must_stop: Callable[[float], bool]
    look: Callable[[Vector], None]  # searches near a point


def bound_by_slacks(context: Context, slacks: Slacks, start: Iterate | None) -> Lifted:
    plane, goal = slacks.plane, context.goal
    K = plane.objective(context.S, context.d)
    pulled = K.copy()
    pulled[0, 0], is_open = (
        0.0,
        1 + np.flatnonzero((slacks.box.upper - slacks.box.lower)[plane.movable] == np.inf),
    )
    pulled[is_open, is_open] -= _OPEN_CURVATURE * abs(pulled).max()
    best, repair = None, 1e-3 * float(abs(pulled).max())
    if start is None and (best := _at_the_best_point(slacks, K, goal)) and best.bound >= goal.target:
        return Lifted(
            best.evidence(), goal.best.x, np.zeros(len(goal.best.x)), np.zeros((len(goal.best.x), 1)), None
        )
    admm = Admm(slacks, pulled, start)
    bounds: list[float] = []
    at_once = math.ceil(_WORK_AT_ONCE / len(slacks.forms) ** 3)
    least, patience = (_LEAST_ROUNDS, _PATIENCE) if start else (_LEAST_ROOT_ROUNDS, _ROOT_PATIENCE)
    for rounds in range(1, _MOST_ROUNDS + 1):
        for done in range(0, _STEPS, at_once):
            admm.advance(min(at_once, _STEPS - done))
            if is_stopped := context.must_stop(-math.inf):
                break
        remainder = Remainder(slacks, K, admm.weights, repair)
        if best is None or remainder.bound > best.bound:
            best = remainder
        bounds.append(best.bound)
        repair = remainder.repair
        if start is None and rounds in _LOOKED_AT and best.bound < goal.target:
            context.look(_mean(admm.iterate()))
        if best.bound >= goal.target or is_stopped or context.must_stop(best.bound):
            break
        if rounds >= least:
            if best.bound >= goal.enough:
                break
            pace, lack = (bounds[-1] - bounds[-1 - _WINDOW]) / _WINDOW, goal.target - best.bound
            may_close = K[0, 0] + admm.value > goal.target - 0.2 * lack
            if not (
                pace * patience * (4 if may_close else 1) > lack
                or (best.bound == -math.inf and rounds < 4 * least)
            ):
                break
        if rounds in _RESCALED_AT:
            admm.rescale()
        elif rounds % 2 == 0:
            admm.balance()
    assert best is not None
    iterate = admm.iterate()
    mean = _mean(iterate)
    spread = iterate.factor[1:] - np.outer(mean, iterate.factor[0])
    covariance = spread @ spread.T
    evidence = best.evidence() if best.bound > -math.inf else None
    return Lifted(evidence, mean, abs(context.S * covariance).sum(axis=1), spread, iterate)


def _at_the_best_point(slacks: Slacks, K: Dense, goal: Goal) -> Remainder | None:
    """With that point's own multipliers, which are all that it takes if F is convex on the plane."""
    plane = slacks.plane
    point = np.append(1.0, (goal.best.x - plane.origin)[plane.movable] / plane.unit)
    tight = np.flatnonzero((slacks.forms @ point < _TIGHT) & (slacks.numbers > 0))
    weights = np.zeros((len(slacks.forms),) * 2)
    if len(tight) and plane.along.size:
        with suppress(RuntimeError):
            slope = 2 * (K[1:] @ point) @ plane.along
            weights[0, tight] = optimize.nnls((slacks.forms[tight, 1:] @ plane.along).T, slope)[0]
    return Remainder(slacks, K, weights, 0.0) if goal.target < math.inf else None


def _mean(iterate: Iterate) -> Vector:
    return np.asarray(iterate.factor[1:] @ iterate.factor[0])
