"""The least-squares term of an objective."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from quadbox.model import Mask, Matrix, Vector
from quadbox.numerics.memo import Memo
from quadbox.numerics.quadratic import PLAIN_ACCURACY, Evaluation
from quadbox.numerics.rounding import EPS, TINY, split_product

_BLOCK_ENTRIES = 2**15  # A block of rows and its absolute values stay in cache.
_PIECE = 512
_SPLIT_RANGE = 1e-120, 1e120  # of the terms, for which a split product neither underflows nor overflows


class Residual(NamedTuple):
    """r = Mx - y at some x."""

    x: Vector
    r: Vector
    squares: float
    squares_error: float
    squares_size: float  # (|r| + EPS t)'t, with the terms t = |M||x| + |y|
    slope_size: Vector  # |M|'t


class Slopes(NamedTuple):
    """M'r for some r."""

    r: Vector
    values: Vector
    error: Vector
    size: Vector  # |M|'|r|
    is_split: bool = False


@dataclass
class _Structure:
    absolute: Matrix | None = None
    is_used: Mask | None = None


@dataclass
class _Latest:
    """The solver's last products, which certifying asks for again."""

    residual: tuple[Residual, Slopes] | None = None
    slopes: Slopes | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """sign |Mx - y|². The sign is -1 where f is maximised."""

    M: Matrix
    y: Vector
    sign: float = 1.0
    # Results that depend on M alone.
    memo: Memo = field(default_factory=Memo, repr=False)

    @cached_property
    def _latest(self) -> _Latest:
        return _Latest()

    @cached_property
    def widths(self) -> tuple[int, int]:
        """The most terms in a row, and in a column."""
        if isinstance(self.M, np.ndarray):
            return self.M.shape[1], self.M.shape[0]
        return int(np.diff(self.M.indptr).max(initial=0)), int(np.bincount(self.M.indices).max(initial=0))

    @property
    def is_used(self) -> Mask:
        """Which columns are not 0."""
        known, M = self.memo.of(_Structure), self.M
        if known.is_used is None:
            if isinstance(M, np.ndarray):
                is_used = M[0] != 0
                is_used = is_used if is_used.all() else np.asarray(M.any(axis=0))
            else:
                is_used = np.zeros(M.shape[1], dtype=bool)
                is_used[M.indices[M.data != 0]] = True
            known.is_used = is_used
        return known.is_used

    def value(self, x: Vector) -> float:
        residual = self.M @ x - self.y
        return self.sign * float(residual @ residual)

    def noise(self, x: Vector) -> float:
        """One rounding of the squared terms at x: what the expanded square could not tell from 0."""
        terms = self.absolute_product(abs(x)) + abs(self.y) if np.count_nonzero(x) else self.y
        return EPS * float(terms @ terms)

    def absolute_product(self, v: Vector) -> Vector:
        """|M| v."""
        return np.concatenate([size @ v for _, _, size in self._blocks()])

    def added_to(self, point: Evaluation) -> Evaluation:
        """The evaluation of a quadratic at some x, with this term added."""
        found, slopes = self.residual(point.x)
        value = point.value + self.sign * found.squares
        value_error = point.value_error + found.squares_error + EPS * abs(value)
        gradient = point.gradient + 2 * self.sign * slopes.values
        slope_error = slopes.error + (self.widths[0] + 2) * EPS * found.slope_size + self._underflow(point.x)
        return Evaluation(
            point.x,
            value,
            math.inf if math.isnan(value_error) else value_error,
            gradient,
            point.gradient_error + 2 * slope_error + EPS * np.abs(gradient),
            point.gradient_size + 2 * found.slope_size,
            point.value_size + found.squares_size,
        )

    def residual(self, x: Vector) -> tuple[Residual, Slopes]:
        """Plain arithmetic, and a split product too where much cancels."""
        if (known := self._latest.residual) is not None and np.array_equal(known[0].x, x):
            return known
        (m, n), x_size = self.M.shape, abs(x)
        count = min(self.widths[0], int(np.count_nonzero(x)))
        # With the least normal number among the terms, an allowance relative to them covers underflow.
        r, terms, sums = (
            self.M @ x - self.y,
            abs(self.y) + (2 * TINY / EPS if count else 0.0),
            np.zeros((3, n)),
        )
        for rows, block, size in self._blocks():
            terms[rows] += np.asarray(size @ x_size)
            sums[0] += np.asarray(r[rows] @ block)
            sums[1] += np.asarray(abs(r[rows]) @ size)
            sums[2] += np.asarray(terms[rows] @ size)
        error, squares = (count + 2) * EPS * terms, float(r @ r)
        slopes = self._with_error(r, sums[0], sums[1])
        if float(error @ (2 * abs(r) + error)) > PLAIN_ACCURACY * squares and _can_split(terms):
            accurate, split_error = split_residual(self.M, x, self.y)
            if np.isfinite(accurate).all() and (
                isinstance(self.M, np.ndarray) or split_error.sum() < error.sum()
            ):
                r, error = accurate, split_error
                squares, slopes = float(r @ r), self._plain_slopes(r)
        squares_error = float(error @ (2 * abs(r) + error)) + (m + 2) * EPS * squares
        squares_error += 2 * TINY * np.count_nonzero(abs(r) + error)
        found = (
            Residual(x.copy(), r, squares, squares_error, float((abs(r) + EPS * terms) @ terms), sums[2]),
            slopes,
        )
        self._latest.residual = found
        return found

    def slopes(self, r: Vector, x: Vector) -> Slopes:
        """M'r, by a split product where its plain error times |x| would show beside |r|²."""
        latest = self._latest
        known = (latest.slopes, latest.residual and latest.residual[1])
        found = next((each for each in known if each and np.array_equal(each.r, r)), None)
        found = found or self._plain_slopes(r)
        is_rough = float(found.error @ abs(x)) > PLAIN_ACCURACY * float(r @ r)
        if is_rough and not found.is_split and _can_split(found.size):
            exact, rest, error = _split(self.M.T if isinstance(self.M, np.ndarray) else self.M.T.tocsr(), r)
            if np.isfinite(rest).all():
                error = error + EPS * (found.size + abs(rest)) + self._underflow(r)
                values, error = np.where(
                    error < found.error, (exact + rest, error), (found.values, found.error)
                )
                found = Slopes(found.r, values, error, found.size, True)
        latest.slopes = found
        return found

    def _plain_slopes(self, r: Vector) -> Slopes:
        (values, sizes), r_size = np.zeros((2, self.M.shape[1])), abs(r)
        for rows, block, size in self._blocks():
            values += np.asarray(r[rows] @ block)
            sizes += np.asarray(r_size[rows] @ size)
        return self._with_error(r.copy(), values, sizes)

    def _with_error(self, r: Vector, values: Vector, size: Vector) -> Slopes:
        underflow = self._underflow(r)
        if not size.all() and r.any():  # A column that meets only zeros of r has no rounding at all.
            underflow *= (
                sum(np.asarray(abs(np.sign(r[rows])) @ sizes) for rows, _, sizes in self._blocks()) > 0
            )
        return Slopes(r, values, (self.widths[1] + 2) * EPS * size + underflow, size)

    def _underflow(self, r: Vector) -> Vector:
        return np.where(self.is_used, 2 * TINY * np.count_nonzero(r), 0.0)

    def _blocks(self) -> Iterator[tuple[slice, Matrix, Matrix]]:
        """Some rows of M, and their absolute values, without a second large dense matrix."""
        M, known = self.M, self.memo.of(_Structure)
        if isinstance(M, np.ndarray) and M.size > _BLOCK_ENTRIES:
            step = max(4, _BLOCK_ENTRIES // M.shape[1])
            room = np.empty((step, M.shape[1]))
            for start in range(0, len(M), step):
                block = M[start : start + step]
                yield slice(start, start + step), block, np.abs(block, out=room[: len(block)])
            return
        if known.absolute is None:
            if isinstance(M, np.ndarray):
                known.absolute = np.abs(M)
            else:
                is_signed = M.data.min(initial=0.0) < 0
                known.absolute = (
                    sparse.csr_array((abs(M.data), M.indices, M.indptr), M.shape) if is_signed else M
                )
        yield slice(None), M, known.absolute


def split_residual(M: Matrix, x: Vector, y: Vector) -> tuple[Vector, Vector]:
    """Mx - y in nearly twice the precision, and a bound on its error."""
    if isinstance(M, np.ndarray) and 0 < 2 * len(used := x.nonzero()[0]) < len(x):
        M, x = M.take(used, axis=1), x[used]
    exact, rest, error = _split(M, x)
    head = exact - y
    r = head + rest
    return r, error + EPS * (abs(head) + abs(r))


def _split(M: Matrix, v: Vector) -> tuple[Vector, Vector, Vector]:
    """`split_product`, whose error grows fast with a row's length, so long rows go in pieces."""
    if not isinstance(M, np.ndarray) or len(v) <= _PIECE:
        return split_product(M, v)
    exact, rest, error = np.zeros((3, len(M)))
    for start in range(0, len(v), _PIECE):
        head, tail, doubt = split_product(M[:, start : start + _PIECE], v[start : start + _PIECE])
        total = exact + head
        lost = (exact - (total - (total - exact))) + (head - (total - exact))  # exactly (Knuth)
        error = error + doubt + EPS * (abs(rest) + abs(tail) + abs(lost))
        exact, rest = total, rest + (tail + lost)
    return exact, rest, error


def _can_split(terms: Vector) -> bool:
    return _SPLIT_RANGE[0] < float(terms.max()) < _SPLIT_RANGE[1]


def grain(values: Vector) -> float:
    """The largest power of two that divides every value."""
    mantissas, exponents = np.frexp(values[values != 0])
    whole = np.ldexp(mantissas, 53).astype(np.int64)
    return float(np.ldexp((whole & -whole).astype(np.float64), exponents - 53).min(initial=math.inf))
