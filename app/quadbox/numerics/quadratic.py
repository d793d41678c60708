"""The form that proofs and methods work on: minimise x'Sx + d'x over a box, with S symmetric."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from quadbox.model import Dense, Indices, Mask, Matrix, Problem, Sense, Vector
from quadbox.model.arrays import canonical_sparse
from quadbox.numerics.memo import Memo
from quadbox.numerics.rounding import EPS, FAINT, TINY, product_up, row_blocks, split_product
from quadbox.numerics.symmetric import symmetric_part

_ALWAYS_DENSE = 64
PLAIN_ACCURACY = 1e-9


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The value (without q) and the gradient at x, each with a bound on its rounding error."""

    x: Vector
    value: float
    value_error: float
    gradient: Vector
    gradient_error: Vector
    gradient_size: Vector  # 2|S||x| + |d|: what the gradient would be if nothing cancelled
    value_size: float  # |x|'|S||x| + |d|'|x|


@dataclass
class _Absolute:
    matrix: Matrix | None = None


@dataclass
class _Blurred:
    """The variables with an entry of S that underflowed when C was halved."""

    variables: Indices | None = None


@dataclass
class Parts:
    """The memo of each principal submatrix taken so far, by its variables."""

    memos: dict[bytes, Memo] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Quadratic:
    S: Matrix
    d: Vector
    lower: Vector
    upper: Vector
    binary: Mask
    q: float = 0.0
    # The true linear term is within this of d. Substituting fixed variables makes it nonzero, and
    # so does an S that underflowed. It may be infinite.
    d_error: Vector | float = 0.0
    # Where S is only the rounded (C + C')/2: that C and the sense's sign, for exact arithmetic.
    unsymmetric: tuple[Matrix, float] | None = None
    # Results that depend on S alone, shared by every Quadratic made from this one by `replace`.
    memo: Memo = field(default_factory=Memo, repr=False)

    @classmethod
    def of(cls, problem: Problem, sense: Sense) -> "Quadratic":
        """A maximum becomes the minimum of -f."""
        sign = 1.0 if sense == "minimize" else -1.0
        C = problem.C
        if not isinstance(C, np.ndarray) and problem.n <= _ALWAYS_DENSE:
            C = C.toarray()
        S, is_exact, blurred = symmetric_part(C, sign)
        binary = np.zeros(problem.n, dtype=bool)
        if len(problem.binary):
            binary[problem.binary] = True
        unsymmetric = None if is_exact else (C, sign)
        quadratic = cls(
            S, sign * problem.d, problem.lower, problem.upper, binary, sign * problem.q, 0.0, unsymmetric
        )
        if blurred is None:
            return quadratic
        quadratic.memo.of(_Blurred).variables = blurred
        return quadratic._paying_for_blur()

    def _paying_for_blur(self) -> "Quadratic":
        """What S lacks is some E with |E_ij| <= TINY / 2, so 2Ex counts as an error in d."""
        if (blurred := self.memo.of(_Blurred).variables) is None:
            return self
        reach, d_error = np.maximum(abs(self.lower), abs(self.upper))[blurred], np.zeros(self.n)
        d_error[blurred] = product_up(2 * TINY, reach).sum()
        return replace(self, d_error=d_error)

    @property
    def n(self) -> int:
        return len(self.d)

    @property
    def S_error(self) -> float:
        """Each true entry is within this fraction of the entry of S."""
        return 0.0 if self.unsymmetric is None else EPS

    @property
    def has_binary(self) -> bool:
        return bool(np.count_nonzero(self.binary))  # quicker than `any` on a short array

    @cached_property
    def own_memo(self) -> Memo:
        """Results that depend on d or the box too."""
        return Memo()

    @cached_property
    def diagonal(self) -> Vector:
        return np.array(self.S.diagonal())

    @cached_property
    def movable(self) -> Mask:
        return self.lower < self.upper

    @cached_property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.lower).all() and np.isfinite(self.upper).all())

    @cached_property
    def row_width(self) -> int:
        """The most terms in one row's product."""
        return self.n if isinstance(self.S, np.ndarray) else int(np.diff(self.S.indptr).max(initial=0))

    def dense(self) -> Dense:
        return self.S if isinstance(self.S, np.ndarray) else self.S.toarray()

    def project(self, x: Vector) -> Vector:
        """The nearest feasible point."""
        x = np.minimum(np.maximum(x, self.lower), self.upper)
        if self.has_binary:
            x = np.where(self.binary, np.where(x - self.lower <= self.upper - x, self.lower, self.upper), x)
        return x

    def value(self, x: Vector) -> float:
        return float(x.dot(self.S.dot(x) + self.d))

    def gradient(self, x: Vector) -> Vector:
        return np.asarray(2 * (self.S @ x) + self.d)

    def absolute_product(self, v: Vector) -> Vector:
        """|S| v, without a second large matrix."""
        if not isinstance(self.S, np.ndarray) or self.n <= 256:
            known = self.memo.of(_Absolute)
            if known.matrix is None:
                known.matrix = absolute(self.S)
            return np.asarray(known.matrix @ v)
        used = np.flatnonzero(v)
        if 2 * len(used) > self.n:
            return np.concatenate([abs(self.S[rows]) @ v for rows in row_blocks(self.n)])
        # S is symmetric, so the rows at which v is not 0 suffice.
        blocks = (used[rows] for rows in row_blocks(self.n) if rows.start < len(used))
        return sum((v[rows] @ abs(self.S[rows]) for rows in blocks), np.zeros(self.n))

    def underflow(self, v: Vector, size: Vector) -> Vector | None:
        """The most that underflow costs each entry of S v, given size = |S||v|. None if it costs nothing."""
        if size.min(initial=1.0) >= FAINT or not np.count_nonzero(v):
            return None
        is_faint = (size < FAINT) & (self.absolute_product((v != 0).astype(np.float64)) != 0)
        return is_faint * (4 * self.row_width * TINY) if is_faint.any() else None

    def evaluate(self, x: Vector) -> Evaluation:
        """Plain arithmetic where that is accurate enough, and a split product where much cancels."""
        product, size, x_size, d_size = self.S @ x, self.absolute_product(abs(x)), abs(x), abs(self.d)
        gradient_size = 2 * size + d_size
        value, value_size = float(x @ (product + self.d)), float(x_size @ (size + d_size))
        gradient = 2 * product + self.d
        gradient_error = (self.row_width + 3) * EPS * gradient_size
        value_error = (self.row_width + self.n + 3) * EPS * value_size
        if PLAIN_ACCURACY * min(abs(value), abs(value + self.q)) < value_error and value_size < 1e280:
            exact, rest, error = split_product(self.S, x)
            if np.isfinite(rest).all():
                error = error + EPS * abs(rest) + self.S_error * size
                gradient = (2 * exact + self.d) + 2 * rest
                gradient_error = 2 * (error + EPS * abs(gradient))
                terms = x * ((exact + self.d) + rest)
                value = math.fsum(terms.tolist())
                value_error = float(x_size @ error + 2 * EPS * abs(terms).sum())
        if (lost := self.underflow(x, size)) is not None:
            gradient_error = gradient_error + 2 * lost
            value_error += float(product_up(x_size, lost).sum())
        if value_size < FAINT:
            value_error += 2 * TINY * np.count_nonzero((x != 0) & (gradient_size != 0))
        if isinstance(self.d_error, np.ndarray) or self.d_error:
            gradient_error = gradient_error + self.d_error
            value_error += float(product_up(x_size, self.d_error).sum())
        value_error = math.inf if math.isnan(value_error) else float(value_error)
        return Evaluation(x, value, value_error, gradient, gradient_error, gradient_size, value_size)

    def with_box(self, lower: Vector, upper: Vector) -> "Quadratic":
        return replace(self, lower=lower, upper=upper)

    def with_vectors(self, d: Vector, q: float, lower: Vector, upper: Vector) -> "Quadratic":
        other = Quadratic(self.S, d, lower, upper, self.binary, q, 0.0, self.unsymmetric, self.memo)
        return other if self.unsymmetric is None else other._paying_for_blur()

    def part(self, variables: Indices) -> "Quadratic":
        """The terms that hold only these variables."""
        d_error = self.d_error[variables] if isinstance(self.d_error, np.ndarray) else self.d_error
        unsymmetric = self.unsymmetric and (submatrix(self.unsymmetric[0], variables), self.unsymmetric[1])
        box = self.lower[variables], self.upper[variables], self.binary[variables]
        # Certifying takes the same parts as the solve did, and finds their factorisations remembered.
        memo = self.memo.of(Parts).memos.setdefault(variables.tobytes(), Memo())
        S = submatrix(self.S, variables)
        return Quadratic(S, self.d[variables], *box, 0.0, d_error, unsymmetric, memo)

    def without_fixed(self) -> tuple["Quadratic", Evaluation]:
        """The problem in the movable variables, and the fixed variables' own terms, which it leaves out."""
        fixed = self.evaluate(np.where(self.movable, 0.0, self.lower))
        # Where no fixed variable reaches a row, its gradient is d itself.
        is_reached = self.absolute_product((fixed.x != 0).astype(np.float64)) != 0
        d, error = fixed.gradient, np.where(is_reached, fixed.gradient_error, self.d_error)
        if (is_lost := ~(np.isfinite(d) & np.isfinite(error))).any():  # Overflow: nothing is known there.
            d, error = np.where(np.isfinite(d), d, 0.0), np.where(is_lost, np.inf, error)
        return replace(self, d=d, d_error=error).part(np.flatnonzero(self.movable)), fixed


