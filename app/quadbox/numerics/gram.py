"""A matrix of floats that lies below S + E'WE, whatever the rounding."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from quadbox.model import Sparse, Vector
from quadbox.model.arrays import canonical_sparse
from quadbox.numerics.memo import Memo
from quadbox.numerics.quadratic import Quadratic, absolute
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import ELEMENT, FLOAT, Work

SAFE_RANGE = 1e-90, 1e90  # A product of three such numbers neither underflows nor overflows.
_UNDERFLOW = 1e-300
_DENSE_UP_TO = 200  # variables
_DENSE_SHARE = 0.2  # of E's entries, from which a dense product is quicker


def is_in_range(values: Vector) -> bool:
    return bool(((abs(values) > SAFE_RANGE[0]) & (abs(values) < SAFE_RANGE[1])).all())


def plus_gram(quadratic: Quadratic, E: Sparse, w: Vector, work: Work) -> Quadratic | None:
    """The quadratic with such a matrix for its S. None if E or the positive weights are out of range."""
    if not (is_in_range(E.data) and is_in_range(w)):
        return None
    n, products = quadratic.n, float(np.square(np.diff(E.indptr), dtype=float).sum())
    size = min(products, float(n) ** 2) + quadratic.S.size + n
    work.hold(16 * FLOAT * size + FLOAT * E.nnz * 4 / _DENSE_SHARE)
    work.spend(ELEMENT * (4 * products + 60 * size))
    gram, sizes = (_weighted_gram(factor, w) for factor in (E, abs(E)))
    doubt = sparse.csr_array(sizes * ((np.bincount(E.indices, minlength=n) + 4) * EPS)[:, None])
    doubt = doubt + doubt.T + (EPS + quadratic.S_error) * sparse.csr_array(absolute(quadratic.S))
    total = sparse.csr_array(sparse.csr_array(quadratic.S) + (gram + gram.T) / 2)
    # An error D with |D| <= doubt is no worse than -diag(doubt @ v / v), for any v > 0.
    diagonal = abs(total.diagonal())
    v = 1 / np.sqrt(np.clip(np.where(diagonal > 0, diagonal, 1.0), 1e-280, 1e280))
    is_used = np.diff(total.indptr) + np.diff(sparse.csr_array(doubt).indptr) > 0
    lowered = 2 * (doubt @ v) / v + 2 * EPS * diagonal + _UNDERFLOW * is_used * (1 + (1 + v.max()) / v)
    S = canonical_sparse(total - sparse.diags_array(lowered))
    if not np.isfinite(S.data).all():
        return None
    is_dense = isinstance(quadratic.S, np.ndarray) or n <= _DENSE_UP_TO
    return replace(quadratic, S=S.toarray() if is_dense else S, unsymmetric=None, memo=Memo())


def _weighted_gram(E: Sparse, w: Vector) -> Sparse:
    if E.nnz < _DENSE_SHARE * E.shape[0] * E.shape[1] or not E.nnz:
        return sparse.csr_array(E.T @ (sparse.diags_array(w) @ E))
    dense = E.toarray()
    return sparse.csr_array(dense.T @ (w[:, None] * dense))
