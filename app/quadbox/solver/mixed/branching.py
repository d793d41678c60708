"""Where to split a piece of a program."""

import math
from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Mask, Vector
from quadbox.solver.mixed.sizes import sizes_at
from quadbox.solver.tree.node import Record
from quadbox.solver.tree.search import Box, halves
from quadbox.verifier.rules.partition.domain import WHOLE_UP_TO, Domain

WHOLE_ENOUGH, FRACTIONAL = 1e-6, 1e-3  # The second is for a rough solution.
_MARGIN = 0.1  # of a continuous range, which each side of a split keeps
_LEAST_WIDTH = 1e-11  # of its ends' size


class Split(NamedTuple):
    variable: int
    record: Record
    pieces: tuple[Box, Box]
    fraction: float  # how far the relaxation's point is from the first piece, towards the second


class Gains:
    """By how much moving each whole variable down or up has raised the bound, for a move of 1."""

    def __init__(self, n: int) -> None:
        self._sums, self._counts = np.zeros((2, n)), np.zeros((2, n))
        self.means = np.ones((2, n))

    def note(self, split: Split, side: int, gain: float) -> None:
        if 0 <= gain < math.inf:
            self._sums[side, split.variable] += gain / max(abs(side - split.fraction), 0.01)
            self._counts[side, split.variable] += 1
            usual = self._sums[side].sum() / self._counts[side].sum()
            self.means[side] = (
                (self._sums[side] + 0.1 * usual) / (self._counts[side] + 0.1) + 1e-6 * usual + 1e-150
            )


def fractions(domain: Domain, box: Box, x: Vector) -> Vector:
    """How far each whole or binary variable is on the way to its next value; 0 for the others."""
    x = np.minimum(np.maximum(x, box.lower), box.upper)
    shares = np.where(domain.program.integer, x - np.floor(x), (x - box.lower) / (box.upper - box.lower))
    return np.where(domain.is_discrete & (box.lower < box.upper), shares, 0.0)


def whole_scores(domain: Domain, gains: Gains, x: Vector, shares: Vector) -> Vector:
    """By past gains. But among switches of curved variables, the largest holding goes first."""
    scores = np.sqrt(shares * gains.means[0]) * np.sqrt((1 - shares) * gains.means[1])
    if len(domain.switches):
        (pin, other), switched = domain.ranges[0], domain.switched
        terms = (
            np.where(pin == other, (x[switched] - pin) ** 2, 0.0)
            * domain.program.quadratic.diagonal[switched]
        )
        weights = np.bincount(domain.switches, terms, len(x)) * (np.minimum(shares, 1 - shares) > FRACTIONAL)
        if weights.max() > 0 and scores.argmax() in domain.switches:
            return np.asarray(weights * (1 - shares) * (scores > 0) + 1e-300 * (scores > 0))
    return np.asarray(scores)


def between_modes(box: Box, mean: Vector, spread: Dense) -> Vector:
    """Halfway between the nearer bound and the one other value that would give this mean and variance."""
    variance, below, above = (spread**2).sum(axis=1), mean - box.lower, box.upper - mean
    room = np.minimum(below, above)
    middle = mean + np.where(below < above, 0.5, -0.5) * (variance / room - room)
    return np.where((room > 0) & (room < np.inf), middle, mean)


def can_split(domain: Domain, box: Box) -> Mask:
    width = box.upper - box.lower
    is_wide = (width > _LEAST_WIDTH * np.maximum(abs(box.lower), abs(box.upper)) + 1e-80) | (width == np.inf)
    return np.where(domain.is_discrete, width > 0, is_wide)


def split_at(domain: Domain, box: Box, i: int, near: float) -> Split | None:
    low, high = float(box.lower[i]), float(box.upper[i])
    near = min(max(near if math.isfinite(near) else 0.0, low), high)
    if domain.program.quadratic.binary[i]:
        return Split(i, {"split": i}, halves(box, i, low, high), (near - low) / (high - low))
    if domain.program.integer[i]:
        at = min(float(math.floor(near)), high - 1)
        if not (abs(at) < WHOLE_UP_TO and at >= low):
            return None
        return Split(i, {"split": i, "at": at}, halves(box, i, at, at + 1), near - at)
    margin = (
        _MARGIN * (high - low)
        if high - low < math.inf
        else _MARGIN * float(sizes_at(domain.program, near)[i])
    )
    at = min(max(near, low + margin), high - margin)
    return Split(i, {"split": i, "at": at}, halves(box, i, at, at), 0.5) if low < at < high else None
