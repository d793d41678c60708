"""Hands a convex problem to the dense or the sparse methods."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from quadbox.model import Dense, StoppedBy, Vector
from quadbox.numerics.definite import is_as_good_as_dense
from quadbox.numerics.memo import Memo
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.convex.dense.active_set import DenseBox
from quadbox.solver.convex.dense.method import solve_dense
from quadbox.solver.run.loading import load
from quadbox.solver.run.monitor import Monitor

_SPARSE_FROM, _SPARSE_SHARE = 600, 0.02  # for a matrix that was sent dense


def minimise(quadratic: Quadratic, x: Vector, is_warm: bool, monitor: Monitor) -> StoppedBy:
    """Improve x in place. Every movable variable has a positive diagonal entry."""
    S = quadratic.S
    if (
        isinstance(S, np.ndarray)
        and len(S) >= _SPARSE_FROM
        and _is_mostly_zero(S[::50])
        and _is_mostly_zero(S)
    ):
        quadratic = replace(quadratic, S=sparse.csr_array(S), memo=Memo())
    if is_as_good_as_dense(quadratic.S):
        box = DenseBox(quadratic.dense(), quadratic.d, quadratic.lower, quadratic.upper, x)
        return solve_dense(box, is_warm, monitor)
    if quadratic.movable.all():
        load("convex.sparse.method")
        from quadbox.solver.convex.sparse.method import solve_sparse

        return solve_sparse(quadratic, x, is_warm, monitor)
    (rest, fixed), movable = quadratic.without_fixed(), quadratic.movable.nonzero()[0]
    if not rest.n:
        return "converged"
    part = x[movable]
    stopped_by = minimise(rest, part, is_warm, monitor.part(movable, x, fixed.value, fixed.value))
    x[movable] = part
    return stopped_by


def _is_mostly_zero(S: Dense) -> bool:
    return bool(np.count_nonzero(S) < _SPARSE_SHARE * S.size)
