"""The finish on the active set: hold a guessed set of limits exactly, solve, and mend the guess."""

import math
from collections.abc import Callable

import numpy as np

from quadbox.model import Vector
from quadbox.solver.linear.engine.faces import Face, clear_dust, judge, mend, residuals, settle
from quadbox.solver.linear.engine.reduced import Analysis
from quadbox.solver.linear.engine.system import Products, Task, multiply
from quadbox.solver.linear.engine.tune import T

_HELD = 1e60  # a pivot that takes its variable or row out of the system


class Finish:
    """`units` are the sizes of a typical x and a typical push."""

    def __init__(self, analysis: Analysis, task: Task, units: tuple[float, float]) -> None:
        self._analysis, self._system, self._task = analysis, analysis.system, task
        self._x_unit, self._y_unit = units
        self._at, self._n = Products.empty(analysis.system), len(task.c)

    def run(
        self, face: Face, allowed_gap: float, rounds: int, must_stop: Callable[[], object]
    ) -> Face | None:
        """Changes `face`. Where a face has many solutions, proximal steps end at the nearest."""
        task, at, before = self._task, self._at, len(face.u)
        best, least = None, T.imb
        for _ in range(rounds):
            if must_stop() or not self._solve(face, must_stop):
                break
            found = Face(face.u.copy(), face.working.copy())
            changes = mend(task, face, at, 1e-13 * self._x_unit, 1e-13 * self._y_unit)
            settle(task, found, 1e-15 * self._y_unit)
            self.tidy(found.u)
            imbalance, gap = judge(task, at, 1e-3 * self._x_unit, 1e-4 * self._y_unit)
            if T.verbose:
                print(f"   finish {self.worst:.0e} {self.turn} changes {changes} {imbalance:.0e} {gap / allowed_gap:.0e}")  # fmt: skip # noqa: E501
            if imbalance < least and gap <= allowed_gap:
                best, least = found, imbalance
            if least < 1e-12 or not 0 < changes <= 2 * before:
                break
            before = changes
        return best

    def tidy(self, u: Vector) -> None:
        n = self._n
        u[:n] = np.minimum(np.maximum(u[:n], self._task.lower[:n]), self._task.upper[:n])
        for _ in range(20):
            multiply(self._system, self._task.c, u, self._at)
            if not clear_dust(self._system, self._task, self._at, u, T.dust * self._x_unit):
                break

    def _solve(self, face: Face, must_stop: Callable[[], object]) -> bool:
        """Correct x and y from their residuals. Leaves the products at the last point."""
        n, task, ldl, (u, working) = self._n, self._task, self._analysis.ldl, face
        ratio = self._y_unit / self._x_unit
        settle(task, face, 0.0)
        pads, weights, right = np.empty((3, len(u)))
        pads[:n], pads[n:] = T.frho * ratio, -T.fdelta / ratio
        weights[:n], weights[n:] = 1 / self._y_unit, 1 / self._x_unit
        moves = (working != 0) * -1.0
        moves[:n] += 1
        diagonal = pads - np.where(working, 0.0, _HELD)
        diagonal[:n] = pads[:n] + np.where(working[:n], _HELD, self._system.diagonal)
        if not ldl.factor(diagonal, must_stop):
            return False
        pads *= 1 - T.fkeep
        last, refinements = math.inf, 0
        for turn in range(10):
            multiply(self._system, task.c, u, self._at)
            worst = residuals(task, face, self._at, right, 1e-4 * self._x_unit, 1e-4 * self._y_unit)
            length = float(np.linalg.norm(weights * right))
            self.worst, self.turn = worst, turn
            if worst < 1e-14 or turn == 9 or not length > 0:
                break
            if not length < last / T.slow:
                # What is left is in the data, or else along eigenvalues below the pads.
                if refinements or worst < T.esc:
                    break
                refinements = 10
            last = length
            T.solves += (
                1 + ldl.solve_in_place(right, pads, weights / max(1e-4 * length, 1e-17), refinements).steps
            )
            u += moves * right
        return True
