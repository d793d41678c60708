"""The dual active-set method for small dense problems, and for many that differ only in their vectors."""

import math

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.solver.compiled.lean import Signs
from quadbox.solver.linear.engine.dense.basis import TABLE_ROWS
from quadbox.solver.linear.engine.dense.dual import solve_job
from quadbox.solver.linear.engine.dense.form import Form, prepare
from quadbox.solver.linear.engine.dense.job import Job
from quadbox.solver.linear.engine.solution import Outcome, Solution

_OUTCOMES: tuple[Outcome, ...] = ("solved", "infeasible", "unbounded", "stopped", "failed")
_STEPS_EACH, _SPARE_STEPS = 6, 60  # for each variable and row, and besides


class DenseSolver:
    """Minimises x'Sx + d'x for one semidefinite S and one A, from one thread at a time.

    It factors S at the first solve, and keeps the factors of the last working set, which the next updates.
    """

    def __init__(self, S: Dense, A: Dense) -> None:
        self._S, self._A = np.ascontiguousarray(S), np.ascontiguousarray(A)
        m, n = A.shape
        self._form, self._table = Form.empty(n, m), np.zeros((TABLE_ROWS, n + m))
        self._is_ready, self.most_steps = False, _STEPS_EACH * (n + m) + _SPARE_STEPS
        self.steps = 0  # of the last solve

    @property
    def is_convex(self) -> bool:
        """To within about 1e-6 of the diagonal. If not, every solve fails."""
        none = np.zeros(self._table.shape[1])
        return self._is_ready or prepare(self._S, self._A, none, none, none, self._form)

    def solve(
        self,
        d: Vector,
        lower: Vector,
        upper: Vector,
        row_lower: Vector,
        row_upper: Vector,
        working: Signs | None = None,
        x: Vector | None = None,
        cutoff: float = math.inf,
    ) -> Solution:
        """Start from a working set, and with a singular S from x.

        With a definite S it is "stopped" once the multipliers give a bound above `cutoff`.
        """
        n, size = len(d), self._table.shape[1]
        lower, upper = np.concatenate((lower, row_lower)), np.concatenate((upper, row_upper))
        u, held = np.zeros(size + n), np.zeros(size, np.int8) if working is None else working.copy()
        if x is not None:
            u[:n] = x
        if not (self._is_ready or prepare(self._S, self._A, d, lower, upper, self._form)):
            self.steps = 0
            return Solution("failed", np.minimum(np.maximum(u[:n], lower[:n]), upper[:n]))
        job = Job(np.ascontiguousarray(d), lower, upper, held, u, float(cutoff), self.most_steps)
        code, self.steps, value = solve_job(self._form, self._table, job)
        outcome = "failed" if self.steps > self.most_steps - 1 else _OUTCOMES[code]
        self._is_ready = outcome != "failed"
        direction = u[size:] if outcome == "unbounded" else None
        return Solution(outcome, u[:n], u[n:size], direction, held, value=value)
