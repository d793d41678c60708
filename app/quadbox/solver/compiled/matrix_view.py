"""One view of a dense or a sparse matrix, so that one kernel serves both."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from quadbox.model import Indices, Matrix, Vector
from quadbox.solver.compiled.kernel import kernel

# Entries, their columns (empty for a dense matrix), and where each row starts.
Rows: TypeAlias = tuple[Vector, NDArray[np.uint32], Indices]
ROWS = "Tuple((f8[::1], u4[::1], i8[::1]))"

_NO_COLUMNS = np.empty(0, np.uint32)
_ENTRIES_PER_CALL = 4_000_000  # a few milliseconds between looks at the clock


def rows_of(S: Matrix) -> Rows:
    if isinstance(S, np.ndarray):
        return S.reshape(-1), _NO_COLUMNS, np.arange(0, S.size + 1, len(S))
    return S.data, S.indices.astype(np.int32, copy=False).view(np.uint32), S.indptr.astype(np.int64)


def passes_per_call(S: Matrix) -> int:
    """How many passes over S a kernel may make before it returns to the monitor."""
    return max(1, _ENTRIES_PER_CALL // int(S.size + 4 * S.shape[0]))


@kernel(fast=True)
def add_row(rows: Rows, i: int, factor: float, total: Vector) -> None:
    entries, columns, starts = rows
    if len(columns) == 0:
        row = entries[starts[i] : starts[i + 1]]
        for j in range(len(row)):
            total[j] += factor * row[j]
    else:
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            total[columns[k]] += factor * entries[k]