def absolute(matrix: Matrix) -> Matrix:
    return np.abs(matrix) if isinstance(matrix, np.ndarray) else abs(matrix)


def submatrix(S: Matrix, variables: Indices) -> Matrix:
    """The principal submatrix on these variables, given in rising order. A small one comes back dense."""
    if isinstance(S, np.ndarray):
        return S[np.ix_(variables, variables)]
    if len(variables) > _ALWAYS_DENSE:
        return canonical_sparse(S[variables][:, variables])
    # SciPy's indexing takes time in the whole matrix's order, which thousands of small blocks would feel.
    counts = S.indptr[variables + 1] - S.indptr[variables]
    rows = np.repeat(np.arange(len(variables)), counts)
    places = np.arange(len(rows)) + (S.indptr[variables] - (counts.cumsum() - counts))[rows]
    columns = np.searchsorted(variables, S.indices[places])
    is_inside = variables.take(columns, mode="clip") == S.indices[places]
    part = np.zeros((len(variables), len(variables)))
    part[rows[is_inside], columns[is_inside]] = S.data[places[is_inside]]
    return part


def dense_submatrix(S: Matrix, variables: Indices) -> Dense:
    if isinstance(S, np.ndarray):
        return S.take(variables, axis=0).take(variables, axis=1)
    part = submatrix(S, variables)
    return part if isinstance(part, np.ndarray) else part.toarray()
