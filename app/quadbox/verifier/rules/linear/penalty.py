"""The rule `penalty`: w (a'x - b)² is 0 where an equality holds, so adding it lends curvature for nothing."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from quadbox.model import Matrix, Vector
from quadbox.model.arrays import canonical_sparse
from quadbox.numerics.memo import Memo
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Quadratic, absolute
from quadbox.numerics.rounding import EPS, sum_down, total_down
from quadbox.numerics.work import ELEMENT, FLOAT, Work
from quadbox.verifier.evidence import Refused, record, vector
from quadbox.verifier.rules.signatures import Evidence, HandOn

_SAFE_RANGE = 1e-90, 1e90  # A product of three such numbers neither underflows nor overflows.
_DENSE_UP_TO = 200  # variables


def penalty_bound(program: Program, x: Vector, proof: Evidence, work: Work, hand_on: HandOn) -> float:
    program, constant = penalised(program, vector(proof, "weights", program.rows.m), work)
    bound = hand_on(program, x, record(proof, "then"), work)
    return bound if bound == math.inf else sum_down(constant, bound)


def check_weights(program: Program, weights: Vector) -> None:
    if (is_false := (weights < 0) | (weights > 0) & ~program.rows.is_equality).any():
        raise Refused(
            f"weights[{is_false.argmax()}]: must not be negative, and only an equality may have one"
        )


def penalised(program: Program, weights: Vector, work: Work) -> tuple[Program, float]:
    """A program and a constant whose sum is nowhere above F plus the penalties."""
    check_weights(program, weights)
    quadratic, used = program.quadratic, np.flatnonzero(weights)
    E, w, b = program.rows.sparse[used], weights[used], program.rows.lower[used]
    factors = abs(np.concatenate([E.data, w, b[b != 0]]))
    if not ((factors > _SAFE_RANGE[0]) & (factors < _SAFE_RANGE[1])).all():
        raise Refused("weights: they, and their rows, must lie between 1e-90 and 1e90 in size")
    products = float(np.square(np.diff(E.indptr), dtype=float).sum())
    size = min(products, float(program.n) ** 2) + quadratic.S.size
    work.hold(16 * FLOAT * size)
    work.spend(ELEMENT * (4 * products + 60 * size))
    steps = (np.bincount(E.indices, minlength=program.n) + 4) * EPS
    gram, sizes = (G.T @ (sparse.diags_array(w) @ G) for G in (E, abs(E)))
    S = _below(quadratic, sparse.csr_array(gram), sparse.csr_array(sizes * steps[:, None]))
    pull, pull_size = (w * b) @ E, (w * abs(b)) @ abs(E)
    d = quadratic.d - 2 * pull
    d_error = quadratic.d_error + 2 * steps * pull_size + EPS * abs(d) * (pull_size > 0)
    if not np.isfinite(d_error).all() or not np.isfinite(S if isinstance(S, np.ndarray) else S.data).all():
        raise Refused("weights: the penalties overflow")
    below = replace(quadratic, S=S, d=d, d_error=d_error, unsymmetric=None, memo=Memo())
    return replace(program, quadratic=below), total_down(w * b * b * (1 - 4 * EPS))


def _below(quadratic: Quadratic, gram: Matrix, doubt: Matrix) -> Matrix:
    """S + gram with its diagonal lowered by more than all rounding, so that it lies below the exact sum."""
    gram = sparse.csr_array(gram)
    total = sparse.csr_array(quadratic.S) + (gram + gram.T) / 2
    doubt = sparse.csr_array(doubt)
    doubt = doubt + doubt.T + (EPS + quadratic.S_error) * sparse.csr_array(absolute(quadratic.S))
    # An error E with |E| <= doubt is no worse than -diag(doubt @ v / v), for any v > 0.
    diagonal = abs(total.diagonal())
    v = 1 / np.sqrt(np.clip(np.where(diagonal > 0, diagonal, 1.0), 1e-200, 1e200))
    is_used = np.diff(sparse.csr_array(total).indptr) + np.diff(sparse.csr_array(doubt).indptr) > 0
    lowered = 2 * (doubt @ v) / v + 2 * EPS * diagonal + 1e-200 * is_used
    S = canonical_sparse(total - sparse.diags_array(lowered))
    return S.toarray() if isinstance(quadratic.S, np.ndarray) or quadratic.n <= _DENSE_UP_TO else S
