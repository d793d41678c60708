"""ADMM for the relaxation in which Y stands for gg', for the slacks g, with Anderson's acceleration.

Y is nonnegative, and Y = VRV' for a semidefinite R, where V spans the values that g takes on the plane.
The iterate is W = Z + U: its part in that cone, and the cone's multiplier over rho.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from quadbox.model import Dense, Indices, Vector
from quadbox.solver.mixed.lifted.slacks import Slacks
from quadbox.solver.mixed.lifted.step import History, Limits, finish_step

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
        self._history = History.empty(order := len(slacks.forms))
        self._factor, self._weights = np.eye(len(self._K), 1), np.zeros((order, order))
        if start is None:
            self._set_units(np.ones(order))
            self._W, self._rho = np.zeros((order, order)), float(np.linalg.norm(self._Q)) / order + 1e-300
        else:
            self._inherit(start)
        self._history.forget()

    def advance(self, steps: int) -> None:
        V, W, slacks, pull = self._V, self._W, self._slacks, self._Q / self._rho
        ratios = (slacks.widths / slacks.spans * self._units)[slacks.single] / self._units[0]
        limits = Limits(slacks.numbers < 0, slacks.opposed, slacks.single, ratios, self._units[0] ** 2)
        U, push = np.zeros((2, *W.shape))
        for _ in range(steps):
            root = _positive_root(V.T.dot(W).dot(V))
            spread = V.dot(root)
            Z = spread.dot(spread.T.copy())
            finish_step(W, Z, pull, limits, self._history, U, push)
        self._Z, self._U = Z, U + np.tril(U, -1).T
        self._factor = self._inverse @ root
        self._weights = self._rho * (push + np.tril(push, -1).T) * self._units * self._units[:, None]

    def balance(self) -> None:
        factor = _RHO * float(np.linalg.norm(self._U) / (np.linalg.norm(self._Z) + 1e-9))
        if factor > 0 and not 0.5 < factor < 2:
            factor = min(max(factor, 0.25), 4.0)
            self._rho, self._W = self._rho * factor, self._Z + self._U / factor
            self._history.forget()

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
        self._history.forget()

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


def _positive_root(R: Dense) -> Dense:
    """Raises `LinAlgError`."""
    values, vectors, failed = lapack.dsyevd(R.T, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError
    first = min(int(values.searchsorted(0.0)), len(values) - 1)
    return np.asarray(vectors[:, first:] * np.sqrt(np.maximum(values[first:], 0.0)))
