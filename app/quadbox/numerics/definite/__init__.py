"""Proofs that S - diag(shift) is positive semidefinite on the movable variables.

Diagonal dominance is tried first. Otherwise Cholesky must run through with each diagonal entry lowered by a
margin that covers every rounding error of the factorisation.

One that runs through is exact for a matrix that is off by E, with |E_ij| <= c_ij e sqrt(A_ii A_jj), where
e = 2^-52 and c_ij is 8 more than the number of products in entry (i, j) of the factor. That is twice the
textbook bound, for any order of summation; the spare half covers the rounding of S and of the diagonal.
Scaled to a unit diagonal, E is at most its absolute row sums in the semidefinite order, so a margin of
e sum_j c_ij suffices: n (n + 8) e if dense, 2w (w + 8) e for a band, and else counted on the pattern.
This assumes a BLAS that multiplies in the ordinary way, as OpenBLAS does, and not by Strassen's method.

A matrix whose least scaled eigenvalue is below the margin counts as singular. The solver shows a little more
than it claims, so that its proofs also pass under another machine's rounding.
"""

from collections import deque
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from quadbox.model import Dense, Indices, Matrix, Vector
from quadbox.numerics.definite.dense import NotDefinite, eliminate
from quadbox.numerics.definite.order import TooMuchMemory
from quadbox.numerics.definite.sparse import Cholesky, Plan, plan_for
from quadbox.numerics.quadratic import Quadratic, submatrix
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import ELEMENT, FLOAT, Work

_SPARSE_FROM = 400  # variables
_DENSE_SHARE = 0.15
_SAFE_RANGE = 1e-140, 1e140  # With such a diagonal, underflow is far below the margin.
_PROBED_FROM, _PROBE = 200, 8
_ROWS_AT_ONCE = 128


@dataclass
class Factored:
    """The shifts that are shown to leave S semidefinite, and the last sparse plan with its variables."""

    shifts: list[Vector] = field(default_factory=list)
    plan: tuple[Indices, Plan] | None = None


def dominance_shift(quadratic: Quadratic, weights: Vector | None = None) -> Vector:
    """The largest shift that leaves every row diagonally dominant, with column j scaled by weights[j] > 0."""
    diagonal = quadratic.diagonal
    if weights is None:
        sums = quadratic.absolute_product(quadratic.movable.astype(np.float64))
    else:
        # In a row that has entries, a product or the quotient may underflow.
        tiny = 5e-324 * (quadratic.absolute_product(quadratic.movable.astype(np.float64)) > 0)
        sums = (
            quadratic.absolute_product(quadratic.movable * weights) + quadratic.row_width * tiny
        ) / weights
        sums += tiny
    return np.asarray(diagonal - (sums * (1 + (quadratic.row_width + 4) * EPS) - abs(diagonal)))


def may_be_dominant(quadratic: Quadratic, shift: Vector) -> bool:
    """A look at a few rows, which spares most large dense matrices a whole pass."""
    if quadratic.n < _PROBED_FROM or not isinstance(quadratic.S, np.ndarray):
        return True
    rows = np.flatnonzero(quadratic.movable)[:_PROBE]
    sums = abs(quadratic.S[rows]) @ quadratic.movable
    return bool((shift[rows] <= 2 * abs(quadratic.diagonal[rows]) - 0.999 * sums).all())


def is_semidefinite(quadratic: Quadratic, shift: Vector, work: Work, weights: Vector | None = None) -> bool:
    """False means only that it could not be shown. What is shown is remembered, so a solve factors once."""
    claim = np.where(quadratic.movable, shift, -np.inf)
    shown = quadratic.memo.of(Factored).shifts
    if any((claim <= known).all() for known in shown):
        return True
    work.spend(2 * ELEMENT * quadratic.S.size)
    is_dominant = (weights is not None or may_be_dominant(quadratic, shift)) and (
        claim <= np.where(quadratic.movable, dominance_shift(quadratic, weights), 0.0)
    ).all()
    if not (is_dominant or _has_cholesky(quadratic, shift, work)):
        return False
    shown[:] = [claim, *shown[:3]]
    return True


