"""Semidefiniteness of a matrix whose entries are known only to within a margin."""

import numpy as np

from quadbox.model import Dense, Vector
from quadbox.numerics.definite import is_semidefinite
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.rounding import EPS, TINY
from quadbox.numerics.work import Work


def is_semidefinite_despite(M: Dense, doubt: Dense, shift: Vector | float, work: Work) -> bool:
    """Whether M + E - diag(shift) is, for every E with |E| <= doubt."""
    # E is no worse than -diag(doubt @ w / w), for any w > 0.
    n, weights = len(M), 1 / np.sqrt(np.where(M.diagonal() > 0, M.diagonal(), 1.0))
    shifts = (shift + (doubt @ weights) / weights) * (1 + (n + 4) * EPS)
    shifts += (M.any(axis=1) | doubt.any(axis=1)) * (2 * n * TINY)  # The doubt itself may have underflowed.
    form = Quadratic(M, np.zeros(n), np.zeros(n), np.ones(n), np.zeros(n, dtype=bool))
    return bool(np.isfinite(M).all() and np.isfinite(shifts).all() and is_semidefinite(form, shifts, work))
