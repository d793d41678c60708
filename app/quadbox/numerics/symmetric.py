"""The symmetric part of a matrix, and how exact it is."""

from typing import Any, NamedTuple

import numpy as np

from quadbox.model import Dense, Indices, Mask, Matrix
from quadbox.model.arrays import canonical_sparse

_TILE = 128


class Symmetric(NamedTuple):
    S: Matrix
    is_exact: bool  # C was symmetric already. Otherwise each entry of S is rounded once.
    # The variables with an entry that underflowed, and is off by TINY / 2 rather than by a share of itself.
    blurred: Indices | None = None


def symmetric_part(C: Matrix, sign: float) -> Symmetric:
    """sign (C + C')/2."""
    if _is_symmetric(C):
        return Symmetric(C if sign > 0 else -C, True)
    try:
        with np.errstate(under="raise"):
            return Symmetric(_sum_of_halves(C, sign / 2), False)
    except FloatingPointError:
        with np.errstate(all="ignore"):
            return _with_subnormals(C, sign / 2)


def _tiles(n: int) -> list[tuple[slice, slice]]:
    """The upper triangle in tiles, since a whole transpose misses the cache at every entry."""
    cuts = [slice(start, start + _TILE) for start in range(0, n, _TILE)]
    return [(rows, columns) for k, rows in enumerate(cuts) for columns in cuts[k:]]


def _is_symmetric(C: Matrix) -> bool:
    if not isinstance(C, np.ndarray):
        T = C.T.tocsr()
        return all(
            np.array_equal(getattr(C, name), getattr(T, name)) for name in ("indptr", "indices", "data")
        )
    if len(C) <= _TILE:
        return C.tobytes() == C.T.tobytes() or bool((C == C.T).all())
    return all((C[rows, columns] == C[columns, rows].T).all() for rows, columns in _tiles(len(C)))


def _sum_of_halves(C: Matrix, factor: float) -> Matrix:
    """Halving first cannot overflow."""
    if not isinstance(C, np.ndarray):
        half = C * factor
        return canonical_sparse(half + half.T)
    S = np.empty_like(C)
    for rows, columns in _tiles(len(C)):
        S[rows, columns] = C[rows, columns] * factor + C[columns, rows].T * factor
        S[columns, rows] = S[rows, columns].T
    return S


def _with_subnormals(C: Matrix, factor: float) -> Symmetric:
    if isinstance(C, np.ndarray):
        S, is_blurred = _means(C, C.T, factor)
        rows = np.flatnonzero(is_blurred.any(axis=1))
        return Symmetric(np.ascontiguousarray(S), False, rows if len(rows) else None)
    mirrored: Any = C.T
    pairs = (C + 1j * mirrored).tocoo()  # Complex entries line up C_ij with C_ji.
    pairs.data, is_blurred = _means(pairs.data.real, pairs.data.imag, factor)
    rows = np.unique(pairs.row[is_blurred]).astype(np.int64)
    return Symmetric(canonical_sparse(pairs), False, rows if len(rows) else None)


def _means(first: Dense, second: Dense, factor: float) -> tuple[Dense, Mask]:
    """Adding first leaves one halving to underflow. Returns where it did, too."""
    total = first + second
    is_finite = np.isfinite(total)
    means = np.where(is_finite, total * factor, first * factor + second * factor)
    return means, is_finite & (means / factor != total)
