"""What is worked out once from M and a convex S, and serves every right-hand side."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from quadbox.model import Dense, Indices, Matrix, Vector
from quadbox.model.arrays import canonical_sparse
from quadbox.numerics.definite import is_as_good_as_dense
from quadbox.numerics.fit import Fit
from quadbox.numerics.memo import Memo
from quadbox.numerics.program import Program
from quadbox.numerics.quadratic import submatrix
from quadbox.numerics.rounding import EPS
from quadbox.solver.fit.tuning import DENSE_GRAM, RIDGE
from quadbox.verifier.rules.fit.gram import gram_of
from quadbox.verifier.rules.fit.independence import MOST_DENSE_ENTRIES, column_lengths, scaled_columns


class Design:
    """F has the Hessian 2H, with H = M'M + S."""

    def __init__(self, fit: Fit, S: Matrix) -> None:
        self._fit, self.M, self.S, self.memo = fit, fit.M, S, Memo()
        self.curvature: Vector = np.array(S.diagonal())
        self.is_diagonal = np.count_nonzero(S if isinstance(S, np.ndarray) else S.data) == np.count_nonzero(
            self.curvature
        )
        self.lengths: Vector = np.hypot(column_lengths(fit), np.sqrt(abs(self.curvature)))
        self.scales: Vector = np.ldexp(1.0, np.minimum(-np.frexp(self.lengths)[1], 1000))

    @cached_property
    def H(self) -> Matrix:
        G = gram_of(self._fit)
        H = G + self.S if self.curvature.any() else G
        if isinstance(H, np.ndarray):
            return np.ascontiguousarray(H)
        H = canonical_sparse(H)
        return H.toarray() if H.shape[0] <= DENSE_GRAM or is_as_good_as_dense(H) else H

    @cached_property
    def ridged(self) -> Matrix:
        """Its diagonal is positive, even for a variable that is in no product."""
        diagonal = self.H.diagonal()
        ridge = np.where(diagonal > 0, RIDGE * diagonal, 1.0)
        if not isinstance(self.H, np.ndarray):
            return canonical_sparse(self.H + sparse.diags_array(ridge))
        ridged = self.H.copy()
        ridged.reshape(-1)[:: len(ridged) + 1] += ridge
        return ridged

    def block(self, variables: Indices) -> Matrix:
        """A new matrix: H on these variables, scaled."""
        scales = self.scales[variables]
        if "H" in self.__dict__ or self.curvature[variables].any():
            part = submatrix(self.H, variables)
            return (
                part * scales * scales[:, None]
                if isinstance(part, np.ndarray)
                else canonical_sparse(part * scales * scales[:, None])
            )
        B = scaled_columns(self.M, variables, scales)
        return B.T @ B if isinstance(B, np.ndarray) else canonical_sparse(B.T.tocsr() @ B)

    @property
    def fits_densely(self) -> bool:
        (m, n), has_rows = self.M.shape, self.curvature.any()
        return (isinstance(self.M, np.ndarray) and not has_rows) or (
            m + n * has_rows
        ) * n <= MOST_DENSE_ENTRIES

    @cached_property
    def orthogonal(self) -> tuple[Dense, Dense]:
        """QR = M over a root of S, with scaled columns. Only M's rows of Q are kept."""
        A = (self.M if isinstance(self.M, np.ndarray) else self.M.toarray()) * self.scales
        if self.curvature.any():
            S = self.S if isinstance(self.S, np.ndarray) else self.S.toarray()
            A = np.vstack([A, _root(S, self.is_diagonal) * self.scales])
        Q, R = linalg.qr(A, mode="economic", overwrite_a=True, check_finite=False)
        return np.asarray(Q[: self.M.shape[0]], np.float64), np.asarray(R, np.float64)


def _root(S: Dense, is_diagonal: bool) -> Dense:
    """L with L'L = S, up to rounding."""
    roots = np.sqrt(abs(S.diagonal()))
    if is_diagonal:
        return np.asarray(np.diag(roots)[roots > 0])
    units = np.where(roots > 0, roots, 1.0)
    values, vectors = np.linalg.eigh(S / units / units[:, None])
    kept = values > len(S) * EPS * values[-1]
    return np.asarray((vectors[:, kept] * np.sqrt(values[kept])).T * units)


@dataclass
class _Known:
    design: Design | None = None


def design_of(program: Program) -> Design:
    assert program.fit is not None
    known = program.fit.memo.of(_Known)
    if known.design is None or known.design.S is not program.quadratic.S:
        known.design = Design(program.fit, program.quadratic.S)
    return known.design
