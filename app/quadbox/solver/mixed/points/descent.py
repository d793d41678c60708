"""Moves the continuous variables to a local minimum that keeps to the rows, with the others held.

Each step minimises a convex function that lies above F and touches it at the last point. Once two steps end
on the same face, Newton's step on that face follows.
"""

import numpy as np
from scipy import linalg, sparse

from quadbox.model import Dense, Indices, Matrix, Vector
from quadbox.model.arrays import canonical_sparse
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Quadratic, absolute, dense_submatrix, submatrix
from quadbox.numerics.rationals import entries
from quadbox.numerics.rows import Rows
from quadbox.solver.compiled.lean import Signs
from quadbox.solver.linear.engine import DenseSolver, Solution, solve_convex
from quadbox.solver.mixed.tangent.shift import least_curvature
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.search import Box

_DENSE_UP_TO = 600
_MOST_STEPS = 100
_LANCZOS_STEPS, _SPARE = 60, 1.05
_PROXIMAL = 1e-7  # of the largest curvature
_SETTLED = 1e-14  # of the size of F's terms
_ON_LIMIT, _CONVEX = 1e-10, 1e-13


class Descent:
    def __init__(self, program: Program, box: Box, variables: Indices, monitor: Monitor) -> None:
        self._program, self._variables, self._monitor = program, variables, monitor.aside()
        self._box = Box(box.lower[variables], box.upper[variables])
        width = self._box.upper - self._box.lower
        self._unit = np.where((width > 0) & (width < np.inf), width, 1.0)
        is_dense = len(variables) <= _DENSE_UP_TO
        self._S = (dense_submatrix if is_dense else submatrix)(program.quadratic.S, variables)
        self._P = _above(self._S, self._unit)
        self.is_convex = self._P is self._S
        # A row with one such variable is only a bound, which the variable then meets exactly.
        A = program.rows.A[:, variables]
        i, j, a = entries(A)
        counts = np.bincount(i, minlength=program.rows.m)
        self._singles = tuple(each[counts[i] == 1] for each in (i, j, a))
        self._rows = np.flatnonzero(counts > 1)
        self._A = Rows.of(A[self._rows], np.zeros(len(self._rows)), np.zeros(len(self._rows)))
        self._dense: DenseSolver | None = None
        self._working: Signs | None = None
        if isinstance(self._P, np.ndarray) and is_dense and len(self._rows) <= _DENSE_UP_TO:
            self._A = Rows(self._A.sparse.toarray(), self._A.lower, self._A.upper)
            self._dense = DenseSolver(self._P, self._A.sparse.toarray())
        self._convex = Quadratic(
            self._P, np.zeros(len(variables)), *self._box, np.zeros(len(variables), dtype=bool)
        )

    def descend(self, x: Vector) -> tuple[Vector, Vector] | None:
        """The point and the rows' multipliers. x need not meet the rows."""
        program, variables = self._program, self._variables
        x, v = x.copy(), x[variables]
        x[variables] = 0.0
        d, held = program.quadratic.gradient(x)[variables], np.asarray(program.rows.A @ x)
        low, high = program.rows.lower - held, program.rows.upper - held
        i, j, a = self._singles
        ends, (lower, upper) = np.sort((low[i] / a, high[i] / a), axis=0), np.array(self._box)
        np.maximum.at(lower, j, ends[0])
        np.minimum.at(upper, j, ends[1])
        lower = np.minimum(lower, self._box.upper)
        box = Box(lower, np.maximum(lower, upper))
        found = self._minimum(
            np.clip(v, *box), d, box, self._A.with_limits(low[self._rows], high[self._rows])
        )
        if found is None:
            return None
        x[variables] = found[0] + 0.0
        y: Vector = np.zeros(program.rows.m)
        y[self._rows] = found[1]
        push = (program.quadratic.gradient(x) - np.asarray(program.rows.A.T @ y))[variables]
        is_held = np.where(push[j] > 0, ends[0] >= found[0][j], ends[1] <= found[0][j])
        first = np.flatnonzero(is_held)[np.unique(j[is_held], return_index=True)[1]]
        y[i[first]] = push[j[first]] / a[first]
        return x, y

    def _minimum(self, v: Vector, d: Vector, box: Box, rows: Rows) -> tuple[Vector, Vector] | None:
        S, last, value = self._S, None, np.inf
        for _ in range(1 if self.is_convex else _MOST_STEPS):
            found = self._solve(v, d + 2 * (S @ v - self._P @ v), box, rows, last)
            if found.outcome != "solved" or found.multipliers is None:
                break
            before, last, v = value, found, found.x
            value = float(v @ (S @ v + d))
            if (
                before - value <= _SETTLED * float(abs(v) @ (absolute(S) @ abs(v) + abs(d)))
                or self._monitor.stop
            ):
                break
            if self._dense and isinstance(S, np.ndarray) and not self.is_convex:
                v = self._along_face(S, v, 2 * (S @ v) + d, box, rows)
                value = float(v @ (S @ v + d))
        return None if last is None or last.multipliers is None else (last.x, last.multipliers)

    def _solve(self, v: Vector, d: Vector, box: Box, rows: Rows, last: Solution | None) -> Solution:
        if self._dense:
            start = (last.working, last.x) if last else (self._working, v)
            found = self._dense.solve(d, *box, rows.lower, rows.upper, *start)
            if found.outcome != "failed":
                self._working = found.working if found.outcome == "solved" else None
                return found
        quadratic = self._convex.with_vectors(d, 0.0, *box)
        return solve_convex(Program(quadratic, rows, quadratic.binary), self._monitor, last)

    def _along_face(self, S: Dense, v: Vector, gradient: Vector, box: Box, rows: Rows) -> Vector:
        """Towards the face's minimum, or down its curvature, until a limit is met."""
        free = np.flatnonzero((v > box.lower) & (v < box.upper))
        activity = rows.activity(v)
        room = np.array((activity.values - rows.lower, rows.upper - activity.values))
        is_tight = room.min(axis=0) <= _ON_LIMIT * activity.sizes
        unit = self._unit[free]
        A = (rows.A if isinstance(rows.A, np.ndarray) else rows.A.toarray()).take(free, axis=1)
        tight = np.asarray(A[is_tight] * unit)
        tight /= abs(tight).max(axis=1, initial=0.0)[:, None] + 1e-300
        Z = unit[:, None] * (
            linalg.null_space(tight, 1e-11, check_finite=False) if tight.size else np.eye(len(free))
        )
        H = Z.T @ S[np.ix_(free, free)] @ Z
        if not (H.size and np.isfinite(H).all()):
            return v
        curvatures, directions = np.linalg.eigh(H)
        slopes, flat = directions.T @ (Z.T @ gradient[free]), 1e-12 * abs(curvatures).max() + 1e-300
        if curvatures[0] < -flat:
            step, length = Z @ directions[:, 0] * (-1.0 if slopes[0] > 0 else 1.0), np.inf
        else:
            step, length = Z @ (directions @ (-0.5 * slopes / np.maximum(curvatures, flat))), 1.0
        moves = np.concatenate((step, (A @ step)[~is_tight]))
        room = np.concatenate((((v - box.lower)[free], (box.upper - v)[free]), room[:, ~is_tight]), axis=1)
        length = min(length, float(np.fmin.reduce(np.where(moves < 0, room[0], room[1]) / abs(moves))))
        moved = v.copy()
        moved[free] += length * step
        return np.clip(moved, *box) if np.isfinite(moved).all() else v


