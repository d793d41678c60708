"""Many pieces' convex relaxations at once, one a row, so that each step is two matrix products.

On a piece low <= y_j <= high, each term e_j y_j^2 that curves downwards becomes its chord. ADMM alternates
between y, where that objective separates, and s, where the box does.
"""

from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.solver.spectral.spectrum import Spectrum
from quadbox.solver.tree.cone import Singles

_STEPS, _OVER_RELAXATION = 8, 1.7
_TO_MIDDLE = 0.3  # A split lies this far from the relaxation's solution towards the range's middle.


class Iterate(NamedTuple):
    low: Vector
    high: Vector
    state: Singles  # s plus the box's multiplier over rho, so s is this clipped to the box
    rho: float


class Finding(NamedTuple):
    iterate: Iterate
    bound: float
    tangent: Vector  # the s at which the bound touches f
    multipliers: Vector
    value: float  # f at the iterate's s
    estimate: float  # of the bound that the relaxation can reach
    widest_error: float  # the most by which the chords can lie below f
    direction: int  # where a split gains most
    at: float


class Relaxations:
    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum, self._U = spectrum, spectrum.U.astype(np.float32)
        e, slope = spectrum.e, spectrum.slope
        largest = max(abs(e).max(), abs(slope).max())
        self._unit = float(largest * np.sqrt(np.mean((2 * e / largest) ** 2 + (slope / largest) ** 2)))
        self._bend = (2 * np.maximum(e, 0) / self._unit).astype(np.float32)

    def start(self) -> Iterate:
        reach = abs(self._spectrum.U[:, : self._spectrum.k]).sum(axis=0)
        return Iterate(-reach, reach, np.zeros(len(self._U), np.float32), 1.0)

    def advance(self, pieces: list[Iterate]) -> list[Finding]:
        spectrum, U, k = self._spectrum, self._U, self._spectrum.k
        low, high, state, rho = map(np.array, zip(*pieces, strict=True))
        rho = rho.astype(np.float32)[:, None]
        # y minimises its own terms plus rho/2 |y - (2s - state)U|^2.
        share = rho / (self._bend + rho)
        push = (spectrum.slope / self._unit).astype(np.float32) * share / rho
        push[:, :k] += spectrum.e[:k] / self._unit * (low + high) / rho
        s = state.clip(-1, 1)
        for _ in range(_STEPS):
            y = (s + s - state) @ U * share - push
            y[:, :k] = np.minimum(np.maximum(y[:, :k], low), high)
            apart = y @ U.T - s
            state += np.float32(_OVER_RELAXATION) * apart
            before, s = s, state.clip(-1, 1)
        pushes = (state - s) * rho
        # Raise rho where the two sides disagree by more than s moves, and lower it where by less.
        ratio = (_lengths(apart) + 1e-7) / (_lengths(s - before) + 1e-7)
        rho = (rho * np.sqrt(ratio).clip(0.5, 2)).clip(1e-6, 1e6)
        states = map(np.copy, s + pushes / rho)
        iterates = map(Iterate, low, high, states, rho.ravel().tolist())
        y = y.astype(np.float64)
        bounds, tangents, pulls = self._bounds(low, high, y, self._unit * (pushes @ spectrum.U))
        guesses = self._guesses(low, high, s @ spectrum.U, pulls)
        splits = self._splits(low, high, y[:, :k])
        lists = (column.tolist() for column in (*guesses, *splits))
        return list(map(Finding, iterates, bounds.tolist(), tangents, pulls / spectrum.roots, *lists))

    def _bounds(self, low: Dense, high: Dense, y: Dense, pushes: Dense) -> tuple[Vector, Dense, Dense]:
        """The verifier's bound, once y is moved to where f's gradient balances the box's pushes."""
        spectrum, e, k = self._spectrum, self._spectrum.e, self._spectrum.k
        imbalance = (2 * e * y + spectrum.slope + pushes)[:, k:]
        # Where f is nearly flat, a long move would cost more than the imbalance that it removes.
        y[:, k:] -= imbalance / np.maximum(2 * e[k:], abs(imbalance) + 1e-300)
        gradient = 2 * e * y + spectrum.slope
        bounds = spectrum.offset + ((gradient - e * y) * y).sum(axis=1)
        pulls = -(gradient + pushes)[:, :k]
        gradient[:, :k] += pulls
        z, slope = y @ spectrum.U.T, gradient @ spectrum.U.T
        bounds -= (abs(slope) + slope * z).sum(axis=1) + (1 + abs(z)) ** 2 @ spectrum.margin
        ends = np.array((low, high)) - y[:, :k]
        return bounds + ((e[:k] * ends - pulls) * ends).min(axis=0).sum(axis=1), z, pulls

    def _guesses(self, low: Dense, high: Dense, y: Dense, pulls: Dense) -> tuple[Vector, Vector, Vector]:
        """From a y that is in the box, if not quite in the piece: the value, estimate and widest error."""
        spectrum, k = self._spectrum, self._spectrum.k
        values = spectrum.offset + ((spectrum.e * y + spectrum.slope) * y).sum(axis=1)
        y, bends = y[:, :k], -spectrum.e[:k]
        penalties = 2 * abs((y - y.clip(low, high)) * pulls).sum(axis=1)
        return values, values - (y - low) * (high - y) @ bends + penalties, (high - low) ** 2 @ bends / 4

    def _splits(self, low: Dense, high: Dense, y: Dense) -> tuple[Vector, Vector]:
        if not y.size:
            return np.zeros(len(y)), np.zeros(len(y))
        errors = self._spectrum.roots**2 * ((y - low) * (high - y) + 0.01 * (high - low) ** 2)
        chosen = errors.argmax(axis=1)
        return chosen, (y + _TO_MIDDLE * ((low + high) / 2 - y))[np.arange(len(y)), chosen]


def _lengths(rows: Singles) -> Singles:
    return np.asarray(np.linalg.norm(rows, axis=1, keepdims=True))
