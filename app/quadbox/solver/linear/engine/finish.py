"""The finish on the active set: hold a guessed set of limits exactly, solve, and mend the guess.

Where a face has many solutions, proximal steps end at the one nearest to their start. So an interior point's
x stays off its other limits, and its multipliers keep their signs.
"""

import math
from collections.abc import Callable

import numpy as np

from quadbox.model import Vector
from quadbox.solver.linear.engine.faces import Face, clear_dust, judge, mend, residuals, settle
from quadbox.solver.linear.engine.reduced import Analysis
from quadbox.solver.linear.engine.system import Products, Task, multiply

_HELD = 1e60  # a pivot that takes its variable or row out of the system
_PAD, _KEPT = 1e-8, 1e-6  # the proximal weight, and the share of it that refinement leaves
# Residuals, as shares of their terms: nothing to gain, not worth another face, and good enough.
_EXACT, _FINE, _ENOUGH = 1e-14, 1e-12, 1e-9
# Shares of the typical x or push: the least size of a sum, dust, and a limit that is passed by rounding.
_FLOOR, _DUST, _NOISE = 1e-4, 1e-11, 1e-13
_CORRECTIONS, _REFINEMENTS, _GAIN, _SWEEPS = 10, 10, 1e-4, 20


class Finish:
    """`units` are the sizes of a typical x and a typical push."""

    def __init__(
        self, analysis: Analysis, task: Task, units: tuple[float, float], must_stop: Callable[[], object]
    ) -> None:
        self._ldl, self._system, self._task, self._must_stop = analysis.ldl, analysis.system, task, must_stop
        self._x_unit, self._y_unit = units
        self._at, self._n = Products.empty(analysis.system), len(task.c)

    def run(self, face: Face, allowed_gap: float, rounds: int) -> Face | None:
        """Changes `face`."""
        task, at, x_unit, y_unit = self._task, self._at, self._x_unit, self._y_unit
        best, least, before = None, _ENOUGH, len(face.u)
        for _ in range(rounds):
            if self._must_stop() or not self._solve(face) < _ENOUGH:
                break  # The limits that are held contradict each other, or leave a way down.
            found = Face(face.u.copy(), face.working.copy())
            changes = mend(task, face, at, _NOISE * x_unit, _NOISE * y_unit)
            settle(task, found, _EXACT * y_unit)
            self.tidy(found.u)
            imbalance, gap = judge(task, at, 10 * _FLOOR * x_unit, _FLOOR * y_unit)
            if imbalance < least and gap <= allowed_gap:
                best, least = found, imbalance
            if least < _FINE or not 0 < changes <= 2 * before:
                break
            before = changes
        return best

    def tidy(self, u: Vector) -> None:
        """Put x in the box, and clear its dust where that breaks a row."""
        n, task = self._n, self._task
        u[:n] = np.minimum(np.maximum(u[:n], task.lower[:n]), task.upper[:n])
        for _ in range(_SWEEPS):
            multiply(self._system, task.c, u, self._at)
            if not clear_dust(self._system, task, self._at, u, _DUST * self._x_unit):
                break

    def _solve(self, face: Face) -> float:
        """Correct x and y from their residuals. Returns the worst that is left, and leaves the products."""
        n, task, (u, working), ratio = self._n, self._task, face, self._y_unit / self._x_unit
        settle(task, face, 0.0)
        pads, weights, right = np.empty((3, len(u)))
        pads[:n], pads[n:] = _PAD * ratio, -_PAD / ratio
        weights[:n], weights[n:] = 1 / self._y_unit, 1 / self._x_unit
        moves = (working != 0) * -1.0  # 1 for an x that moves, and -1 for a y
        diagonal = pads - _HELD * (moves + 1)
        moves[:n] += 1
        diagonal[:n] = pads[:n] + np.where(working[:n], _HELD, self._system.diagonal)
        if not self._ldl.factor(diagonal, self._must_stop):
            return math.inf
        pads *= 1 - _KEPT
        last, refinements, turn = math.inf, 0, 0
        while True:
            multiply(self._system, task.c, u, self._at)
            worst = residuals(task, face, self._at, right, _FLOOR * self._x_unit, _FLOOR * self._y_unit)
            length = math.sqrt((weighted := weights * right) @ weighted)
            if worst < _EXACT or turn == _CORRECTIONS or not length > 0:
                return worst
            if not length < last / 4:
                # What is left lies in the data's own rounding, or else along eigenvalues below the pads.
                if refinements or worst < _ENOUGH:
                    return worst
                refinements = _REFINEMENTS
            last, turn = length, turn + 1
            self._ldl.solve_in_place(right, pads, weights / (_GAIN * length), refinements)
            u += moves * right
