"""The semidefinite relaxation of one piece, solved roughly, and what a child inherits of it."""

from typing import NamedTuple

import numpy as np

from quadbox.model import Indices, Vector
from quadbox.solver.nonconvex.tree import admm
from quadbox.solver.nonconvex.tree.cuts import NO_CUTS, Cuts, Singles, carry, renew
from quadbox.solver.nonconvex.tree.piece import Piece
from quadbox.solver.nonconvex.tree.tune import P


class WarmStart(NamedTuple):
    """A parent's last iterate. The dual matrix and the cuts' weights are in multiples of `unit`."""

    movable: Indices
    centre: Vector
    radius: Vector
    unit: float
    cuts: Cuts
    matrices: tuple[Singles, Singles] | None  # the moments Y and the dual matrix

    @property
    def size(self) -> int:
        """In bytes."""
        return 14 * len(self.cuts.weights) + (2 * self.matrices[0].nbytes if self.matrices else 0)


class Relaxation:
    def __init__(self, piece: Piece, start: WarmStart | None) -> None:
        self.piece, N = piece, piece.order
        largest = max(float(abs(piece.Q).max()), 1e-290)
        Q = piece.Q / largest
        # Y has a unit diagonal and the dual matrix has about Q's row lengths. D meets them half way.
        lengths = np.sqrt(np.einsum("ij,ij->i", Q, Q)) + 1e-9
        D = lengths**P.power
        D /= np.sqrt(D @ D / N)
        D[0] *= P.d0
        self._DD = np.outer(D, D).astype(np.float32)
        Q /= self._DD
        rho = P.rho * max(float(np.sqrt(np.vdot(Q, Q) / N)), 1e-9)
        self.rho, self._D, self._pull = rho * largest, D.astype(np.float32), (Q / -rho).astype(np.float32)
        self._on_ends = np.concatenate(((True,), piece.two_valued))
        self._planes = admm.workspace(N)
        self._Z, self._U = self._planes[admm.Z_PLANE, :N, :N], self._planes[admm.U_PLANE, :N, :N]
        self._squares = np.zeros(N, np.float32)
        self.cuts = NO_CUTS
        self.blur = P.blur
        np.fill_diagonal(self._Z, D * D)
        if start is not None:
            self._inherit(start)

    def advance(self, steps: int) -> None:
        cuts = self.cuts
        admm.iterate(
            self._planes, self._pull, self._D, self._on_ends, cuts.members, cuts.triangles, cuts.weights,
            self._squares, steps, P.sweeps, P.relax, self.blur, P.error,
        )  # fmt: skip

    def renew_cuts(self, with_pentagons: bool, seed: int) -> None:
        N, Z = self.piece.order, self._planes[admm.Z_PLANE]
        pentagons, tries = (int(P.pent * N), int(P.tries * N)) if with_pentagons else (0, 0)
        cuts = self.cuts
        self.cuts = Cuts(
            *renew(Z, self._D, cuts.members, cuts.weights, int(P.tri * N), pentagons, tries, P.tol, seed)
        )

    def moments(self) -> Singles:
        """Y, which stands for [1 s'; s ss']."""
        return self._Z / self._DD

    def squares(self) -> Vector:
        """The multipliers of s_i^2 <= 1."""
        return self.rho * self._squares[1:].astype(np.float64)

    def estimates(self) -> tuple[float, float]:
        """The primal and the dual objective. Neither iterate is feasible, so neither is a bound."""
        cuts = self.cuts
        primal = -float(np.einsum("ij,ij->", self._pull, self._Z, dtype=np.float64))
        weights = float(cuts.weights.sum()) + float(cuts.weights[cuts.triangles :].sum())
        dual = -float(self._squares.sum()) - 2 * weights
        return self.piece.offset + self.rho * primal, self.piece.offset + self.rho * dual

    def warm_start(self) -> WarmStart:
        piece, matrices = self.piece, (self.moments(), self._U * self._DD)
        return WarmStart(piece.movable, piece.centre, piece.radius, self.rho, self.cuts, matrices)

    def _inherit(self, start: WarmStart) -> None:
        # The parent's coordinates are shift + stretch * ours.
        piece, order = self.piece, len(start.movable) + 1
        kept = np.concatenate(((0,), 1 + np.searchsorted(start.movable, piece.movable)))
        shift = np.concatenate(((1.0,), (piece.centre - start.centre)[start.movable] / start.radius))
        stretch = np.concatenate(((1.0,), piece.radius / start.radius[kept[1:] - 1]))
        places, signs = np.zeros(order, np.int64), np.where(shift < 0, -1, 1)
        places[kept], signs[kept] = np.arange(piece.order), 1
        ratio = min(start.unit / self.rho, 1e6)
        self.cuts = Cuts(*carry(start.cuts.members, start.cuts.weights * np.float32(ratio), places, signs))
        if start.matrices is None:
            return
        Y, dual = start.matrices
        self._Z[:] = Y.take(kept, axis=0).take(kept, axis=1) * self._DD
        first = dual @ shift
        U = dual.take(kept, axis=0).take(kept, axis=1) * np.outer(stretch, stretch)
        U[0] = U[:, 0] = first[kept] * stretch
        U[0, 0] = first @ shift
        self._U[:] = U * ratio / self._DD
