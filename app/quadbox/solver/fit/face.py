"""A factor of H on some variables: Cholesky's where that is accurate, and else an orthogonal one."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from quadbox.model import Dense, Indices, Sparse, Vector
from quadbox.model.arrays import canonical_sparse
from quadbox.solver.convex.sparse.factor import SparseFactor
from quadbox.solver.fit.design import Design
from quadbox.solver.fit.large import in_time, with_gram
from quadbox.solver.fit.tuning import (
    CHEAP_ORTHOGONAL,
    GRAM_RANK_TOLERANCE,
    MOST_DENSE_FACE,
    MOST_SPARSE_DEPENDENT,
    RANK_TOLERANCE,
    UNINTERRUPTED,
    WELL_CONDITIONED,
)
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped


@dataclass(frozen=True, eq=False)
class Face:
    """With scaled columns, R'R is H on `basis`, and those of `dependent` are its `combinations`."""

    basis: Indices
    dependent: Indices
    R: Dense | SparseFactor
    combinations: Dense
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
    (m, n), k, has_curvature = design.M.shape, len(variables), design.curvature[variables].any()
    if not k:
        return Face(variables, variables, np.empty((0, 0)), np.empty((0, 0)), design.scales, 1.0)
    orthogonal_cost = 4.0 * min(m, n) * (m * n + k * min(k, m))
    if k <= m or has_curvature or not design.fits_densely:
        columns = design.M[:, :k] if isinstance(design.M, np.ndarray) and not has_curvature else design.M
        block = with_gram(columns, lambda: design.block(variables), monitor)
        if not isinstance(block, np.ndarray) and k > MOST_DENSE_FACE:
            return _sparse_face(design, variables, block, monitor)
        H = block if isinstance(block, np.ndarray) else block.toarray()
        UntilStopped(monitor, UNINTERRUPTED).spend(k**3 / 3)
        R, failure = lapack.dpotrf(H.T)
        if not failure and (reciprocal := lapack.dpocon(R, 1.0)[0]) > WELL_CONDITIONED:
            return Face(variables, variables[:0], R, np.empty((k, 0)), design.scales, 1 / reciprocal)
        if orthogonal_cost > CHEAP_ORTHOGONAL or not design.fits_densely:
            R, order, rank, _ = lapack.dpstrf(H.T, tol=GRAM_RANK_TOLERANCE)
            face = _pivoted(design, variables[order - 1], np.triu(R), rank)
            if not design.fits_densely or (not has_curvature and _is_clear_cut(design, face)):
                return face
    R, order = in_time(
        lambda: linalg.qr(design.orthogonal[1][:, variables], mode="r", pivoting=True, check_finite=False),
        orthogonal_cost,
        monitor,
    )
    rank = int(np.count_nonzero(abs(R.diagonal()) > RANK_TOLERANCE))
    return _pivoted(design, variables[order], np.asarray(R, np.float64), rank)


def _pivoted(design: Design, variables: Indices, R: Dense, rank: int) -> Face:
    corner, side = np.asfortranarray(R[:rank, :rank]), R[:rank, rank:]
    combinations = linalg.solve_triangular(corner, side, check_finite=False) if side.size else side
    return Face(variables[:rank], variables[rank:], corner, np.asarray(combinations), design.scales)


def _is_clear_cut(design: Design, face: Face) -> bool:
    """Whether the basis is well conditioned, and M itself confirms that a mixture of the rest is in it."""
    assert isinstance(face.R, np.ndarray)
    if not (len(face.basis) and lapack.dpocon(face.R, 1.0)[0] > WELL_CONDITIONED):
        return False
    mixture, v = np.random.default_rng(0).standard_normal(len(face.dependent)), np.zeros(len(face.scales))
    v[face.dependent], v[face.basis] = mixture, -face.combinations @ mixture
    size, v = np.linalg.norm(v), v * face.scales
    v += face.step(2 * np.asarray(np.asarray(design.M @ v) @ design.M))
    return bool(np.linalg.norm(np.asarray(design.M @ v)) <= RANK_TOLERANCE * size)


def _sparse_face(design: Design, variables: Indices, H: Sparse, monitor: Monitor) -> Face:
    """A solve magnifies the null space by about 1e15, so a few random ones show it, if it is small."""
    k, factor = len(variables), _sparse_factor(H, monitor)
    probes = np.random.default_rng(0).standard_normal((MOST_SPARSE_DEPENDENT, k))
    for _ in range(2):
        probes = np.linalg.qr(np.transpose([factor.solve(probe) for probe in probes]))[0].T
    values, vectors = np.linalg.eigh(probes @ np.asarray(H @ probes.T))
    null = vectors[:, values < GRAM_RANK_TOLERANCE].T @ probes
    if not 0 < len(null) < MOST_SPARSE_DEPENDENT:
        return Face(variables, variables[:0], factor, np.empty((k, 0)), design.scales)
    dependent = linalg.qr(null, mode="r", pivoting=True)[1][: len(null)]
    basis = np.setdiff1d(np.arange(k), dependent)
    factor = _sparse_factor(canonical_sparse(H[basis][:, basis]), monitor)
    combinations = np.transpose([factor.solve(column) for column in H[dependent][:, basis].toarray()])
    return Face(variables[basis], variables[dependent], factor, combinations, design.scales)


def _sparse_factor(H: Sparse, monitor: Monitor) -> SparseFactor:
    factor = SparseFactor(H, monitor)
    factor.update(np.zeros(H.shape[0]))
    return factor
