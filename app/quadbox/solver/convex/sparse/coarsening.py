"""Classical (Ruge-Stüben) coarsening: keep some variables, and interpolate the rest from their neighbours."""

import numpy as np
from scipy import sparse

from quadbox.model import Indices, Mask, Sparse, Vector
from quadbox.solver.compiled.kernel import kernel
from quadbox.solver.compiled.matrix_view import ROWS, Rows

_STRONG = 0.25  # of the row's most negative entry
_OPEN, _FINE, _LEFT_OUT = -1, -2, -3  # A kept variable's mark is 0 or more.


@kernel(f"i8({ROWS}, b1[::1], f8[::1], i8[::1])")
def _split(rows: Rows, is_free: Mask, limits: Vector, marks: Indices) -> int:
    """Number the kept variables in `marks`, and count them. A tie is strong where it is below `limits`."""
    entries, columns, starts = rows
    n = len(marks)
    for i in range(n):
        least = 0.0
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            least = min(least, entries[k])
        limits[i], marks[i] = _STRONG * least, _OPEN if is_free[i] and least < 0 else _LEFT_OUT
    for i in range(n):
        if marks[i] == _OPEN:
            marks[i] = 0
            for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                j = columns[k]
                if marks[j] == _OPEN and entries[k] < limits[j]:
                    marks[j] = _FINE
    # Two strongly tied fine variables need a kept neighbour in common.
    seen_from, count = np.full(n, -1, np.int32), 0
    for i in range(n):
        if marks[i] != _FINE:
            continue
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            if marks[columns[k]] >= 0 and entries[k] < limits[i]:
                seen_from[columns[k]] = i
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = columns[k]
            if marks[j] == _FINE and entries[k] < 2 * limits[i]:
                is_shared = False
                for m in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                    if seen_from[columns[m]] == i and entries[m] < 0:
                        is_shared = True
                        break
                if not is_shared:
                    marks[j], seen_from[j] = 0, i
    for i in range(n):
        if marks[i] >= 0:
            marks[i], count = count, count + 1
    return count


@kernel(f"void({ROWS}, f8[::1], i8[::1], f8[::1], i4[::1], i4[::1])")
def _interpolate(
    rows: Rows, limits: Vector, marks: Indices, weights: Vector, parents: Indices, first: Indices
) -> None:
    """Solve each fine row for its variable. A fine neighbour is shared out among the kept ones."""
    entries, columns, starts = rows
    slots, end = np.full(len(marks), -1, np.int32), 0
    for i in range(len(marks)):
        first[i] = begin = end
        if marks[i] >= 0:
            weights[end], parents[end], end = 1.0, marks[i], end + 1
        if marks[i] != _FINE:
            continue
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = columns[k]
            if marks[j] >= 0 and entries[k] < limits[i]:
                slots[j], weights[end], parents[end], end = end, entries[k], marks[j], end + 1
        pivot = tied = 0.0
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j, shared = columns[k], 0.0
            if slots[j] >= begin or marks[j] == _LEFT_OUT:
                continue
            if entries[k] < limits[i]:
                for m in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                    if slots[columns[m]] >= begin and entries[m] < 0:
                        shared += entries[m]
            if shared == 0:
                pivot += entries[k]
                continue
            for m in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                if slots[columns[m]] >= begin and entries[m] < 0:
                    weights[slots[columns[m]]] += entries[k] * (entries[m] / shared)
        for slot in range(begin, end):
            tied -= weights[slot]
        for slot in range(begin, end):
            weights[slot] /= -max(pivot, tied)
    first[len(marks)] = end


def interpolation(rows: Rows, is_free: Mask) -> tuple[Sparse, Indices]:
    """P, with empty rows for the variables that are not free, and the variables that it keeps."""
    n, room = len(is_free), len(rows[0]) + len(is_free)
    limits, marks = np.empty(n), np.empty(n, np.int64)
    count = _split(rows, is_free, limits, marks)
    weights, parents, first = np.empty(room), np.empty(room, np.int32), np.empty(n + 1, np.int32)
    _interpolate(rows, limits, marks, weights, parents, first)  # type: ignore[arg-type]
    P = sparse.csr_array((weights[: first[n]], parents[: first[n]], first), (n, count))
    return P, (marks >= 0).nonzero()[0]
