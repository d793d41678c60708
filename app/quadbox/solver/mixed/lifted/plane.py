"""The affine set that a piece's equalities leave, and the multiples of them that a proof needs."""

import numpy as np
from scipy import linalg

from quadbox.model import Dense, Vector
from quadbox.numerics.program import Program
from quadbox.solver.tree.node import Record
from quadbox.solver.tree.search import Box

_DEPENDENT = 1e-10


class Plane:
    """x = origin + unit * h on the movable variables. On the plane, h is orthogonal to `normals`."""

    def __init__(self, program: Program, A: Dense, box: Box, near: Vector, unit: Vector) -> None:
        self.movable = movable = np.flatnonzero(box.lower < box.upper)
        self.unit, self.origin = unit[movable], np.where(box.lower < box.upper, near, box.lower)
        rows = np.flatnonzero(program.rows.is_equality & A[:, movable].any(axis=1))
        E = A[np.ix_(rows, movable)] * self.unit
        lengths = np.linalg.norm(E / abs(E).max(axis=1)[:, None], axis=1) * abs(E).max(axis=1)
        Q, R, order = np.eye(len(movable)), np.empty((0, 0)), rows
        if len(rows):
            Q, R, order = linalg.qr((E / lengths[:, None]).T, pivoting=True, check_finite=False)
        k = int(np.count_nonzero(abs(R.diagonal()) > _DEPENDENT))
        self.rows, self.normals, self.along = rows[order[:k]], Q[:, :k], Q[:, k:]
        # normals'h = mixing @ (the rows' residuals)
        self._mixing = np.linalg.inv(R[:k, :k]).T / lengths[order[:k]]
        residuals = A[self.rows] @ self.origin - program.rows.lower[self.rows]
        self.origin[movable] -= self.unit * (self.normals @ (self._mixing @ residuals))

    def objective(self, S: Dense, d: Vector) -> Dense:
        """K with F = (1, h)'K(1, h)."""
        movable, unit, product = self.movable, self.unit, S @ self.origin
        K = np.empty((len(movable) + 1,) * 2)
        K[1:, 1:] = S[np.ix_(movable, movable)] * unit * unit[:, None]
        K[0, 1:] = K[1:, 0] = (product + d / 2)[movable] * unit
        K[0, 0] = self.origin @ (product + d)
        return K

    def evidence(self, K: Dense, h: Vector, stiffness: float) -> Record:
        """A node's `point`, and multiples of the equalities that make K stiff across the plane at h."""
        point = self.origin[self.movable] + self.unit * h
        if not len(self.rows):
            return {"point": point}
        N, H = self.normals, K[1:, 1:]
        across = N.T @ H
        slopes = 2 * across - (across @ N) @ N.T - stiffness * N.T
        factors = np.column_stack((2 * (N.T @ K[0, 1:] + across @ h), slopes / self.unit))
        return {"point": point, "equalities": self.rows, "factors": (self._mixing.T @ factors).ravel()}
