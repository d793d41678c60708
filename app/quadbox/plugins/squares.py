"""Finds the least-squares term that CVXPY writes as t = Mx - y with t't in the objective."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from quadbox.model import Indices, Vector
from quadbox.plugins.model import Model, Solved


class Squares:
    """`model` is without each t that is free, is in one equality, and has no term but c t² with c > 0."""

    def __init__(self, whole: Model) -> None:
        self._whole, self.model = whole, whole
        self._spare, self._rows = _spare_variables(whole)
        (m, n), spare, rows = whole.A.shape, self._spare, self._rows
        self._others, self._other_rows = np.delete(np.arange(n), spare), np.delete(np.arange(m), rows)
        if not len(spare):
            return
        others, other_rows, A = self._others, self._other_rows, whole.A[:, self._others]
        self._curvatures, self._entries = whole.C.diagonal()[spare], whole.A[rows][:, spare].diagonal()
        scale = np.sqrt(self._curvatures) / abs(self._entries)
        self.model = replace(
            whole,
            C=whole.C[others][:, others],
            M=sparse.csr_array(sparse.diags_array(scale) @ A[rows]),
            y=scale * whole.row_lower[rows],
            A=A[other_rows],
            **{name: getattr(whole, name)[others] for name in ("d", "lower", "upper", "integer")},
            **{name: getattr(whole, name)[other_rows] for name in ("row_lower", "row_upper")},
        )

    def restore(self, solved: Solved) -> tuple[Vector, Vector]:
        """x and the rows' multipliers, for the whole model."""
        m, n = self._whole.A.shape
        x, multipliers = np.zeros(n), np.zeros(m)
        x[self._others], multipliers[self._other_rows] = solved.x, solved.row_multipliers
        if len(self._spare):
            x[self._spare] = (self._whole.row_lower - self._whole.A @ x)[self._rows] / self._entries
            multipliers[self._rows] = 2 * self._curvatures * x[self._spare] / self._entries
        return x, multipliers


def _spare_variables(model: Model) -> tuple[Indices, Indices]:
    """Those variables and their rows. A row with two of them is the user's own, and stays."""
    A = sparse.csc_array(model.A, copy=True)
    A.eliminate_zeros()
    is_square = (model.C.diagonal() > 0) & (model.C.count_nonzero(axis=0) == 1) & (model.d == 0)
    is_free = np.isinf(model.lower) & np.isinf(model.upper) & ~model.integer
    spare = np.flatnonzero(is_square & is_free & (np.diff(A.indptr) == 1))
    rows = A.indices[A.indptr[spare]].astype(np.int64)
    taken = (model.row_lower == model.row_upper)[rows] & (np.bincount(rows)[rows] == 1)
    taken &= taken.sum() < len(model.d)
    return spare[taken], rows[taken]
