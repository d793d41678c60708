"""A sparse matrix as kernels take it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadbox.model import Indices, Matrix, Vector
from quadbox.solver.compiled.lean import Places


class Graph(NamedTuple):
    """Compressed rows, whose entries may come in any order."""

    starts: Indices
    columns: Places
    values: Vector

    @classmethod
    def of(cls, matrix: Matrix) -> Graph:
        if not isinstance(matrix, np.ndarray):
            columns = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
            return cls(matrix.indptr.astype(np.int64), columns, np.ascontiguousarray(matrix.data))
        is_entry = matrix != 0
        starts = np.zeros(len(matrix) + 1, np.int64)
        np.cumsum(is_entry.sum(axis=1), out=starts[1:])
        every = np.broadcast_to(np.arange(matrix.shape[1], dtype=np.uint32), matrix.shape)
        return cls(starts, every[is_entry], matrix[is_entry])

    @classmethod
    def empty(cls, rows: int, entries: int) -> Graph:
        return cls(np.zeros(rows + 1, np.int64), np.empty(entries, np.uint32), np.empty(entries))
