"""The linear constraints lower <= Ax <= upper, and how far a point is from them."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from quadbox.model import Indices, Mask, Matrix, Problem, Sparse, Vector
from quadbox.model.arrays import canonical_sparse
from quadbox.numerics.memo import Memo
from quadbox.numerics.quadratic import absolute
from quadbox.numerics.rounding import EPS, TINY
from quadbox.numerics.work import CALL, ELEMENT, Work

_ALWAYS_DENSE = 2**15  # entries. Below this, a call to SciPy's sparse code costs more than a dense product.
FLOOR = 2.0**-14  # of a row's smallest coefficient: the size that is left to it when all its terms vanish
EMPTY_SIZE = 2.0**-19  # of a row that is always 0, since modelling tools leave dust such as 0 <= -1e-17
_SAFE_SIZES = 1e-280, 1e300  # Between these, neither underflow nor overflow moves a row's violation.


@dataclass
class _Pattern:
    """What `Rows` works out from A alone."""

    absolute: Matrix | None = None
    sparse: Sparse | None = None
    smallest: Vector | None = None
    transposed: tuple[Any, Any] | None = None  # A' and |A|'. SciPy would make them anew for each product.


@dataclass(frozen=True, eq=False)
class Activity:
    """Ax at some x, with each row's own size: its terms, and a floor."""

    values: Vector
    sizes: Vector


def violation_shares(activity: Activity, lower: Vector, upper: Vector) -> tuple[Vector, Mask]:
    """Each row's violation in floats, and whether that figure can be trusted."""
    nearest = np.minimum(np.maximum(activity.values, lower), upper)
    sizes = activity.sizes + abs(nearest)
    is_safe = (sizes > _SAFE_SIZES[0]) & (sizes < _SAFE_SIZES[1])
    return abs(activity.values - nearest) / (sizes + TINY), is_safe


