"""Proofs that S - diag(shift) is positive semidefinite on the movable variables."""

import numpy as np

from quadbox.model import Vector
from quadbox.verifier.evidence import ELEMENT, Work
from quadbox.verifier.quadratic import Quadratic, submatrix
from quadbox.verifier.rounding import EPS


def dominance_shift(quadratic: Quadratic) -> Vector:
    """The largest shift that leaves every row diagonally dominant, rounding allowed for."""
    diagonal = quadratic.diagonal
    sums = quadratic.absolute_product(quadratic.movable.astype(np.float64))
    return np.asarray(diagonal + abs(diagonal) - sums * (1 + (quadratic.row_width + 4) * EPS))


def is_semidefinite(quadratic: Quadratic, shift: Vector, work: Work) -> bool:
    """False means only that it could not be shown. The answer is remembered, so a solve factors once."""
    key = ("semidefinite", shift.tobytes(), quadratic.movable.tobytes())
    if key not in quadratic.memo:
        work.spend(2 * ELEMENT * quadratic.S.size)
        is_dominant = (shift <= dominance_shift(quadratic))[quadratic.movable].all()
        quadratic.memo[key] = bool(is_dominant) or _has_cholesky(quadratic, shift, work)
    return bool(quadratic.memo[key])


def _has_cholesky(quadratic: Quadratic, shift: Vector, work: Work) -> bool:
    """If Cholesky runs through on A - cI in floating point, with c = (n + 8) EPS trace(A), A is definite."""
    is_empty_row = quadratic.absolute_product(quadratic.movable.astype(np.float64)) == 0
    variables = np.flatnonzero(quadratic.movable & ~(is_empty_row & (shift <= 0)))
    n = len(variables)
    work.spend(n**3 / 3 + 4 * ELEMENT * n**2)
    diagonal = (quadratic.diagonal - shift)[variables]
    if not (diagonal > 0).all():
        return False
    part = submatrix(quadratic.S, variables)
    A = part if isinstance(part, np.ndarray) else part.toarray()
    np.fill_diagonal(A, diagonal)
    scale = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))  # Powers of two scale without rounding.
    A *= scale
    A *= scale[:, None]
    np.fill_diagonal(A, A.diagonal() - (n + 8) * EPS * A.trace())
    try:
        return bool(np.isfinite(np.linalg.cholesky(A).diagonal()).all())
    except np.linalg.LinAlgError:
        return False