def _above(S: Matrix, unit: Vector) -> Matrix:
    """A semidefinite matrix that lies above S; S itself if it is one."""
    unit = np.maximum(unit / unit.max(), 1e-100)
    if len(unit) > _DENSE_UP_TO or not isinstance(S, np.ndarray):
        if not (lack := -_SPARE * _least_by_lanczos(S, unit)) > 0:
            return S
        more = sparse.diags_array(lack / unit**2)
        return np.asarray(S + more) if isinstance(S, np.ndarray) else canonical_sparse(S + more)
    if least_curvature(S) > -_CONVEX:
        return S
    values, vectors = np.linalg.eigh(S * unit * unit[:, None])
    vectors *= np.sqrt(np.maximum(values, 0.0) + _PROXIMAL * abs(values).max()) / unit[:, None]
    return np.asarray(vectors @ vectors.T)


def _least_by_lanczos(S: Matrix, unit: Vector) -> float:
    """About the least eigenvalue in these units; 0 if it is not clearly negative."""
    v, before = np.random.default_rng(0).standard_normal(len(unit)), np.zeros(len(unit))
    v, diagonal, beside = v / np.linalg.norm(v), list[float](), [0.0]
    while len(diagonal) < _LANCZOS_STEPS:
        w = unit * np.asarray(S @ (unit * v)) - beside[-1] * before
        diagonal.append(float(w @ v))
        w -= diagonal[-1] * v
        if not (length := float(np.linalg.norm(w))) > 1e-10 * abs(diagonal[-1]):
            break
        before, v, beside = v, w / length, [*beside, length]
    values = linalg.eigvalsh_tridiagonal(np.nan_to_num(diagonal), np.nan_to_num(beside[1 : len(diagonal)]))
    return float(values[0]) if values[0] < -1e-10 * abs(values).max() else 0.0