@dataclass(frozen=True, eq=False)
class Rows:
    A: Matrix
    lower: Vector
    upper: Vector
    # Results that depend on A alone.
    memo: Memo = field(default_factory=Memo, repr=False)
    box: tuple[Vector, Vector] | None = None  # the problem's own bounds, which cap the floors

    @classmethod
    def of(cls, A: Matrix, lower: Vector, upper: Vector, box: tuple[Vector, Vector] | None = None) -> "Rows":
        if not isinstance(A, np.ndarray) and A.shape[0] * A.shape[1] <= _ALWAYS_DENSE:
            A = A.toarray()
        return cls(A, lower, upper, box=box)

    @classmethod
    def none(cls, n: int) -> "Rows":
        return cls(np.empty((0, n)), np.empty(0), np.empty(0))

    @property
    def m(self) -> int:
        return len(self.lower)

    @cached_property
    def own_memo(self) -> Memo:
        """Results that depend on the limits too."""
        return Memo()

    @cached_property
    def is_equality(self) -> Mask:
        return np.asarray(self.lower == self.upper)

    @property
    def sparse(self) -> Sparse:
        known = self.memo.of(_Pattern)
        if known.sparse is None:
            known.sparse = canonical_sparse(self.A) if isinstance(self.A, np.ndarray) else self.A
        return known.sparse

    @property
    def absolute(self) -> Matrix:
        known = self.memo.of(_Pattern)
        if known.absolute is None:
            known.absolute = absolute(self.A)
        return known.absolute

    @property
    def smallest(self) -> Vector:
        """Each row's smallest coefficient that is not 0, in size; 0 for an empty row."""
        known, sizes = self.memo.of(_Pattern), self.absolute
        if known.smallest is None:
            if isinstance(sizes, np.ndarray):
                least = np.where(sizes > 0, sizes, np.inf).min(axis=1)
                least[least == np.inf] = 0.0
            else:
                least, is_used = np.zeros(self.m), np.diff(sizes.indptr) > 0
                least[is_used] = np.minimum.reduceat(sizes.data, sizes.indptr[:-1][is_used])
            known.smallest = least
        return known.smallest

    @cached_property
    def reach(self) -> Vector:
        """How far from 0 any variable of each row can get, up to 1. It is 0 where every term is always 0."""
        if self.box is None or (ends := np.maximum(-self.box[0], self.box[1])).min() >= 1:
            return np.sign(self.smallest)
        if isinstance(A := self.A, np.ndarray):
            return np.asarray(((A != 0) * np.minimum(ends, 1.0)).max(axis=1))
        reach, is_used = np.zeros(self.m), np.diff(A.indptr) > 0
        reach[is_used] = np.maximum.reduceat(np.minimum(ends, 1.0)[A.indices], A.indptr[:-1][is_used])
        return reach

    @cached_property
    def row_width(self) -> int:
        """The most terms in one row's product."""
        A = self.A
        return A.shape[1] if isinstance(A, np.ndarray) else int(np.diff(A.indptr).max(initial=0))

    @cached_property
    def column_widths(self) -> Indices | int:
        """The most terms in each column's product."""
        A = self.A
        return self.m if isinstance(A, np.ndarray) else np.bincount(A.indices, minlength=A.shape[1])

    def row_sums(self, v: Vector) -> Vector:
        """|A| v"""
        return np.asarray(self.absolute @ v)

    def column_sums(self, v: Vector) -> Vector:
        """|A|' v"""
        return np.asarray(self._transposed[1] @ v)

    def pulls(self, y: Vector) -> Vector:
        """A'y"""
        return np.asarray(self._transposed[0] @ y)

    @property
    def _transposed(self) -> tuple[Any, Any]:
        known = self.memo.of(_Pattern)
        if known.transposed is None:
            known.transposed = self.A.T, self.absolute.T
        return known.transposed

    def with_limits(self, lower: Vector, upper: Vector) -> "Rows":
        return replace(self, lower=lower, upper=upper)

    def for_problem(self, problem: Problem) -> "Rows":
        """With the limits and the box of another problem on the same A."""
        assert problem.row_lower is not None
        assert problem.row_upper is not None
        return Rows(self.A, problem.row_lower, problem.row_upper, self.memo, (problem.lower, problem.upper))

    def held_limits(self, y: Vector) -> Vector:
        """The limit that each multiplier presses on; 0 where it is 0."""
        return np.where(y > 0, self.lower, np.where(y < 0, self.upper, 0.0))

    def activity(self, x: Vector) -> Activity:
        """At one point, or at each row of a matrix of points."""
        x_size = abs(x)
        floor = FLOOR * np.minimum(x_size.max(axis=-1, keepdims=True), self.reach)
        sizes = self.row_sums(x_size.T).T + np.where(self.reach > 0, floor * self.smallest, EMPTY_SIZE)
        return Activity(np.asarray(self.A @ x.T).T, sizes)

    def violations(self, x: Vector, activity: Activity | None = None, work: Work | None = None) -> Vector:
        """Each row's distance from its limits, over its size and the limit's. Off by rounding at most."""
        shares, is_safe = violation_shares(activity or self.activity(x), self.lower, self.upper)
        if np.count_nonzero(is_safe) < self.m and np.count_nonzero(x):
            for i in np.flatnonzero(~is_safe & (self.smallest > 0)).tolist():
                shares[i] = self._exact_violation(i, x, work)
        return shares

    def violation(
        self, x: Vector, tolerance: float = 1.0, activity: Activity | None = None, work: Work | None = None
    ) -> float:
        """The worst row's. Rounding never takes it from one side of `tolerance` to the other."""
        if not self.m:
            return 0.0
        activity = activity or self.activity(x)
        shares, doubt = self.violations(x, activity, work), (self.row_width + 8) * EPS
        worst = float(shares.max())
        if abs(worst - tolerance) <= doubt and tolerance < 1:
            margin = doubt * activity.sizes
            is_clear = (activity.values - margin > self.lower) & (activity.values + margin < self.upper)
            doubtful = np.flatnonzero((shares >= tolerance - 2 * doubt) & ~is_clear)
            worst = max((self._exact_violation(i, x, work) for i in doubtful.tolist()), default=0.0)
        return worst

    def _exact_violation(self, i: int, x: Vector, work: Work | None) -> float:
        A = self.sparse
        row = slice(A.indptr[i], A.indptr[i + 1])
        if work:
            work.spend(20 * CALL * (1 + row.stop - row.start) + ELEMENT * len(x))
        terms = [Fraction(a) * Fraction(t) for a, t in zip(A.data[row], x[A.indices[row]], strict=True)]
        value, lower, upper = sum(terms, Fraction(0)), float(self.lower[i]), float(self.upper[i])
        if lower <= value <= upper:
            return 0.0
        limit = Fraction(lower if value < lower else upper)
        floor = (
            Fraction(FLOOR) * Fraction(min(self.reach[i], abs(x).max())) * Fraction(self.smallest[i])
            if self.reach[i]
            else Fraction(EMPTY_SIZE)
        )
        return max(float(abs(value - limit) / (sum(map(abs, terms)) + abs(limit) + floor)), TINY)
