"""Array types, and the reading of every accepted spelling of a number, a vector and a matrix."""

import math
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from quadbox.model.errors import invalid

Vector: TypeAlias = NDArray[np.float64]
Dense: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
if TYPE_CHECKING:
    Sparse: TypeAlias = sparse.csr_array[np.float64, tuple[int, int]]
else:
    Sparse = sparse.csr_array
Matrix: TypeAlias = Dense | Sparse

_INFINITIES = {
    sign + word: -np.inf if sign == "-" else np.inf for sign in ("", "+", "-") for word in ("inf", "infinity")
}
_PLAIN_NUMBERS = {float, int}


def read_numbers(value: Any, field: str, no_bound: float | None = None) -> NDArray[np.float64]:
    """Read a number or nested lists as a float64 array that kernels can take: C-ordered and writable.

    `no_bound` is what null stands for in a bound. Without it, nulls and infinities are refused.
    """
    if not isinstance(value, list | tuple) and hasattr(value, "__array__"):
        value = np.asarray(value)
    if not isinstance(value, np.ndarray):
        value = _read_nested(value, field, no_bound, depth=0)
    elif value.dtype.kind not in "fiu":
        value = _read_nested(value.tolist(), field, no_bound, depth=0)
    array: NDArray[np.float64] = value
    if not (type(value) is np.ndarray and value.dtype == np.float64 and value.flags.carray):
        with np.errstate(over="ignore"):
            array = np.require(value, np.float64, ["C", "W", "A", "E"])
    refused = ~np.isfinite(array) if no_bound is None else np.isnan(array)
    if np.count_nonzero(refused):  # much quicker than any() on the short vectors of a batch
        place = np.unravel_index(refused.argmax(), array.shape)
        message = "must be a number, not NaN" if np.isnan(array[place]) else "must be finite"
        raise invalid(field + "".join(f"[{i}]" for i in place), message)
    return array


def _read_nested(value: Any, field: str, no_bound: float | None, depth: int) -> Any:
    if isinstance(value, np.ndarray):
        return read_numbers(value, field, no_bound)
    if not isinstance(value, list | tuple | range):
        return _read_entry(value, field, no_bound)
    if depth == 2:
        raise invalid(field, "must be a number, not a list")
    if set(map(type, value)) <= _PLAIN_NUMBERS:
        try:
            return np.array(value, dtype=np.float64)
        except OverflowError:
            pass  # The entry is found and named below.
    items = [_read_nested(item, f"{field}[{i}]", no_bound, depth + 1) for i, item in enumerate(value)]
    shapes = [getattr(item, "shape", ()) for item in items]
    for i, shape in enumerate(shapes):
        if shape != shapes[0]:
            raise invalid(f"{field}[{i}]", f"is {_describe(shape)}, but {field}[0] is {_describe(shapes[0])}")
    return np.array(items, dtype=np.float64)


def _read_entry(value: Any, field: str, no_bound: float | None) -> float:
    if isinstance(value, bool | np.bool_):
        raise invalid(field, "must be a number, not a boolean")
    if isinstance(value, Real):
        try:
            return float(value)
        except OverflowError:
            raise invalid(field, "is too large for a 64-bit float") from None
    if value is None:
        if no_bound is None:
            raise invalid(field, "must be a number, not null")
        return no_bound
    if no_bound is None:
        raise invalid(field, "must be a number")
    if isinstance(value, str) and value.strip().lower() in _INFINITIES:
        return _INFINITIES[value.strip().lower()]
    raise invalid(field, 'must be a number, null, "Inf" or "-Inf"')


def _describe(shape: tuple[int, ...]) -> str:
    if len(shape) > 1:
        return "a " + " x ".join(map(str, shape)) + " matrix"
    return f"a list of {shape[0]}" if shape else "a single number"


def read_scalar(value: Any, field: str) -> float:
    """Read 3, [3] or [[3]]."""
    if type(value) is float and math.isfinite(value):
        return value
    array = read_numbers(value, field)
    if array.size != 1:
        raise invalid(field, f"must be a single number, not {_describe(array.shape)}")
    return float(array.item())


def read_flat(value: Any, field: str, no_bound: float | None = None) -> Vector:
    """Read a list of any length, a column, a row or a bare number."""
    array = read_numbers(value, field, no_bound)
    if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > 1):
        raise invalid(field, f"must be a vector, not {_describe(array.shape)}")
    return array.reshape(-1)


def read_vector(value: Any, field: str, n: int, no_bound: float | None = None) -> Vector:
    """Read n numbers. A bare number applies to every variable; a list of one does not."""
    array = read_numbers(value, field, no_bound)
    if array.ndim == 0:
        return np.full(n, array)
    vector = array if array.ndim == 1 else read_flat(array, field, no_bound)
    if vector.size != n:
        raise invalid(field, f"has {vector.size} entries, but C has {n} rows")
    return vector


def read_indices(value: Any, field: str, n: int) -> Indices:
    """Read 0-based indices below n. Whole floats count, as MATLAB and R send them."""
    is_integral = isinstance(value, np.ndarray) and value.dtype.kind in "iu" and value.ndim == 1
    numbers = value if is_integral else read_flat(value, field)
    refused = (numbers < 0) | (numbers >= n)
    if not is_integral:
        refused |= numbers != np.floor(numbers)
    if refused.any():
        i = int(refused.argmax())
        raise invalid(f"{field}[{i}]", f"is {numbers[i]:g}, but indices are whole numbers from 0 to {n - 1}")
    return np.asarray(numbers, dtype=np.int64)


def read_matrix(value: Any, field: str) -> Matrix:
    """Read a square matrix: a SciPy sparse one, or anything that `read_numbers` takes."""
    matrix: Matrix
    if hasattr(value, "tocsr"):
        if value.dtype.kind not in "fiu":
            raise invalid(field, f"must hold real numbers, not {value.dtype}")
        if value.ndim != 2:
            raise invalid(field, "must be a square matrix")
        matrix = canonical_sparse(value.astype(np.float64))
        if not np.isfinite(matrix.data).all():
            k = int(np.isfinite(matrix.data).argmin())
            row = np.searchsorted(matrix.indptr, k, side="right") - 1
            raise invalid(field, f"the entry in row {row}, column {matrix.indices[k]} must be finite")
    else:
        matrix = read_numbers(value, field)
        if matrix.size == 1:
            matrix = matrix.reshape(1, 1)
    if 0 in matrix.shape:
        raise invalid(field, "is empty: a problem needs at least one variable")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise invalid(field, f"must be a square matrix, not {_describe(matrix.shape)}")
    return matrix


def canonical_sparse(matrix: Any) -> Sparse:
    """CSR with sorted int32 indices, and no repeats or stored zeros. It may reuse and change `matrix`."""
    result: Sparse = sparse.csr_array(matrix)
    result.sum_duplicates()
    result.eliminate_zeros()
    result.indices = result.indices.astype(np.int32, copy=False)
    result.indptr = result.indptr.astype(np.int32, copy=False)
    return result


def plain(value: Any) -> Any:
    """Replace arrays by lists throughout, so that `json` can write the value."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value
