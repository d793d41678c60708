"""A box inside the problem's box, and f on it in coordinates s that run from -1 to 1."""

import numpy as np

from quadbox.model import Dense, Mask, Vector


class Piece:
    """f = offset + <Q, [1 s'; s ss']>, where s lists the movable variables and Q_00 is 0."""

    def __init__(self, S: Dense, d: Vector, two_valued: Mask, lower: Vector, upper: Vector) -> None:
        self.lower, self.upper = lower, upper
        self.movable = movable = np.flatnonzero(lower < upper)
        self.order = len(movable) + 1
        self.two_valued = two_valued[movable]
        self.S = S.take(movable, axis=0).take(movable, axis=1)
        half = (upper - lower) / 2
        self.centre, self.radius = lower + half, half[movable]
        product = S @ self.centre
        self.offset = float(self.centre @ (product + d))
        self.Q = np.zeros((self.order, self.order))
        self.Q[1:, 1:] = self.S * self.radius * self.radius[:, None]
        self.Q[0, 1:] = self.Q[1:, 0] = (product + d / 2)[movable] * self.radius

    def point(self, s: Vector) -> Vector:
        x = self.centre.copy()
        x[self.movable] += self.radius * s
        return x