def rounding_margin(quadratic: Quadratic, work: Work) -> Vector | float:
    """The share of each diagonal entry that the factorisation sets aside for its rounding errors."""
    variables = _factored_variables(quadratic)
    if (plan := _sparse_plan(quadratic, variables, work)) is None:
        return dense_margin(len(variables))
    margin = np.zeros(quadratic.n)
    margin[variables] = plan.margin
    return margin


def dense_margin(n: int) -> float:
    return n * (n + 8) * EPS


def _factored_variables(quadratic: Quadratic) -> Indices:
    """The movable variables, less those that are in no product."""
    variables = quadratic.movable
    if not quadratic.diagonal.all():
        variables = variables & (quadratic.absolute_product(variables.astype(np.float64)) != 0)
    return variables.nonzero()[0]


def _sparse_plan(quadratic: Quadratic, variables: Indices, work: Work) -> Plan | None:
    """None where a dense factorisation is as good."""
    if is_as_good_as_dense(quadratic.S) or len(variables) < _SPARSE_FROM:
        return None
    return remembered_plan(quadratic, variables, work)


def is_as_good_as_dense(S: Matrix) -> bool:
    return isinstance(S, np.ndarray) or S.shape[0] < _SPARSE_FROM or S.nnz > _DENSE_SHARE * S.shape[0] ** 2


def remembered_plan(quadratic: Quadratic, variables: Indices, work: Work) -> Plan:
    """The plan for factoring a sparse S on these variables."""
    known = quadratic.memo.of(Factored)
    if known.plan is None or not np.array_equal(known.plan[0], variables):
        part = quadratic.S if len(variables) == quadratic.n else submatrix(quadratic.S, variables)
        known.plan = variables, plan_for(csr_array(part), work)
    return known.plan[1]


def _has_cholesky(quadratic: Quadratic, shift: Vector, work: Work) -> bool:
    variables, diagonal = _factored_variables(quadratic), quadratic.diagonal - shift
    n = len(variables)
    if n < quadratic.n:
        if not (diagonal[quadratic.movable] >= 0).all():
            return False
        diagonal = diagonal[variables]
    least, most = diagonal.min(initial=1.0), diagonal.max(initial=1.0)
    if not 0 < least <= most < np.inf:
        return False
    try:
        plan = _sparse_plan(quadratic, variables, work)
    except TooMuchMemory:
        return False
    work.hold(FLOAT * (2 * n**2 if plan is None else plan.peak_entries))
    work.spend(n**3 / 3 + 4 * ELEMENT * n**2 if plan is None else plan.cost)
    A = quadratic.S if n == quadratic.n else submatrix(quadratic.S, variables)
    if least < _SAFE_RANGE[0] or most > _SAFE_RANGE[1]:
        A, diagonal = _balanced(A, diagonal)
    try:
        if plan is not None:
            deque(Cholesky(plan, csr_array(A)).rows(diagonal * (1 - plan.margin), work), maxlen=0)
        else:
            upper = _upper_triangle(A) if isinstance(A, np.ndarray) else A.toarray()
            upper.reshape(-1)[:: n + 1] = diagonal * (1 - dense_margin(n))
            eliminate(upper, n, work)
    except NotDefinite:
        return False
    return True


def _balanced(A: Matrix, diagonal: Vector) -> tuple[Matrix, Vector]:
    """Scaled to a diagonal near 1. Powers of two scale without rounding."""
    scale = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
    A = A * scale * scale[:, None]
    return A if isinstance(A, np.ndarray) else A.tocsr(), diagonal * scale * scale


def _upper_triangle(A: Dense) -> Dense:
    """A copy in which the entries below the diagonal may be anything."""
    copy = np.empty(A.shape)
    for first in range(0, len(A), _ROWS_AT_ONCE):
        copy[first : first + _ROWS_AT_ONCE, first:] = A[first : first + _ROWS_AT_ONCE, first:]
    return copy
