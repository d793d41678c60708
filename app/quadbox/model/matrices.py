"""Reading and writing a matrix: dense, SciPy sparse, or triplets."""

import math
import os
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from quadbox.model.arrays import (
    Indices,
    Matrix,
    Sparse,
    Vector,
    canonical_sparse,
    describe,
    read_flat,
    read_indices,
    read_numbers,
    read_scalar,
)
from quadbox.model.errors import invalid

_LONGEST_SIDE = 2**31 - 2  # Sparse indices are int32.
_BYTES_A_SIDE = 64  # less than any solve takes for a variable or a row
_TRIPLETS = {"rows", "cols", "values"}


def read_matrix(value: Any, field: str) -> Matrix:
    """Read a square matrix: a SciPy sparse one, or anything that `read_numbers` takes."""
    matrix = _read_any(value, field)
    if matrix.ndim != 2 and matrix.size == 1:
        matrix = matrix.reshape((1, 1))
    shape = matrix.shape
    if 0 in shape:
        raise invalid(field, "is empty: a problem needs at least one variable")
    if len(shape) != 2 or shape[0] != shape[1]:
        raise invalid(field, f"must be a square matrix, not {describe(shape)}")
    return matrix


def read_rectangle(value: Any, field: str, is_column: bool = False) -> Matrix:
    """Read any matrix. A flat list, which is how MATLAB writes both, is a row unless `is_column`."""
    matrix = _read_any(value, field)
    if matrix.ndim > 2:
        raise invalid(field, f"must be a matrix, but has {matrix.ndim} dimensions")
    if matrix.ndim < 2:
        return matrix.reshape((matrix.size, 1) if is_column or not matrix.size else (1, matrix.size))
    return matrix


def _read_any(value: Any, field: str) -> Matrix:
    if type(value) is np.ndarray or not hasattr(value, "tocsr"):
        return read_numbers(value, field)
    if value.dtype.kind not in "fiu":
        raise invalid(field, f"must hold real numbers, not {value.dtype}")
    if value.ndim != 2:
        return read_numbers(value.toarray(), field)
    if max(value.shape) > _LONGEST_SIDE:
        raise invalid(field, f"must have at most {_LONGEST_SIDE} rows and columns")
    if value.format in ("csr", "csc") and value.dtype == np.float64 and value.has_canonical_format:
        matrix: Sparse = value.tocsr()
        if type(matrix) is not sparse.csr_array:
            matrix = sparse.csr_array(matrix)
        if not _is_ready(matrix):
            matrix = canonical_sparse(matrix.copy())
    else:
        entries = value.tocoo()
        with np.errstate(over="ignore"):
            matrix = sum_entries(entries.row, entries.col, entries.data.astype(np.float64), value.shape)
    finite = np.isfinite(matrix.data)
    if np.count_nonzero(finite) < len(finite):
        k = int(finite.argmin())
        row = np.searchsorted(matrix.indptr, k, side="right") - 1
        raise invalid(field, f"the entry in row {row}, column {matrix.indices[k]} must be finite")
    return matrix


def _is_ready(matrix: Sparse) -> bool:
    """Whether kernels can take its arrays as they are."""
    data, indices, starts = matrix.data, matrix.indices, matrix.indptr
    return (
        indices.dtype == starts.dtype == np.int32
        and data.flags.carray
        and indices.flags.carray
        and starts.flags.carray
        and np.count_nonzero(data) == len(data) == starts[-1]
    )


