"""Warnings of a problem that may not be the one that was meant."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from quadbox.model import Matrix
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.proposal import Proposal

_TRIANGULAR = (
    "C is triangular and is read literally, so each entry off the diagonal counts once. "
    "If it is one half of a symmetric matrix, mirror it: send C + C' - diag(C)."
)


def with_warnings(quadratic: Quadratic, found: Proposal) -> Proposal:
    if quadratic.unsymmetric is not None and is_triangular(quadratic.unsymmetric[0]):
        found = replace(found, warnings=(_TRIANGULAR, *found.warnings))
    return found


def is_triangular(C: Matrix) -> bool:
    if isinstance(C, np.ndarray):
        return not (C[0, -1] and C[-1, 0]) and min(linalg.bandwidth(C)) == 0
    offsets = C.indices - np.repeat(np.arange(C.shape[0]), np.diff(C.indptr))
    return bool(offsets.min() >= 0 or offsets.max() <= 0)
