"""Keeps the last few convexity proofs, so that a warm start on the same matrix need not factor it again.

A proof is reused only for a matrix that equals, entry for entry, a private copy of the one it was made for.
"""

import threading
from typing import Any

import numpy as np

from quadbox.model import Matrix
from quadbox.verifier.quadratic import Quadratic

_MOST_MATRICES = 4
_ROWS = 100
_MOST_BYTES = 256 * 2**20

_lock = threading.Lock()
_kept: list[tuple[list[Any], dict[str, Any]]] = []  # each matrix's arrays and results, newest first


def keep(quadratic: Quadratic) -> None:
    arrays, memo = _arrays(quadratic.S), quadratic.memo
    if _bytes(arrays) > _MOST_BYTES:
        return
    movable, proof = memo["convex"]
    results = {"convex": (movable, proof["shift"].copy()), "semidefinite": list(memo["semidefinite"])}
    entry = [array.copy() for array in arrays], results
    with _lock:
        _kept[:] = [entry, *_kept[: _MOST_MATRICES - 1]]
        while sum(_bytes(kept) for kept, _ in _kept) > _MOST_BYTES:
            _kept.pop()


def recall(quadratic: Quadratic) -> None:
    """Put into the problem's memo what is known of its matrix."""
    arrays = _arrays(quadratic.S)
    with _lock:
        candidates = list(_kept)
    for kept, results in candidates:
        if len(kept) == len(arrays) and all(map(np.array_equal, kept, arrays)):
            movable, shift = results["convex"]
            quadratic.memo["convex"] = movable, {"rule": "convex", "shift": shift.copy()}
            quadratic.memo["semidefinite"] = list(results["semidefinite"])
            return


def _arrays(S: Matrix) -> list[Any]:
    """What determines the symmetric S."""
    if isinstance(S, np.ndarray):
        return [S[first : first + _ROWS, first:] for first in range(0, len(S), _ROWS)]
    return [S.data, S.indices, S.indptr]


def _bytes(arrays: list[Any]) -> int:
    return sum(array.nbytes for array in arrays)
