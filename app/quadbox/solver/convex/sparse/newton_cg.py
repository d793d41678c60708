"""Projected Newton steps on a sparse matrix, each found by preconditioned conjugate gradients.

A round sweeps the variables, which frees and holds some, solves for the free ones, and searches along the
projected step. The solves are rough while the sets still change, and deep once they rest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from quadbox.model import Mask, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS
from quadbox.solver.compiled.matrix_view import rows_of
from quadbox.solver.convex.measures import gradient_and_size, residual_of
from quadbox.solver.convex.sparse import passes
from quadbox.solver.convex.sparse.tuning import RIDGE
from quadbox.solver.run.monitor import Monitor

# Given the free variables, a function that roughly solves S z = r on them.
Preconditioner: TypeAlias = Callable[[Mask], Callable[[Vector], Vector]]

_ROUGH, _DEEP = 0.1, 1e-6
_MOST_IDLE_ROUNDS = 4
_MOST_HALVINGS = 60
_ENOUGH_FALL = 0.1  # of what the slope promises


@dataclass(frozen=True)
class Goal:
    phase: str
    residual: float
    most_steps: float = np.inf  # of conjugate gradients, in all
    few_changes: int = -1  # End early, once a round moves no more variables than this between the sets.


class NewtonCG:
    def __init__(self, quadratic: Quadratic, monitor: Monitor) -> None:
        self._quadratic, self._monitor, self._rows = quadratic, monitor, rows_of(quadratic.S)
        self._ridge, self._root = RIDGE * quadratic.diagonal, np.sqrt(quadratic.diagonal)
        self._inverse = 1 / quadratic.diagonal
        self._g, self._size, self._shares, self._product = np.empty((4, quadratic.n))

    def sweep(self, x: Vector, count: int) -> None:
        quadratic = self._quadratic
        passes.sweep(self._rows, quadratic.d, quadratic.lower, quadratic.upper, self._inverse, x, count)

    def snap(self, x: Vector, share: float) -> None:
        """After a run, put on its bound each variable whose slope that changes by less than this share."""
        reach = share * self._size * self._inverse
        for bounds in (self._quadratic.lower, self._quadratic.upper):
            np.copyto(x, bounds, where=abs(x - bounds) < reach)

    def run(self, x: Vector, preconditioner: Preconditioner, goal: Goal, report: bool = True) -> bool:
        """Improve x in place. False if the steps ran out or the run must stop."""
        d, lower, upper = self._quadratic.d, self._quadratic.lower, self._quadratic.upper
        g, size = self._g, self._size
        steps, idle, least, was_free, count = 0, 0, np.inf, None, 0
        while True:
            self.sweep(x, 2)
            value = gradient_and_size(self._rows, d, x, g, size)
            residual = residual_of(lower, upper, x, g, size, self._root, self._shares)
            if report:
                self._monitor.report(goal.phase, value, x, iterations=max(count, 1), residual=residual)
            if residual < least / 2:
                least, idle = residual, 0
            is_free = ((lower < x) & (x < upper)) | (self._shares > goal.residual)
            changes = len(x) if was_free is None else np.count_nonzero(is_free != was_free)
            if not residual > goal.residual or changes <= goal.few_changes or idle > _MOST_IDLE_ROUNDS:
                return True
            if steps >= goal.most_steps or self._monitor.stop:
                return False
            depth = _ROUGH if changes else _DEEP
            step, count = self._solve(
                preconditioner(is_free), is_free, depth, goal.residual, goal.most_steps - steps
            )
            idle = 0 if self._search(x, step, is_free) else idle + 1
            steps, was_free = steps + count + 1, is_free

    def _solve(
        self,
        precondition: Callable[[Vector], Vector],
        is_free: Mask,
        depth: float,
        target: float,
        most: float,
    ) -> tuple[Vector, int]:
        """The Newton step and its cost. It ends once a step gains `depth`^2 of the best step's gain."""
        r, step = np.where(is_free, -0.5 * self._g, 0.0), np.zeros(len(is_free))
        weights = self._shares / (abs(r) + 5e-324)  # They turn a residual into the first-order measure.
        weights = np.where(r != 0, weights, 2 / (self._size + 5e-324))
        p = precondition(r)
        rho, best_gain, count = float(r @ p), 0.0, 0
        most = min(most, self._monitor.iterations_left(10 * len(r)))
        while rho > 0:
            curvature = passes.free_product(self._rows, is_free, self._ridge, p, self._product)
            if not curvature > 0:  # Rounding has made S indefinite, so follow p as far as the ridge would.
                curvature = float(p @ (self._ridge * p))
                most = 0
            length, count = rho / np.float64(curvature), count + 1
            residual = passes.advance(length, p, self._product, weights, step, r)
            best_gain = max(best_gain, length * rho)
            is_deep_enough = residual < target / 4 or length * rho < depth**2 * best_gain
            if is_deep_enough or count >= most or self._monitor.stop:
                break
            z = precondition(r)
            before, rho = rho, float(r @ z)
            p *= rho / before
            p += z
        return step, count

    def _search(self, x: Vector, step: Vector, is_free: Mask) -> bool:
        """Halve the step until its projection leads well downhill. True if f fell by more than rounding."""
        for _ in range(_MOST_HALVINGS):
            target = np.minimum(np.maximum(x + step, self._quadratic.lower), self._quadratic.upper)
            h = target - x
            slope = float(self._g @ h)
            fall = -slope - passes.free_product(self._rows, is_free, self._ridge, h, self._product)
            if fall >= -_ENOUGH_FALL * slope >= 0:
                x[:] = target
                return fall > 8 * EPS * float(abs(h) @ self._size)
            if self._monitor.stop:
                break
            step *= 0.5
        return False
