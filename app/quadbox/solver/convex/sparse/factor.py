"""The sparse LDL' as the box methods use it."""

import numpy as np

from quadbox.model import Sparse, Vector
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.convex.sparse import tuning
from quadbox.solver.run.loading import load
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped, unless_stopped


class SparseFactor:
    """Of S plus a diagonal. Making or updating one raises `TooMuchWork` if it cannot be done in time."""

    def __init__(self, S: Sparse, monitor: Monitor) -> None:
        load("linear.engine.ldl")
        from quadbox.solver.linear.engine.ldl import LDL

        n = S.shape[0]
        if (ldl := unless_stopped(lambda: LDL(S, np.ones(n)), monitor)) is None:
            raise TooMuchWork
        self._ldl, self._diagonal, self._monitor = ldl, S.diagonal() * (1 + tuning.RIDGE), monitor
        # Of one factorisation, in the units of `Work`.
        self.cost = ldl.operations + tuning.FACTOR_ENTRY_COST * ldl.entries + tuning.PIVOT_COST * n

    def update(self, added: Vector) -> None:
        UntilStopped(self._monitor).spend(self.cost)
        if not self._ldl.factor(self._diagonal + added, lambda: self._monitor.stop):
            raise TooMuchWork

    def solve(self, r: Vector) -> Vector:
        return self._ldl.solve(r, share=tuning.SOLVE_SHARE)
