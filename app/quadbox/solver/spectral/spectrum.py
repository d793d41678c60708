"""f in the eigenvectors of its matrix, once the box is scaled to s in [-1, 1]^n."""

import numpy as np
from numpy.typing import NDArray

from quadbox.model import Dense, Vector
from quadbox.numerics.quadratic import Quadratic, dense_submatrix
from quadbox.numerics.rounding import EPS

_FIRST_PROBE, _PROBE_GROWTH = 40, 4


class Spectrum:
    """With y = sU, f = offset + sum(e y^2 + slope y). The first k eigenvalues are the ones to branch on."""

    def __init__(self, quadratic: Quadratic, negligible: float) -> None:
        self.radius = (quadratic.upper - quadratic.lower) / 2
        self.centre = quadratic.lower + self.radius
        middle, n = quadratic.evaluate(self.centre), quadratic.n
        Q = quadratic.dense() * self.radius * self.radius[:, None]
        self.e, self.U = np.linalg.eigh(Q)
        self.offset, self.slope = middle.value, (middle.gradient * self.radius) @ self.U
        self.k = k = _count_below(self.e, negligible)
        self.roots = np.sqrt(-self.e[:k])
        self.V: Dense = (self.U[:, :k] * self.roots).T
        # It covers the negative eigenvalues that are left, the decomposition's error and the verifier's.
        left = -self.e[k:].min(initial=0.0) + 2 * n * EPS * abs(self.e).max()
        self.margin: Vector = left + 3 * n * (n + 8) * EPS * abs(Q.diagonal() + (self.V**2).sum(axis=0))

    def point(self, s: NDArray[np.floating]) -> Vector:
        return np.asarray(self.centre + self.radius * s)


def may_have_few_negative(quadratic: Quadratic, most: int, negligible: float) -> bool:
    """No principal submatrix has more negative eigenvalues than the whole, and small ones are cheap."""
    size, radius = _FIRST_PROBE, (quadratic.upper - quadratic.lower) / 2
    while 2 * size <= quadratic.n:
        Q = dense_submatrix(quadratic.S, np.arange(size)) * radius[:size] * radius[:size, None]
        if _count_below(np.linalg.eigvalsh(Q), negligible) > most:
            return False
        size *= _PROBE_GROWTH
    return True


def _count_below(eigenvalues: NDArray[np.floating], negligible: float) -> int:
    return int((eigenvalues < -max(negligible, len(eigenvalues) * EPS * abs(eigenvalues).max())).sum())
