"""ADMM for the relaxation in which Y stands for gg', for the slacks g, with Anderson's acceleration.

Y is nonnegative, and Y = VRV' for a semidefinite R, where V spans the values that g takes on the plane.
The iterate is W = Z + U: its part in that cone, and the cone's multiplier over rho.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from quadbox.model import Dense, Indices, Vector
from quadbox.solver.mixed.lifted.slacks import Slacks

_RELAXATION = 1.6
_MEMORY = 10
_DAMPING, _SAFEGUARD = 1e-4, 2.0
_RHO = 1.0  # of |U| / |Z|
_FLOOR = 0.3  # of the slacks' mean size, added to each before it is taken as the unit


class Iterate(NamedTuple):
    """In terms that do not depend on the piece."""

    factor: Dense  # factor factor' stands for (1, x)(1, x)'
    numbers: Indices
    weights: Dense  # of the slacks' products

    @property
    def size(self) -> int:
        return self.factor.nbytes + self.weights.nbytes


class Admm:
    def __init__(self, slacks: Slacks, K: Dense, start: Iterate | None) -> None:
        """K is the objective in (1, h), less its constant."""
        self._slacks, plane = slacks, slacks.plane
        self._basis = np.zeros((len(K), plane.along.shape[1] + 1))
        self._basis[0, 0], self._basis[1:, 1:] = 1.0, plane.along
        self._forms, self._K = slacks.forms @ self._basis, self._basis.T @ K @ self._basis
        self._loose, order = np.flatnonzero(slacks.numbers < 0), len(slacks.forms)
        self._history = np.zeros((2, _MEMORY, order * order), np.float32)
        self._gram = np.zeros((_MEMORY, _MEMORY))
        self._factor, self._weights = np.eye(len(self._K), 1), np.zeros((order, order))
        if start is None:
            self._set_units(np.ones(order))
            self._W, self._rho = np.zeros((order, order)), float(np.linalg.norm(self._Q)) / order + 1e-300
        else:
            self._inherit(start)
        self._forget()

    def advance(self, steps: int) -> None:
        V, W, slacks, pull = self._V, self._W, self._slacks, self._Q / self._rho
        single, opposed = slacks.single, slacks.opposed
        ratio = (slacks.widths / slacks.spans * self._units)[single] / self._units[0]
        for _ in range(steps):
            root = self._positive_root(V.T @ W @ V)
            spread = V @ root
            Z = spread @ spread.T.copy()
            X = Z - W
            X += Z
            X -= pull
            Y = np.maximum(X, 0.0)
            if len(self._loose):
                Y[self._loose], Y[:, self._loose] = X[self._loose], X[:, self._loose]
            if len(opposed):
                Y[opposed, opposed + 1] = Y[opposed + 1, opposed] = 0.0
            if len(single):
                mean = np.maximum(ratio * X[single, single] + 2 * X[0, single], 0.0) / (ratio * ratio + 2)
                Y[0, single], Y[single, 0], Y[single, single] = mean, mean, ratio * mean
            Y[0, 0] = self._units[0] ** 2
            last, move = W, Y - Z
            move *= _RELAXATION
            W = self._accelerated(W + move, move.ravel())
        self._W, self._Z, self._U = W, Z, last - Z
        self._factor, self._weights = (
            self._inverse @ root,
            self._rho * (Y - X) * self._units * self._units[:, None],
        )

    def balance(self) -> None:
        factor = _RHO * float(np.linalg.norm(self._U) / (np.linalg.norm(self._Z) + 1e-9))
        if factor > 0 and not 0.5 < factor < 2:
            factor = min(max(factor, 0.25), 4.0)
            self._rho, self._W = self._rho * factor, self._Z + self._U / factor
            self._forget()

    def rescale(self) -> None:
        """Take each slack's present size as its unit, and go on from the same moments and weights."""
        spread = self._forms @ self._factor
        sizes = np.linalg.norm(spread, axis=1)
        units = 1 / (sizes + _FLOOR * sizes.mean() + 1e-9)
        self._set_units(units / units.mean())
        spread *= self._units[:, None]
        Z, U = spread @ spread.T, self._weights / self._units / self._units[:, None] - self._Q
        self._rho = _RHO * float(np.linalg.norm(U) / (np.linalg.norm(Z) + 1e-9)) + 1e-300
        self._W = Z + U / self._rho
        self._forget()

    @property
    def weights(self) -> Dense:
        """Of the products of the forms. The objective less their sum is nearly semidefinite on the plane."""
        return self._weights

    @property
    def value(self) -> float:
        """The objective at the moments, which tends to the relaxation's minimum."""
        return float(
            np.vdot(self._factor, self._K @ self._factor) / (self._factor[0] @ self._factor[0] + 1e-300)
        )

    def iterate(self) -> Iterate:
        slacks, plane = self._slacks, self._slacks.plane
        own = self._basis @ self._factor
        factor = np.outer(np.append(1.0, plane.origin), own[0])
        factor[1 + plane.movable] += own[1:] * plane.unit[:, None]
        weights = self._weights / slacks.spans / slacks.spans[:, None]
        return Iterate(factor / (np.linalg.norm(own[0]) + 1e-300), slacks.numbers, weights)

    def _inherit(self, start: Iterate) -> None:
        slacks, plane = self._slacks, self._slacks.plane
        moves = (start.factor[1:] - np.outer(plane.origin, start.factor[0]))[plane.movable] / plane.unit[
            :, None
        ]
        self._factor = np.concatenate((start.factor[:1], plane.along.T @ moves))
        _, own, theirs = np.intersect1d(slacks.numbers, start.numbers, return_indices=True)
        spans = slacks.spans[own]
        self._weights[np.ix_(own, own)] = start.weights[np.ix_(theirs, theirs)] * spans * spans[:, None]
        # The constant's own weight takes up the change of the objective's constant.
        self._weights[0, 0] = 0.0
        spread = self._forms @ self._factor
        self._weights[0, 0] = self.value - np.vdot(spread, self._weights @ spread)
        self.rescale()

    def _set_units(self, units: Vector) -> None:
        self._units = units
        self._V, T = np.linalg.qr(self._forms * units[:, None])
        self._inverse = np.linalg.inv(T)
        lift = self._V @ self._inverse.T
        self._Q = lift @ self._K @ lift.T

    def _positive_root(self, R: Dense) -> Dense:
        values, vectors = np.linalg.eigh(R)
        first = min(int(np.searchsorted(values, 0.0)), len(values) - 1)
        return np.asarray(vectors[:, first:] * np.sqrt(np.maximum(values[first:], 0.0)))

    def _forget(self) -> None:
        self._count = 0
        self._last: tuple[Dense, Vector, float] | None = None

    def _accelerated(self, plain: Dense, move: Vector) -> Dense:
        """The mixture of the last plain steps whose moves cancel best."""
        size, last = float(move @ move), self._last
        if last and self._count and not size <= _SAFEGUARD**2 * last[2]:
            self._forget()
            return last[0]
        self._last = plain, move, size
        if last is None or not size > 1e-30:
            return plain
        slot, count = self._count % _MEMORY, min(self._count + 1, _MEMORY)
        self._count += 1
        np.subtract(move, last[1], out=self._history[0, slot], casting="same_kind")
        np.subtract(plain.ravel(), last[0].ravel(), out=self._history[1, slot], casting="same_kind")
        moves, steps = self._history[:, :count]
        self._gram[slot, :count] = self._gram[:count, slot] = moves @ moves[slot]
        gram = self._gram[:count, :count].copy()
        gram.flat[:: count + 1] += 1e-6 * gram.trace() + _DAMPING * size
        _, shares, failed = lapack.dposv(gram, moves @ move.astype(np.float32))
        return plain if failed else plain - (shares.astype(np.float32) @ steps).reshape(plain.shape)
