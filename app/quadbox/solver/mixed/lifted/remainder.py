"""From rough weights of the slacks' products to a convex remainder, its minimum, and a proof's node."""

import math

import numpy as np
from scipy.linalg import lapack

from quadbox.model import Dense, Vector
from quadbox.numerics.rounding import EPS
from quadbox.solver.mixed.lifted.slacks import Slacks
from quadbox.solver.tree.node import Record

_STIFFNESS = 10.0  # across the plane, in multiples of the remainder's largest curvature
_STEP, _MOST_TRIES = 1.6, 80


class Remainder:
    """F less the products, plus `repair` times each (x - lower)(x - upper), which makes it convex."""

    def __init__(self, slacks: Slacks, K: Dense, weights: Dense, repair: float) -> None:
        self._slacks, plane, box = slacks, slacks.plane, slacks.box
        weights = np.where((slacks.numbers >= 0) & (slacks.numbers >= 0)[:, None], weights + weights.T, 0.0)
        # A weight on a bound's slack alone does more on its product with the opposite slack.
        widths, own = slacks.widths / slacks.spans, np.flatnonzero(slacks.widths < np.inf)
        opposed, single, n = slacks.opposed, slacks.single, len(box.lower)
        gains = np.zeros(len(weights))
        gains[single] = -weights[single, single] / 2
        weights[0, single] -= gains[single] * widths[single]
        gains[own] += np.maximum(weights[0, own], 0.0) / widths[own]
        gains[opposed] += weights[opposed, opposed + 1] * slacks.spans[opposed] / slacks.spans[opposed + 1]
        weights[0, own] = weights[single, single] = weights[opposed, opposed + 1] = weights[0, 0] = 0.0
        self._pairs = np.maximum(np.triu(weights), 0.0)
        self._pairs.flat[:: len(weights) + 1] /= 2
        self._squares = np.bincount((slacks.numbers[own] - 1) >> 1, (gains / slacks.spans**2)[own], n)[
            plane.movable
        ]

        self._below, self._above = ((end - plane.origin)[plane.movable] / plane.unit for end in box)
        self._is_finite = np.isfinite(self._above - self._below)
        half = slacks.forms.T @ (self._pairs @ slacks.forms)
        self._K = K - (half + half.T) / 2 + self._of_squares(self._squares * plane.unit**2)
        self._size = float(abs(self._K[1:, 1:]).max() + abs(K[1:, 1:]).max() + abs(K[0, 1:]).max()) + 1e-150
        self._margin = 8 * _STIFFNESS * (len(K) + 8) ** 2 * EPS * self._size
        self._each = np.where(self._is_finite, 1 / (self._above - self._below), 0.0)
        self._of_repair = self._of_squares(self._each)
        self.bound, self.repair, self._t = -math.inf, repair, np.zeros(plane.along.shape[1])
        self._search()

    def evidence(self) -> Record:
        slacks, plane = self._slacks, self._slacks.plane
        squares = self._squares + self.repair * self._each / plane.unit**2
        a, b = self._pairs.nonzero()
        own = 1 + 2 * plane.movable[self._is_finite]
        span = int(max(slacks.numbers.max(), own.max(initial=0) + 1)) + 1
        cells = np.concatenate((slacks.numbers[a] * span + slacks.numbers[b], own * span + own + 1))
        values = np.concatenate(
            (self._pairs[a, b] / slacks.spans[a] / slacks.spans[b], squares[self._is_finite])
        )
        cells, places = np.unique(cells, return_inverse=True)
        pairs = np.column_stack(np.divmod(cells, span)).ravel().astype(np.int32)
        K = self._K + self.repair * self._of_repair
        node = plane.evidence(K, plane.along @ self._t, _STIFFNESS * (self._size + self.repair))
        return {"by": "products", **node, "pairs": pairs, "products": np.bincount(places, values, len(cells))}

    def _of_squares(self, weights: Vector) -> Dense:
        """Of the sum of weights (h - below)(h - above)."""
        below, above = (np.where(self._is_finite, end, 0.0) for end in (self._below, self._above))
        K = np.diag(np.append(weights @ (below * above), weights))
        K[0, 1:] = K[1:, 0] = -weights * (below + above) / 2
        return K

    def _search(self) -> None:
        """The bound is concave in the repair, so walk up from a little below the last one until it falls."""
        along = self._slacks.plane.along
        parts = [(K[0, 0], K[0, 1:] @ along, along.T @ K[1:, 1:] @ along) for K in (self._K, self._of_repair)]
        parts[0][2].flat[:: along.shape[1] + 1] -= self._margin
        repair = max(self.repair / _STEP**4, self._margin)
        for _ in range(_MOST_TRIES if self._is_finite.any() else 1):
            constant, slope, H = (own + repair * more for own, more in zip(*parts, strict=True))
            R, failed = lapack.dpotrf(H, overwrite_a=True)
            if not failed:
                v = lapack.dtrtrs(R, slope, trans=1)[0] if len(slope) else slope
                if not (bound := float(constant - v @ v)) > self.bound:
                    break
                self.bound, self.repair, self._t = bound, repair, -lapack.dtrtrs(R, v)[0] if len(v) else v
            repair *= _STEP
