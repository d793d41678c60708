"""Algebraic multigrid on the free variables, as a preconditioner. One level alone is Gauss-Seidel."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from quadbox.model import Indices, Mask, Sparse, Vector
from quadbox.solver.compiled.matrix_view import Rows, rows_of
from quadbox.solver.convex.sparse import passes
from quadbox.solver.convex.sparse.coarsening import interpolation
from quadbox.solver.run.monitor import Monitor

COARSEST = 200  # variables
_LEAST_SHRINKING = 0.8
_MOST_GROWTH = 40  # products in P'SP for each entry of the finest matrix: an expander graph needs far more
_RIDGE = 1e-12  # of the finest diagonal, which keeps a singular matrix's coarse pivots positive
_NO_COARSE, _NO_ROWS = np.empty(0), rows_of(sparse.csr_array((1, 1)))


@dataclass(frozen=True, eq=False)
class Coarse:
    """A coarser matrix S = P'(finer)P. Its variables stand for the finer one's `kept`."""

    S: Sparse
    P: Sparse
    kept: Indices
    ridge: Vector


def coarser_levels(
    S: Sparse, diagonal: Vector, is_free: Mask, smooth: Vector | None, monitor: Monitor
) -> Iterator[Coarse]:
    """`smooth` is a vector that S nearly annuls, where that is not a constant one."""
    ridge, most_products = _RIDGE * diagonal, _MOST_GROWTH * S.nnz
    while (n := np.count_nonzero(is_free)) > COARSEST and not monitor.stop:
        rows = rows_of(S)
        if smooth is not None:
            rows = (S.data * smooth[S.indices] * np.repeat(smooth, np.diff(S.indptr)), *rows[1:])
        P, kept = interpolation(rows, is_free)
        counts = np.diff(P.indptr).astype(np.float64)
        if not 0 < len(kept) < _LEAST_SHRINKING * n or counts @ (counts * np.diff(S.indptr)) > most_products:
            return
        if smooth is not None:
            P.data *= np.repeat(smooth, np.diff(P.indptr))
        # Transposing the symmetric product is the quickest way to sort its rows.
        S = (P.T.tocsr() @ S @ P).T.tocsr()
        ridge = np.asarray(ridge @ P.power(2))
        yield Coarse(S, P, kept, ridge)
        is_free, smooth = np.ones(len(kept), dtype=bool), None


class Multigrid:
    """One V-cycle. It serves for a slightly different free set too."""

    def __init__(self, S: Sparse, diagonal: Vector, levels: list[Coarse]) -> None:
        self._finest_inverse = 1 / diagonal
        self._matrices = [rows_of(S), *(rows_of(level.S) for level in levels)]
        self._inverses = [self._finest_inverse, *(1 / (abs(at.S.diagonal()) + at.ridge) for at in levels)]
        self._transfers: list[Rows] = [*(rows_of(level.P) for level in levels), _NO_ROWS]
        self._residuals = [*(np.empty(len(level.kept)) for level in levels), _NO_COARSE]
        self._factor = None
        if levels and len(levels[-1].kept) <= COARSEST:
            factor, failure = lapack.dpotrf(levels[-1].S.toarray() + np.diag(levels[-1].ridge))
            self._factor = None if failure else factor

    def keep_to(self, is_free: Mask) -> None:
        self._inverses[0] = np.where(is_free, self._finest_inverse, 0.0)

    def __call__(self, r: Vector, level: int = 0) -> Vector:
        is_last = level + 1 == len(self._matrices)
        if is_last and self._factor is not None:
            return np.asarray(lapack.dpotrs(self._factor, r)[0])
        z, coarse = np.empty(len(r)), self._residuals[level]
        arguments = self._matrices[level], self._inverses[level], r, z, self._transfers[level]
        passes.smooth_and_restrict(*arguments, coarse)
        passes.prolong_and_smooth(*arguments, coarse if is_last else self(coarse, level + 1))
        return z
