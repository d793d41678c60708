"""Solves with the verifier's sparse Cholesky factor, so one plan serves both the proof and the solve."""

import numpy as np
from scipy.linalg import lapack

from quadbox.model import Dense, Indices, Sparse, Vector
from quadbox.numerics.definite.dense import NotDefinite
from quadbox.numerics.definite.sparse import Cholesky, Plan
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped


@kernel("void(f8[:, ::1], i8[::1], f8[:, ::1], i8)")
def _add_update(F: Dense, places: Indices, update: Dense, skipped: int) -> None:
    for a in range(len(places)):
        target, source, columns = F[places[a]], update[skipped + a, skipped + a :], places[a:]
        for b in range(len(columns)):
            target[np.uint64(columns[b])] += source[b]


@kernel("void(f8[:, ::1], i8, i8[::1], f8[::1], b1)", fast=True)
def _substitute(R: Dense, start: int, boundary: Indices, y: Vector, is_forward: bool) -> None:
    """One front's part in solving R'z = y, or else Rz = y, in place."""
    count, size = R.shape
    part = np.empty(size)
    for a in range(size):
        part[a] = y[start + a if a < count else boundary[a - count]]
    for k in range(count):
        a = k if is_forward else count - 1 - k
        row, later, own = R[a, a + 1 :], part[a + 1 :], part[a]
        if is_forward:
            part[a] = own = own / R[a, a]
            for b in range(len(row)):
                later[b] -= own * row[b]
        else:
            for b in range(len(row)):
                own -= row[b] * later[b]
            part[a] = own / R[a, a]
    for a in range(size):
        y[start + a if a < count else boundary[a - count]] = part[a]


class SparseFactor:
    """Of S plus a diagonal, and as small a ridge as lets the factorisation run through."""

    def __init__(self, S: Sparse, plan: Plan, monitor: Monitor) -> None:
        self._plan, self._diagonal, self._work = plan, S.diagonal(), UntilStopped(monitor)
        self._cholesky, self._ridge = Cholesky(plan, S, _add_update), 16 * EPS

    def update(self, added: Vector) -> None:
        """Raises `TooMuchWork` if the run must stop, or no ridge helps."""
        self._rows = []
        while self._ridge < 1:
            try:
                rows = self._cholesky.rows(self._diagonal * (1 + self._ridge) + added, self._work)
                # A copy lets go of the rest of the front.
                self._rows = [part.copy() if isinstance(part, np.ndarray) else part for part in rows]
                return
            except NotDefinite:
                self._ridge *= 100
        raise TooMuchWork

    def solve(self, r: Vector) -> Vector:
        plan, z = self._plan, np.empty(len(r))
        y = r[plan.order]
        if plan.half_width is not None:
            z[plan.order] = lapack.dpbtrs(self._rows[0].T, y, lower=1)[0]
            return z
        count, rest, parts = len(plan.thin_sets), y, []
        for roots, side in self._rows[:count]:
            own, rest = rest[: len(roots)], rest[len(roots) :]
            own /= roots
            rest -= own @ side
            parts.append((roots, side, own, rest))
        fronts = list(zip(plan.fronts, self._rows[count:], strict=True))
        for front, R in fronts:
            _substitute(R, front.start, front.boundary, rest, True)
        for front, R in reversed(fronts):
            _substitute(R, front.start, front.boundary, rest, False)
        for roots, side, own, later in reversed(parts):
            own[:] = (own - side @ later) / roots
        z[plan.order] = y
        return z
