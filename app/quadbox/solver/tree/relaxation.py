"""The semidefinite relaxation of one piece, solved roughly, and what a child inherits of it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quadbox.model import Indices, Vector
from quadbox.solver.tree import admm
from quadbox.solver.tree.cone import Accuracy
from quadbox.solver.tree.cuts import NO_CUTS, Cuts, Singles, carry, renew
from quadbox.solver.tree.piece import Piece

_RHO = 0.2  # of the root mean square length of Q's rows
_CONSTANT_WEIGHT = 1.5  # Row 0 holds the point itself, so it counts for more.
# The projection on the cone may blur eigenvalues as large as a few of the iteration's last moves.
_BLUR_PER_MOVE, _LEAST_BLUR, _MOST_BLUR = 5.0, 1e-4, 0.4
_ERROR_PER_BLUR, _COARSE_FROM = 2e-2, 80  # Below this order products are cheap, and the error falls with it.
# Z's move over U's: the least and the most that leave rho alone, and the most once rho has been lowered.
_LEAST_RATIO, _MOST_RATIO, _MOST_SOFTENED_RATIO = 0.2, 3.0, 2.0
_MOST_CHANGE = 4.0
_WORK_PER_CALL = 7e7  # iterations times order^3: some 10 ms, after which the clock is read
_LEAST_ERROR, _LEAST_MOVE = 1e-6, 1e-7
_LEAST_SOFTNESS, _MOST_SOFTNESS = 0.01, 1e6
_LEAST_LENGTH = 1e-9  # of a row of Q, as a share of its largest entry
_MOST_INHERITED = 1e12  # the ratio of a parent's rho to its child's
_LEAST_VARIANCE = 0.05  # of a variable on which the moments are conditioned
_CONDITIONING = 0.8  # how far a child's first moments follow the variable that was fixed


class WarmStart(NamedTuple):
    """A parent's last iterate. The dual matrix and the cuts' weights are in multiples of `unit`."""

    movable: Indices
    centre: Vector
    radius: Vector
    unit: float
    softness: float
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
        lengths = np.sqrt(np.einsum("ij,ij->i", Q, Q)) + _LEAST_LENGTH
        D = lengths**0.25
        D /= np.sqrt(D @ D / N)
        D[0] *= _CONSTANT_WEIGHT
        self._DD = np.outer(D, D).astype(np.float32)
        Q /= self._DD
        self._softness = start.softness if start else 1.0  # how far rho is below its usual value
        rho = _RHO * max(float(np.sqrt(np.vdot(Q, Q) / N)), _LEAST_LENGTH) / self._softness
        self.rho, self.D, self._pull = rho * largest, D.astype(np.float32), (Q / -rho).astype(np.float32)
        self._problem = admm.Problem(self._pull, self.D, np.concatenate(((True,), piece.two_valued)))
        self._state, self._cone = admm.workspace(N)
        self._Z, self._U = self._state.Z[:N, :N], self._state.U[:N, :N]
        self.cuts, self._moves = NO_CUTS, (1.0, 1.0)
        np.fill_diagonal(self._Z, D * D)
        if start is not None:
            self._inherit(start)

    def advance(self, steps: int, is_stopped: Callable[[], bool]) -> bool:
        """Returns whether it was told to stop."""
        cuts, at_once = self.cuts, math.ceil(_WORK_PER_CALL / self.piece.order**3)
        triangles = admm.empty_layout(3, cuts.weights[: cuts.triangles])
        pentagons = admm.empty_layout(5, cuts.weights[cuts.triangles :])
        admm.start_round(self._problem, self._state, cuts.members, triangles, pentagons)
        for done in range(0, steps, at_once):
            blur = min(max(_BLUR_PER_MOVE * max(self._moves), _LEAST_BLUR), _MOST_BLUR)
            fineness = max(self._softness, 1) * max(_COARSE_FROM / self.piece.order, 1)
            error = max(_ERROR_PER_BLUR * blur / fineness, _LEAST_ERROR)
            accuracy, count = Accuracy(blur, error), min(at_once, steps - done)
            self._moves = admm.iterate(
                self._problem, self._state, self._cone, triangles, pentagons, accuracy, count
            )
            if is_stopped():
                return True
        return False

    def balance(self) -> bool:
        """Change rho if Z moves far more than U, or far less. Returns whether it did.

        A large penalty term sets the size of Q, and leaves the first rho far too large for the rest of f.
        """
        U_move, Z_move = (move + _LEAST_MOVE for move in self._moves)
        if _LEAST_RATIO < Z_move / U_move < (_MOST_SOFTENED_RATIO if self._softness > 1 else _MOST_RATIO):
            return False
        factor = min(max(math.sqrt(Z_move / U_move), 1 / _MOST_CHANGE), _MOST_CHANGE)
        if not _LEAST_SOFTNESS < self._softness * factor < _MOST_SOFTNESS:
            return False
        self.rho, self._softness = self.rho / factor, self._softness * factor
        for scaled in (self._pull, self._U, self.cuts.weights):
            scaled *= np.float32(factor)
        return True

    def renew_cuts(self, with_pentagons: bool, seed: int) -> None:
        cuts = self.cuts
        self.cuts = Cuts(*renew(self._state.Z, self.D, cuts.members, cuts.weights, with_pentagons, seed))

    def moments(self) -> Singles:
        """Y, which stands for [1 s'; s ss']."""
        return self._Z / self._DD

    def squares(self) -> Vector:
        """The multipliers of s_i^2 <= 1."""
        return self.rho * self._state.squares[1:].astype(np.float64)

    def ceiling(self) -> float:
        """About the best bound that the cuts' present weights can give. Also improves `squares`."""
        cuts = self.cuts
        least = admm.least_with_weights_held(self._problem, self._state, self._cone)
        weights = cuts.weights.sum(dtype=float) + cuts.weights[cuts.triangles :].sum(dtype=float)
        return self.piece.offset + self.rho * (least - 2 * float(weights))

    def warm_start(self) -> WarmStart:
        piece, matrices = self.piece, (self.moments(), self._U * self._DD)
        return WarmStart(
            piece.movable, piece.centre, piece.radius, self.rho, self._softness, self.cuts, matrices
        )

    def _inherit(self, start: WarmStart) -> None:
        # The parent's coordinates are shift + stretch * ours.
        piece, order = self.piece, len(start.movable) + 1
        kept = np.concatenate(((0,), 1 + np.searchsorted(start.movable, piece.movable)))
        shift = np.concatenate(((1.0,), (piece.centre - start.centre)[start.movable] / start.radius))
        stretch = np.concatenate(((1.0,), piece.radius / start.radius[kept[1:] - 1]))
        places, signs = np.zeros(order, np.int64), np.where(shift < 0, -1, 1)
        places[kept], signs[kept] = np.arange(piece.order), 1
        ratio = min(start.unit / self.rho, _MOST_INHERITED)
        members, triangles, weights = carry(start.cuts.members, start.cuts.weights, places, signs)
        # A cut's weight follows the products that it bounds, which shrink with their variables' ranges.
        if stretch.min() < 1:
            shares = np.sort(stretch[abs(members)], axis=1)
            weights *= shares[:, 0] * shares[:, 1]
        self.cuts = Cuts(members, triangles, weights * np.float32(ratio))
        if start.matrices is None:
            return
        Y, dual = start.matrices
        for k in np.flatnonzero(places == 0)[1:]:
            Y = _given(Y, k, shift[k])
        lengths = np.sqrt(np.maximum(Y.diagonal(), 1))
        self._Z[:] = (Y / lengths / lengths[:, None]).take(kept, axis=0).take(kept, axis=1) * self._DD
        first = dual @ shift
        U = dual.take(kept, axis=0).take(kept, axis=1) * np.outer(stretch, stretch)
        U[0] = U[:, 0] = first[kept] * stretch
        U[0, 0] = first @ shift
        self._U[:] = U * ratio / self._DD


def _given(Y: Singles, k: int, value: float) -> Singles:
    """Move the moments towards those of a normal distribution that is conditioned on s_k = value."""
    mean = Y[0]
    covariance = Y[k] - mean[k] * mean
    if covariance[k] < _LEAST_VARIANCE:
        return Y
    slope = covariance * (_CONDITIONING / covariance[k])
    moved = mean + slope * np.float32(value - mean[k])
    rows = np.array((moved, mean, slope))
    return np.asarray(Y + rows.T @ np.array((moved, -mean, -covariance)))
