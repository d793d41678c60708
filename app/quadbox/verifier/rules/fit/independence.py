"""Proofs that some columns of M are independent, by a lower bound on their least singular value."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from quadbox.model import Dense, Indices, Matrix, Vector
from quadbox.model.arrays import canonical_sparse
from quadbox.numerics.definite import is_semidefinite
from quadbox.numerics.fit import Fit
from quadbox.numerics.quadratic import Quadratic, absolute
from quadbox.numerics.rounding import EPS, TINY
from quadbox.numerics.work import ELEMENT, FLOAT, Work
from quadbox.verifier.rules.fit.gram import charge_gram

MOST_DENSE_ENTRIES = 2.5e7  # of a sparse matrix that is made dense
_EIGENVALUES = 1e-3, 1e-7, 1e-10  # tried in turn, for columns of about unit length
_SAFE_RANGE, _MOST_EXPONENT = (1e-140, 1e140), 1000
_SPARE = 0.99  # far more than the rounding of a few scalars, or underflow in columns of about unit length


@dataclass
class _Columns:
    lengths: Vector | None = None
    shown: tuple[Indices, float] | None = None


def length_up(values: Vector) -> float:
    """At least the Euclidean length."""
    largest = float(abs(values).max(initial=0.0))
    if not 0 < largest < math.inf:
        return largest
    return largest * (float(np.linalg.norm(values / largest)) * (1 + (len(values) + 4) * EPS)) + TINY


def column_lengths(fit: Fit) -> Vector:
    """At least each column's length, and 0 for a column of zeros."""
    known, M = fit.memo.of(_Columns), fit.M
    if known.lengths is None:
        lengths = _plain_lengths(M)
        if not ((_SAFE_RANGE[0] < lengths) & (lengths < _SAFE_RANGE[1]) | ~fit.is_used).all():
            largest = abs(M).max(axis=0) if isinstance(M, np.ndarray) else abs(M).max(axis=0).toarray()
            scales = _inverse_powers(largest.ravel())
            lengths = _plain_lengths(scaled_columns(M, np.arange(M.shape[1]), scales)) / scales + TINY
        known.lengths = lengths * (1 + (fit.widths[1] + 4) * EPS) * fit.is_used
    return known.lengths


def _plain_lengths(M: Matrix) -> Vector:
    if isinstance(M, np.ndarray):
        return np.asarray(np.sqrt(np.einsum("ij,ij->j", M, M)))
    return np.sqrt(np.bincount(M.indices, M.data * M.data, M.shape[1]))


def unit_scales(fit: Fit) -> Vector:
    """Powers of two that give the columns a length of at most 1, and mostly over 1/2."""
    return _inverse_powers(column_lengths(fit))


def _inverse_powers(sizes: Vector) -> Vector:
    return np.ldexp(1.0, np.minimum(-np.frexp(sizes)[1], _MOST_EXPONENT))


def least_singular_value(fit: Fit, basis: Indices, work: Work) -> tuple[float, Vector]:
    """A lower bound, which may be 0, for these columns times the scales that come with it."""
    known, scales = fit.memo.of(_Columns), unit_scales(fit)[basis]
    if known.shown is None or not np.array_equal(known.shown[0], basis):
        is_possible = len(basis) <= len(fit.y) and np.isfinite(column_lengths(fit)[basis]).all()
        known.shown = basis, _least(scaled_columns(fit.M, basis, scales), work) if is_possible else 0.0
    return known.shown[1], scales


def scaled_columns(M: Matrix, columns: Indices, scales: Vector) -> Matrix:
    if isinstance(M, np.ndarray):
        return M.take(columns, axis=1) * scales
    part = sparse.csr_array(M[:, columns])
    return sparse.csr_array((part.data * scales[part.indices], part.indices, part.indptr), part.shape)


def _least(B: Matrix, work: Work) -> float:
    if (least := _by_gram(B, _EIGENVALUES, work)) > 0:
        return least
    m, k = B.shape
    if not isinstance(B, np.ndarray) and m * k > MOST_DENSE_ENTRIES:
        return 0.0
    work.hold(4 * FLOAT * m * k)
    work.spend(8.0 * m * k * k + 10 * ELEMENT * m * k)
    return _by_inverse(B if isinstance(B, np.ndarray) else B.toarray(), work)


def _by_gram(B: Matrix, eigenvalues: tuple[float, ...], work: Work) -> float:
    """B'B is rounded by at most `error` in norm, as the largest row sum bounds a symmetric matrix."""
    charge_gram(B, work)
    (m, k), size = B.shape, absolute(B)
    count = m if isinstance(B, np.ndarray) else int(np.bincount(B.indices).max(initial=0))
    G = B.T @ B if isinstance(B, np.ndarray) else canonical_sparse(B.T.tocsr() @ B)
    error = (count + 2) * EPS * float(np.asarray(np.asarray(size @ np.ones(k)) @ size).max())
    form = Quadratic(G, np.zeros(k), np.zeros(k), np.ones(k), np.zeros(k, dtype=bool))
    for eigenvalue in eigenvalues:
        if math.isfinite(error) and is_semidefinite(form, np.full(k, eigenvalue + error), work):
            return _SPARE * math.sqrt(eigenvalue)
    return 0.0


def _by_inverse(B: Dense, work: Work) -> float:
    """For any square X, the least singular value of B is at least that of BX over |X|.

    With X the inverse of B's triangular factor, BX is nearly orthogonal, so the condition is not squared.
    """
    k = B.shape[1]
    X, failure = linalg.lapack.dtrtri(np.linalg.qr(B, mode="r"))
    if failure or not np.isfinite(X).all():
        return 0.0
    size = length_up(X.ravel())
    error = (k + 2) * EPS * math.sqrt(k) * size  # |BX - fl(BX)|, as no column of B is longer than 1
    return max(0.0, _SPARE * (_by_gram(B @ X, (0.5,), work) - error) / size) if error < 1 else 0.0