def sum_entries(rows: Indices, cols: Indices, values: Vector, shape: tuple[int, int]) -> Sparse:
    """The matrix with these entries. Those at one place are added exactly, and the sum is rounded once."""
    matrix: Sparse = sparse.coo_array((values, (rows, cols)), shape=shape).tocsr()
    if len(values) - matrix.nnz > 1 and not _adds_exactly(values):  # A sum of two is rounded only once.
        places = rows.astype(np.int64) * shape[1] + cols
        order = np.argsort(places, kind="stable")
        starts = np.flatnonzero(np.diff(places[order], prepend=-1, append=-1))
        long = np.flatnonzero(np.diff(starts) > 2)
        ordered = values[order].data
        matrix.sort_indices()
        spans = zip(starts[long].tolist(), starts[long + 1].tolist(), strict=True)
        matrix.data[long] = [exact_sum(ordered[start:end]) for start, end in spans]
    return canonical_sparse(matrix)


def _adds_exactly(values: Vector) -> bool:
    with np.errstate(over="ignore"):
        return bool(np.abs(values).sum() < 2**52 and (values == np.rint(values)).all())


def exact_sum(values: Any) -> float:
    """The float nearest to the exact sum; not finite if there is none."""
    try:
        return math.fsum(values)
    except (OverflowError, ValueError):  # fsum gives up when a partial sum overflows.
        try:
            return float(sum(map(Fraction, values)))
        except (OverflowError, ValueError):
            return math.inf


def read_side(value: Any, field: str, least: int = 1) -> int:
    size = read_scalar(value, field)
    if not (least <= size <= _LONGEST_SIDE and size.is_integer()):
        raise invalid(field, f"must be a whole number from {least} to {_LONGEST_SIDE}")
    if _BYTES_A_SIDE * size > _machine_bytes():  # Trying would get the process killed, with no message.
        raise invalid(field, f"is {size:,.0f}, which does not fit in this machine's memory")
    return int(size)


@cache
def _machine_bytes() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):  # Windows
        return math.inf


def sparse_from_triplets(
    n: Any, rows: Any, cols: Any, values: Any, field: str = "C_sparse", m: Any = None
) -> Sparse:
    """The m x n matrix with these 0-based entries, square without `m`. Repeated entries add up."""
    width = read_side(n, f"{field}.n")
    height = width if m is None else read_side(m, f"{field}.m", least=0)
    entries = read_flat(values, f"{field}.values")
    i, j = read_indices(rows, f"{field}.rows", height), read_indices(cols, f"{field}.cols", width)
    for name, indices in (("rows", i), ("cols", j)):
        if len(indices) != len(entries):
            raise invalid(f"{field}.{name}", f"has {len(indices)} entries, but values has {len(entries)}")
    matrix = sum_entries(i, j, entries, (height, width))
    if not np.isfinite(matrix.data).all():
        raise invalid(f"{field}.values", "repeated entries add up to more than a 64-bit float holds")
    return matrix


def read_triplets(triplets: Any, field: str, n: int | None) -> Sparse:
    """Read `C_sparse`, `M_sparse` or `A_sparse`. `n` is what the other fields say, if anything."""
    needed = _TRIPLETS | {"n" if field == "C_sparse" else "m"}
    if not isinstance(triplets, Mapping) or not needed <= triplets.keys() <= needed | {"n"}:
        sides = "n" if field == "C_sparse" else "m, n"
        raise invalid(field, f"must be an object with {sides}, rows, cols and values, and nothing else")
    if "m" in needed and triplets["m"] is None:
        raise invalid(f"{field}.m", "must be a number, not null")
    if triplets.get("n") is None:
        if n is None:
            raise invalid(f"{field}.n", "is needed, since no other field gives the number of variables")
        triplets = {**triplets, "n": n}
    return sparse_from_triplets(**triplets, field=field)


def matrix_field(matrix: Matrix, name: str = "C") -> dict[str, Any]:
    """The request's `C` or its `C_sparse`, and likewise for `M` and `A`."""
    if isinstance(matrix, np.ndarray):
        return {name: matrix}
    entries = matrix.tocoo()
    sides = {"n": matrix.shape[0]} if name == "C" else {"m": matrix.shape[0], "n": matrix.shape[1]}
    return {f"{name}_sparse": sides | {"rows": entries.row, "cols": entries.col, "values": entries.data}}
