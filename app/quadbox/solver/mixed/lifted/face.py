"""The box's relaxation and cuts for two-valued variables, kept to the rows.

Multiples of the equalities move between the objective and the cone's multiplier after each round, so that the
projection on the cone is nearly one on the face where they hold. An inequality's slack is multiplied by an
affine function that is not negative on the piece, and that function is renewed between the steps.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quadbox.model import Dense
from quadbox.solver.mixed.lifted.factors import renew_factor
from quadbox.solver.tree.cuts import Singles
from quadbox.solver.tree.piece import Piece
from quadbox.solver.tree.relaxation import Relaxation, WarmStart

_OFF_FACE = 0.3  # of |U|: its eigenvalues across the face


class FaceStart(NamedTuple):
    warm: WarmStart
    objective: Singles  # with the multiples of the rows that had been reached
    factors: Dense

    @property
    def size(self) -> int:
        return self.warm.size + self.objective.nbytes + self.factors.nbytes


class OnFace(Relaxation):
    """`equalities` and `slacks` hold coefficients for (1, s)."""

    def __init__(self, piece: Piece, equalities: Dense, slacks: Dense, start: FaceStart | None) -> None:
        self.Q, self.slacks, self.normals = piece.Q, slacks, np.linalg.qr(equalities.T)[0]
        # Only the part on the face should set the scales.
        piece.Q = _on_face(piece.Q, self.normals)
        piece.Q[0, 0] = 0.0
        super().__init__(piece, start.warm if start else None)
        self._face = np.linalg.qr(equalities.T / self.D[:, None])[0].astype(np.float32)
        self._lengths = np.linalg.norm(slacks / self.D, axis=1)[:, None] + 1e-300
        self._slacks = (slacks / self.D / self._lengths).astype(np.float32)
        self.factors = np.zeros(slacks.shape)  # of each slack, in f's units
        if start:
            warm = start.warm
            restriction = np.zeros((len(warm.movable) + 1, piece.order), np.float32)
            restriction[:, 0] = np.append(1.0, (piece.centre - warm.centre)[warm.movable] / warm.radius)
            restriction[1 + np.searchsorted(warm.movable, piece.movable), np.arange(1, piece.order)] = 1.0
            self._pull[:] = restriction.T @ start.objective @ restriction * (warm.unit / self.rho) / self._DD
            self.factors = start.factors @ restriction

    def run(self, steps: int, is_stopped: Callable[[], bool]) -> bool:
        """Returns whether it was told to stop."""
        if self._face.size:
            F, U = self._face, _on_face(self._U, self._face)
            U -= max(_OFF_FACE * float(np.linalg.norm(U)), math.sqrt(len(U))) * (F @ F.T)
            U = (U + U.T) / 2
            self._pull += U - self._U
            self._U[:] = U
        if not len(self.slacks):
            return self.advance(steps, is_stopped)
        units, work = 2 * self.rho * self.D.astype(float) / self._lengths, np.empty(len(self.D))
        factors, X = self.factors / units, self._state.X
        for _ in range(steps):
            self.advance(1, bool)
            for slack, factor in zip(self._slacks, factors, strict=True):
                renew_factor(X, self._pull, self.D, slack, factor, work)
        self.factors = factors * units
        return is_stopped()

    def start(self) -> FaceStart:
        return FaceStart(self.warm_start(), self._pull * self._DD, self.factors)


def _on_face(K: Dense | Singles, normals: Dense | Singles) -> Dense:
    across = normals.T @ K
    half = normals @ (across - 0.5 * (across @ normals) @ normals.T)
    return np.asarray(K - half - half.T)
