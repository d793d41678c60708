"""A factor of H on some variables: Cholesky's where that is accurate, and else an orthogonal one."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from quadbox.model import Dense, Indices, Sparse, Vector
from quadbox.solver.convex.sparse.factor import SparseFactor
from quadbox.solver.fit.design import Design
from quadbox.solver.fit.tuning import GRAM_RANK_TOLERANCE, MOST_DENSE_FACE, RANK_TOLERANCE, WELL_CONDITIONED
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped


@dataclass(frozen=True, eq=False)
class Face:
    """R'R is the scaled H on `basis`, and the scaled columns `dependent` are the basis times R^-1 `side`."""

    basis: Indices
    dependent: Indices
    R: Dense | SparseFactor
    side: Dense
    scales: Vector
    condition: float = math.inf  # of H, where its Cholesky factor is accurate

    @property
    def is_well_conditioned(self) -> bool:
        return self.condition < math.inf

    def step(self, gradient: Vector) -> Vector:
        """The move of the basis that cancels its part of this gradient."""
        scales, step = self.scales[self.basis], np.zeros(len(gradient))
        if len(self.basis):
            right = -0.5 * scales * gradient[self.basis]
            solved = (
                lapack.dpotrs(self.R, right)[0] if isinstance(self.R, np.ndarray) else self.R.solve(right)
            )
            step[self.basis] = scales * solved
        return step

    def combinations(self) -> Dense:
        assert isinstance(self.R, np.ndarray)
        return np.asarray(linalg.solve_triangular(self.R, self.side, check_finite=False))


@dataclass
class _Latest:
    found: tuple[Indices, Face] | None = None


def face_of(design: Design, variables: Indices, monitor: Monitor) -> Face:
    """Raises `TooMuchWork` if the run must stop, or the factor cannot be had in time."""
    latest = design.memo.of(_Latest)
    if latest.found is None or not np.array_equal(latest.found[0], variables):
        latest.found = variables, _factor(design, variables, monitor)
    return latest.found[1]


def _factor(design: Design, variables: Indices, monitor: Monitor) -> Face:
    (m, n), k, work = design.M.shape, len(variables), UntilStopped(monitor, 1e8)
    none = variables[:0], np.empty((k, 0))
    if not k:
        return Face(variables, none[0], np.empty((0, 0)), none[1], design.scales, 1.0)
    H = design.block(variables)
    if not isinstance(H, np.ndarray) and k > MOST_DENSE_FACE:
        return Face(variables, none[0], _sparse_factor(H, monitor), none[1], design.scales)
    work.spend(k**3 / 3)
    H = H if isinstance(H, np.ndarray) else H.toarray()
    R, failure = lapack.dpotrf(H.T)
    if not failure and (reciprocal := lapack.dpocon(R, 1.0)[0]) > WELL_CONDITIONED:
        return Face(variables, none[0], R, none[1], design.scales, 1 / reciprocal)
    if design.fits_densely:
        work.spend(4.0 * m * n * min(m, n))
        R, order = linalg.qr(design.orthogonal[1][:, variables], mode="r", pivoting=True, check_finite=False)
        rank = np.count_nonzero(abs(R.diagonal()) > RANK_TOLERANCE)
    else:
        R, order, rank, _ = lapack.dpstrf(H.T, tol=GRAM_RANK_TOLERANCE)
        R, order = np.triu(R), order - 1
    variables = variables[order]
    return Face(
        variables[:rank], variables[rank:], np.asfortranarray(R[:rank, :rank]), R[:rank, rank:], design.scales
    )


def _sparse_factor(H: Sparse, monitor: Monitor) -> SparseFactor:
    factor = SparseFactor(H, monitor)
    factor.update(np.zeros(H.shape[0]))
    return factor
