"""A first guess at the active bounds of many small fits that share M."""

import numpy as np

from quadbox.model import Dense
from quadbox.solver.fit.tuning import GUESS_PENALTY, GUESS_RELAXATION, GUESS_STEPS


class Guess:
    """A few steps of ADMM, each one matrix product for all the problems, find nearly every active bound.

    It minimises u'Gu - 2c'u for columns of unit length: u = (G + p I)^-1 (c + p (z - w)), z = clip(u + w).
    """

    def __init__(self, G: Dense) -> None:
        self._lengths = np.sqrt(G.diagonal())
        values, vectors = np.linalg.eigh(G / self._lengths / self._lengths[:, None])
        penalty = GUESS_PENALTY * float(np.median(values))
        self._penalty, self._inverse = (
            penalty,
            (vectors * (penalty / (values + penalty)) @ vectors.T).astype(np.float32),
        )

    def __call__(self, c: Dense, lower: Dense, upper: Dense) -> Dense:
        c = c / self._lengths
        units = self._lengths / (abs(c).max(axis=1, keepdims=True) + 1e-300)  # They keep float32 in range.
        low, high = (lower * units).astype(np.float32), (upper * units).astype(np.float32)
        first = (c * (units / self._lengths / self._penalty)).astype(np.float32) @ self._inverse
        total = first.copy()  # u + w
        for _ in range(GUESS_STEPS):
            z = np.minimum(np.maximum(total, low), high)
            total += GUESS_RELAXATION * (first + (2 * z - total) @ self._inverse - z)
        x = np.where(total <= low, lower, np.where(total >= high, upper, total / units))
        return np.minimum(np.maximum(x, lower), upper)
