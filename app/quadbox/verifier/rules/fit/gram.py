"""The rule `gram`: the square is multiplied out, and its matrix replaced by floats that lie below it."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy import sparse

from quadbox.model import Matrix, Vector
from quadbox.model.arrays import canonical_sparse
from quadbox.numerics.fit import Fit, grain
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import Quadratic, absolute, submatrix
from quadbox.numerics.rounding import EPS, TINY, sum_down, total_down
from quadbox.numerics.work import CALL, ELEMENT, FLOAT, Work
from quadbox.verifier.evidence import Refused, indices, record, vector
from quadbox.verifier.rules.signatures import Evidence, HandOn

_EXACT_UP_TO = 2.0**52  # grains. Smaller sums of whole grains are floats, with a factor 2 to spare.
_LEAST_GRAIN = 1e-300
_COPIES = 6  # of M'M that a check holds at once


@dataclass
class _Gram:
    matrix: Matrix | None = None
    grain: float | None = None


def gram_bound(program: Program, x: Vector, proof: Evidence, work: Work, hand_on: HandOn) -> float:
    if (fit := program.fit) is None:
        raise Refused("rule: gram needs M")
    charge_gram(fit.M, work)
    if isinstance(program.quadratic.S, np.ndarray):
        work.hold(_COPIES * FLOAT * program.n**2)
    work.spend(500 * CALL + 20 * ELEMENT * (fit.M.size + program.quadratic.S.size))
    matrix, weights = _read_matrix(proof, program.n, work), vector(proof, "weights", program.n)
    if not (weights > 0).all():
        raise Refused("weights: must be positive")
    rounded, doubt = whole_matrix(program, weights)
    if isinstance(rounded, np.ndarray):
        matrix = matrix.toarray() if not isinstance(matrix, np.ndarray) else matrix
    excess = cast("Matrix", rounded - matrix)
    diagonal, sizes = excess.diagonal(), absolute(excess)
    # 2 E_ii w_i >= sum of |E_ij| w_j over every j, which is dominance.
    needed = (sizes @ weights + doubt) * (1 + (program.n + 4) * EPS)
    needed += (program.n + 4) * TINY * (sizes @ np.ones(program.n) + doubt > 0)
    if not ((2 * diagonal * weights >= needed) & np.isfinite(needed)).all():
        raise Refused("values: the matrix is not shown to lie below the true one")
    rest, constant = multiplied_out(program, matrix)
    return (
        sum_down(constant, bound)
        if (bound := hand_on(rest, x, record(proof, "then"), work)) < np.inf
        else bound
    )


def charge_gram(M: Matrix, work: Work) -> None:
    operations, memory = gram_cost(M)
    work.hold(memory)
    work.spend(operations)


def gram_cost(M: Matrix) -> tuple[float, float]:
    """The operations, and the bytes."""
    entries = float(M.shape[1]) ** 2
    if isinstance(M, np.ndarray):
        operations = (M.shape[0] + 10 * ELEMENT) * entries
    else:
        counts = np.diff(M.indptr).astype(np.float64)
        operations, entries = 2 * ELEMENT * float(counts @ counts), 1.5 * min(entries, float(counts @ counts))
    return operations, _COPIES * FLOAT * entries


def gram_of(fit: Fit) -> Matrix:
    """M'M, rounded and exactly symmetric. Do not change it."""
    known, M = fit.memo.of(_Gram), fit.M
    if known.matrix is None:
        known.matrix = M.T @ M if isinstance(M, np.ndarray) else canonical_sparse(M.T.tocsr() @ M)
    return known.matrix


def rounded_matrix(program: Program) -> Matrix:
    """S + sign M'M, as a new matrix."""
    assert program.fit is not None
    S, G = program.quadratic.S, program.fit.sign * gram_of(program.fit)
    if isinstance(S, np.ndarray) or isinstance(G, np.ndarray):
        return np.ascontiguousarray(G + S) if S.size else G
    return canonical_sparse(G + S)


def whole_matrix(program: Program, weights: Vector) -> tuple[Matrix, Vector]:
    """The rounded matrix, and a bound on |its error| times the weights."""
    fit, quadratic, n = program.fit, program.quadratic, program.n
    assert fit is not None
    doubt = np.zeros(n)
    if quadratic.S_error:
        doubt += EPS * quadratic.absolute_product(weights) + (n + 2) * TINY * (1 + weights.sum())
    S_values = quadratic.S.ravel() if isinstance(quadratic.S, np.ndarray) else quadratic.S.data
    largest = 2 * float(gram_of(fit).diagonal().max()) + float(abs(S_values).max(initial=0.0))
    if not _is_exact(largest, min(_grain_of(fit) * _grain_of(fit), grain(S_values))):
        used = weights * fit.is_used
        sizes = fit.slopes(fit.absolute_product(used) + n * TINY, np.zeros(n)).size
        rounding = EPS * ((fit.widths[1] + 3) * sizes + quadratic.absolute_product(used))
        doubt += (rounding + (len(fit.y) + n) * TINY * (1 + used.sum())) * fit.is_used
    return rounded_matrix(program), doubt


def multiplied_out(program: Program, matrix: Matrix) -> tuple[Program, float]:
    """The program with this matrix and the linear term d - 2 sign M'y, and sign |y|² rounded down."""
    fit, old = program.fit, program.quadratic
    assert fit is not None
    slopes = fit.slopes(fit.y, np.zeros(old.n))
    d, d_error = old.d - 2 * fit.sign * slopes.values, old.d_error
    y_grain, squares = grain(fit.y), fit.sign * fit.y * fit.y
    if not _is_exact(
        float((abs(old.d) + 2 * slopes.size).max()), min(_grain_of(fit) * y_grain, grain(old.d))
    ):
        d_error = (d_error + 2 * slopes.error + EPS * abs(d) * fit.is_used) * (1 + 2 * EPS)
    if not np.isfinite(d + d_error).all():
        raise Refused("rule: M'y overflows")
    constant = float(squares.sum())
    if not _is_exact(abs(constant), y_grain * y_grain):
        constant = total_down(squares - EPS * abs(squares) - TINY)
    matrix = matrix if isinstance(matrix, np.ndarray) else submatrix(matrix, np.arange(old.n))
    quadratic = Quadratic(matrix, d, old.lower, old.upper, old.binary, old.q + constant, d_error)
    return replace(program, quadratic=quadratic, fit=None), constant


def _grain_of(fit: Fit) -> float:
    known = fit.memo.of(_Gram)
    if known.grain is None:
        known.grain = grain(fit.M.ravel() if isinstance(fit.M, np.ndarray) else fit.M.data)
    return known.grain


def _is_exact(largest: float, unit: float) -> bool:
    return unit > _LEAST_GRAIN and largest < _EXACT_UP_TO * unit


def _read_matrix(proof: Evidence, n: int, work: Work) -> Matrix:
    values = vector(proof, "values")
    work.spend(20 * ELEMENT * len(values))
    rows, cols = indices(proof, "rows", n, len(values)), indices(proof, "cols", n, len(values))
    if (rows > cols).any() or (np.diff(rows * n + cols) <= 0).any():
        raise Refused("rows: must list places of the upper triangle, row by row, each once")
    upper = sparse.csr_array((values, (rows, cols)), (n, n))
    return canonical_sparse(upper + sparse.triu(upper, 1, format="csr").T)
