"""Keeps the last few convexity proofs, so that a warm start on the same matrix need not factor it again.

A proof is reused only for a matrix that equals, entry for entry, a private copy of the one it was made for.
"""

import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from quadbox.model import Mask, Matrix, Proof, Vector
from quadbox.numerics.definite import Factored
from quadbox.numerics.quadratic import Quadratic

_MOST_MATRICES = 4
_ROWS = 100
_MOST_BYTES = 256 * 2**20

_lock = threading.Lock()


@dataclass
class Convexity:
    """The first proof that was found, the variables that it covers, and hashes of the shifts that failed."""

    proof: Proof | None = None
    movable: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))
    refused: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class _Kept:
    arrays: list[Any]
    movable: Mask
    shift: Vector
    shown: list[Vector]


_kept: list[_Kept] = []  # newest first


def keep(quadratic: Quadratic, shift: Vector) -> None:
    arrays = _arrays(quadratic.S)
    if _bytes(arrays) > _MOST_BYTES:
        return
    shown = list(quadratic.memo.of(Factored).shifts)
    entry = _Kept([array.copy() for array in arrays], quadratic.movable, shift.copy(), shown)
    with _lock:
        _kept[:] = [entry, *_kept[: _MOST_MATRICES - 1]]
        while sum(_bytes(kept.arrays) for kept in _kept) > _MOST_BYTES:
            _kept.pop()


def recall(quadratic: Quadratic) -> None:
    """Put into the problem's memo what is known of its matrix."""
    arrays = _arrays(quadratic.S)
    with _lock:
        candidates = list(_kept)
    for kept in candidates:
        if len(kept.arrays) == len(arrays) and all(map(np.array_equal, kept.arrays, arrays)):
            known = quadratic.memo.of(Convexity)
            known.proof, known.movable = {"rule": "convex", "shift": kept.shift.copy()}, kept.movable
            quadratic.memo.of(Factored).shifts = list(kept.shown)
            return


def _arrays(S: Matrix) -> list[Any]:
    """What determines the symmetric S."""
    if isinstance(S, np.ndarray):
        return [S[first : first + _ROWS, first:] for first in range(0, len(S), _ROWS)]
    return [S.data, S.indices, S.indptr]


def _bytes(arrays: list[Any]) -> int:
    return sum(array.nbytes for array in arrays)
