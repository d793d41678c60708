"""A problem whose minimum is at a corner of the box, seen as a polynomial in variables z that are 0 or 1."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from quadbox.model import Matrix, Proof, Vector
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.tree.structure import common_step
from quadbox.verifier.rules.structured.polynomial import MOST_TOTAL, Polynomial, whole_polynomial

_MOST_ENTRIES = 2**22
_SECONDS_AN_ENTRY = 1e-6  # for the whole polynomial
_MOST_SHARE, _MOST_SECONDS = 0.1, 1.0  # of the time left, and in all, since it cannot be cancelled
_UNITS_IN_ALL = MOST_TOTAL / 64
_NEARLY = 0.75
_MOSTLY_PENALTIES, _CONFLICT_SHARE = 0.5, 0.3  # of the pairs' weight
_SAFE_SIZES = 1e-250, 1e250


class Corners:
    """f = f(origin) + singles'z + z'(pairs)z/2 at x = origin + width z. `pairs` has a diagonal of zeros.

    The origin is the corner that is downhill from the centre. Penalties slope steeply towards "nothing is
    chosen", so they look the same whichever way round their variables were written.
    """

    def __init__(self, quadratic: Quadratic) -> None:
        self.quadratic, lower, upper = quadratic, quadratic.lower, quadratic.upper
        self._is_flipped = quadratic.gradient(lower / 2 + upper / 2) < 0
        self._origin = np.where(self._is_flipped, upper, lower)
        self._far = np.where(self._is_flipped, lower, upper)
        width = self._far - self._origin
        self.singles = width * (quadratic.gradient(self._origin) + quadratic.diagonal * width)
        self.pairs = _off_diagonal(quadratic.S * (2 * width) * width[:, None])
        self.entries = self.pairs.data if isinstance(self.pairs, sparse.csr_array) else self.pairs.ravel()
        self.size = float(abs(self.singles).sum() + abs(self.entries).sum() / 2)

    def point(self, z: Vector) -> Vector:
        return np.where(z > 0.5, self._far, self._origin)

    def nearest(self, x: Vector) -> Vector:
        """The z of the corner nearest to x."""
        return np.asarray(abs(x - self._far) < abs(x - self._origin), dtype=np.float64)

    @cached_property
    def conflicts(self) -> Matrix:
        """The pairs that cost about the smaller of their two rewards or more, and zeros for the others."""
        least, pairs = -_NEARLY * self.singles, self.pairs
        if isinstance(pairs, np.ndarray):
            return np.where(pairs >= np.minimum(least, least[:, None]), np.maximum(pairs, 0.0), 0.0)
        smaller = np.minimum(least[pairs.indices], np.repeat(least, np.diff(pairs.indptr)))
        entries = np.where(pairs.data >= smaller, np.maximum(pairs.data, 0.0), 0.0)
        return sparse.csr_array((entries, pairs.indices, pairs.indptr), pairs.shape)

    @cached_property
    def has_conflicts(self) -> bool:
        total, net = abs(self.entries).sum(), self.entries.sum()
        return bool(net > _MOSTLY_PENALTIES * total and self.conflicts.sum() > _CONFLICT_SHARE * total)

    @property
    def seconds_to_check(self) -> float:
        return _SECONDS_AN_ENTRY * int(np.count_nonzero(self.entries))

    def can_be_proved(self, monitor: Monitor) -> bool:
        return self.seconds_to_check < min(_MOST_SHARE * monitor.seconds_left, _MOST_SECONDS)

    @cached_property
    def head(self) -> Proof:
        """What a proof says of the polynomial. Its unit is the step between f's values, if there is one."""
        step = common_step(abs(np.concatenate((self.singles, self.entries[self.entries != 0]))))
        finest = math.ldexp(1.0, math.frexp(self.size / _UNITS_IN_ALL)[1])
        return {"unit": max(step, finest), "flipped": np.flatnonzero(self._is_flipped)}

    @cached_property
    def whole(self) -> Polynomial:
        return whole_polynomial(self.quadratic, self.head, Work())


@dataclass
class _Known:
    is_tried: bool = False
    corners: Corners | None = None


def corners_of(quadratic: Quadratic) -> Corners | None:
    """None unless some corner is sure to be a minimum, and the problem is of a size to be looked at."""
    if not (known := quadratic.own_memo.of(_Known)).is_tried:
        known.is_tried = True
        if quadratic.S.size <= _MOST_ENTRIES and (quadratic.binary | (quadratic.diagonal <= 0)).all():
            corners = Corners(quadratic)
            known.corners = corners if _SAFE_SIZES[0] < corners.size < _SAFE_SIZES[1] else None
    return known.corners


def _off_diagonal(matrix: Matrix) -> Matrix:
    if isinstance(matrix, np.ndarray):
        np.fill_diagonal(matrix, 0.0)
        return matrix
    return sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
