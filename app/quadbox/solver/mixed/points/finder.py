"""One thread's search for feasible points. It tells the goal what it finds."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.numerics.program import Program
from quadbox.solver.mixed.highs import Polytope
from quadbox.solver.mixed.points.descent import Descent
from quadbox.solver.mixed.points.whole import WholeSearch
from quadbox.solver.mixed.sizes import box_around
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.search import Box

REACH = 1e3  # times a variable's size: how far a search goes where a bound is missing
_STEPS_A_VARIABLE, _MOST_WORK = 10, 1e6  # of a tabu search, for each unit of effort
_SAMPLES, _EAGER = 2, 10
_IDLE_EFFORT, _SAMPLE_EFFORT = 0.2, 2.0
_LINEAR_MODEL_SHARE = 0.2  # of the time left
_NODES_IN_PIECE = 100
_MOST_REMEMBERED = 10**5


@dataclass
class Nearest:
    """The point of least violation, for as long as none is feasible."""

    x: Vector
    tolerance: float
    violation: float = math.inf
    multipliers: tuple[Vector, Vector] | None = None  # the best point that a descent gave, with its own


class Finder:
    def __init__(
        self, program: Program, box: Box, goal: Goal, nearest: Nearest, monitor: Monitor, seed: int
    ) -> None:
        self._program, self._goal, self._nearest, self._monitor = program, goal, nearest, monitor
        self.box, self.random, self._tried = box, np.random.default_rng(seed), set[int]()
        self._idle = 0
        is_discrete, movable = program.integer | program.quadratic.binary, box.lower < box.upper
        self._discrete, self._continuous = (
            np.flatnonzero(movable & is_discrete),
            np.flatnonzero(movable & ~is_discrete),
        )

    @cached_property
    def descent(self) -> Descent | None:
        if not len(self._continuous):
            return None
        descent = Descent(self._program, self.box, self._continuous, self._monitor)
        if descent.is_convex or np.isfinite(self.box).all():
            return descent
        return Descent(self._program, self.reach, self._continuous, self._monitor)

    @cached_property
    def reach(self) -> Box:
        return box_around(self._program, self._nearest.x, self.box, REACH)

    @cached_property
    def _whole(self) -> WholeSearch:
        return WholeSearch(self._program, self.box, self._discrete, self._monitor)

    def is_feasible(self, x: Vector) -> bool:
        return self._program.rows.violation(x, self._nearest.tolerance) <= self._nearest.tolerance

    def in_piece(self, box: Box) -> Vector | None:
        """Any feasible point of a piece, however poor."""
        reach = box_around(self._program, self._nearest.x, box, REACH)
        polytope = Polytope(self._program, reach, self._monitor, is_whole=True)
        if (found := polytope.best(np.zeros(len(box.lower)), _NODES_IN_PIECE)) is None:
            return None
        x = self._rounded(np.clip(found[0], *box))
        if not self.offer(x) and self.descent and (moved := self.descent.descend(x)):
            x = moved[0]
        return x if self.offer(x) else None

    def offer(self, x: Vector) -> bool:
        """Says whether x is feasible."""
        program, nearest = self._program, self._nearest
        violation, value = program.rows.violation(x, nearest.tolerance), program.value(x)
        if not math.isfinite(value + program.quadratic.q):
            return False
        if violation <= nearest.tolerance:
            self._goal.offer(x, value)
            return True
        if violation < nearest.violation:
            nearest.x, nearest.violation = x, violation
        return False

    def complete(self, x: Vector) -> Vector | None:
        """Round x, and solve for its continuous variables. Returns the point if it is feasible."""
        x = self._rounded(x)
        if not self._monitor.stop and self.descent:
            if self.descent.is_convex:
                if (key := hash(x[self._discrete].tobytes())) in self._tried:
                    return None
                if len(self._tried) < _MOST_REMEMBERED:
                    self._tried.add(key)
            if (found := self.descent.descend(x)) and self.offer(found[0]):
                if self._goal.best.x is found[0]:
                    self._nearest.multipliers = found
                return found[0]
        return x if self.offer(x) else None

    def improve(self, x: Vector, effort: float = 1.0) -> None:
        """Search near x."""
        x = self._rounded(x)
        if len(self._continuous) or not len(self._discrete):
            x = found if (found := self.complete(x)) is not None else x
        if len(self._discrete) and not self._monitor.stop:
            steps = effort * min(
                _STEPS_A_VARIABLE * len(self._discrete), _MOST_WORK / self._whole.work_a_step
            )
            found = self._whole.improved(
                x, math.ceil(max(steps, effort * len(self._discrete))), int(self.random.integers(2**62))
            )
            if found is None or (found != x).any() or not len(self._continuous):
                self.complete(x if found is None else found)

    def around(self, mean: Vector, spread: Dense) -> None:
        """Search near a relaxation's moments. The longer that has brought nothing, the less is tried."""
        best, self._idle = self._goal.best, self._idle + 1
        self.improve(mean, 1.0 if self._idle < _EAGER else _IDLE_EFFORT)
        for _ in range(_SAMPLES if self._idle < _EAGER or self._idle % _EAGER == 0 else 0):
            self.improve(mean + spread @ self.random.standard_normal(spread.shape[1]), _SAMPLE_EFFORT)
        if self._goal.best is not best:
            self._idle = 0

    def from_anywhere(self, effort: float = 1.0) -> None:
        lower, upper = box_around(self._program, self._goal.best.x, self.box, 10 ** self.random.uniform(0, 1))
        shares = self.random.random(len(lower)) ** self.random.choice((1, 4, 16))
        self.improve(lower + shares * (upper - lower), effort)

    def from_near_the_best(self, effort: float = 1.0) -> None:
        x = self._goal.best.x.copy()
        lower, upper = box_around(self._program, x, self.box, 1.0)
        moved = self.random.random(len(x)) < self.random.uniform(0.05, 0.3)
        x[moved] = (lower + self.random.random(len(x)) * (upper - lower))[moved]
        self.improve(x, effort)

    def by_linear_model(self, x: Vector, most_nodes: int) -> None:
        """A feasible point from HiGHS, for rows that rounding does not meet."""
        monitor = self._monitor.within(_LINEAR_MODEL_SHARE * self._monitor.seconds_left)
        polytope = Polytope(self._program, self.reach, monitor, is_whole=True)
        if found := polytope.best(self._program.quadratic.gradient(x), most_nodes):
            self.improve(found[0])

    def _rounded(self, x: Vector) -> Vector:
        return self._program.project(np.clip(np.nan_to_num(x, posinf=0.0, neginf=0.0), *self.box)) + 0.0
