"""Array types, and the reading of every accepted spelling of a number, a vector and a matrix."""

import math
from collections.abc import Sequence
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
    if type(value) is not np.ndarray and hasattr(value, "__array__"):
        value = as_array(value, field)
    if not isinstance(value, np.ndarray):
        value = _read_nested(value, field, no_bound, depth=0)
    elif value.dtype.kind not in "fiu":
        if value.dtype.kind in "mM":  # As a list they would be bare counts of nanoseconds.
            raise invalid(field, "must hold numbers, not dates or durations")
        value = _read_nested(value.tolist(), field, no_bound, depth=0)
    array: NDArray[np.float64] = value
    if not (type(value) is np.ndarray and value.dtype == np.float64 and value.flags.carray):
        with np.errstate(over="ignore"):
            array = np.require(value, np.float64, ["C", "W", "A", "E"])
    taken = np.isfinite(array) if no_bound is None else array == array
    if np.count_nonzero(taken) < array.size:  # much quicker than all() on the short vectors of a batch
        place = np.unravel_index(taken.argmin(), array.shape)
        message = "must be a number, not NaN" if np.isnan(array[place]) else "must be finite"
        raise invalid(at(field, place), message)
    return array


def as_array(value: Any, field: str) -> NDArray[Any]:
    """`np.asarray`, which would otherwise uncover the numbers that a mask hides."""
    if hasattr(value, "_mask") and isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        place = np.unravel_index(np.ma.getmaskarray(value).argmax(), value.shape)
        raise invalid(at(field, place), "is masked; say what it stands for with filled()")
    return np.asarray(value)


def at(field: str, place: Sequence[Any]) -> str:
    return field + "".join(f"[{i}]" for i in place)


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
            raise invalid(f"{field}[{i}]", f"is {describe(shape)}, but {field}[0] is {describe(shapes[0])}")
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


def describe(shape: tuple[int, ...]) -> str:
    if len(shape) > 1:
        return "a " + " x ".join(map(str, shape)) + " matrix"
    return f"a list of {shape[0]}" if shape else "a single number"


def read_scalar(value: Any, field: str) -> float:
    """Read 3, [3] or [[3]]."""
    if type(value) is float and math.isfinite(value):
        return value
    array = read_numbers(value, field)
    if array.size != 1:
        raise invalid(field, f"must be a single number, not {describe(array.shape)}")
    return float(array.item())


def read_flat(value: Any, field: str, no_bound: float | None = None) -> Vector:
    """Read a list of any length, a column, a row or a bare number."""
    array = read_numbers(value, field, no_bound)
    if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > 1):
        raise invalid(field, f"must be a vector, not {describe(array.shape)}")
    return array.reshape(-1)


def read_vector(
    value: Any, field: str, n: int, no_bound: float | None = None, sized_by: str = "C has {} rows"
) -> Vector:
    """Read n numbers. A bare number applies to every place; a list of one does not."""
    if value is None and no_bound is not None:
        return _filled(n, no_bound)
    if (type(value) is float and math.isfinite(value)) or (type(value) is int and abs(value) < 2**53):
        return _filled(n, value)
    array = read_numbers(value, field, no_bound)
    if array.ndim == 0:
        return np.full(n, array)
    vector = array if array.ndim == 1 else read_flat(array, field, no_bound)
    if vector.size != n:
        raise invalid(field, f"has {vector.size} entries, but {sized_by.format(n)}")
    return vector


def _filled(n: int, value: float) -> Vector:
    vector = np.empty(n)  # np.full takes three times as long on a short one.
    vector.fill(value)
    return vector


def read_indices(value: Any, field: str, n: int) -> Indices:
    """Read 0-based indices below n. Whole floats count, as MATLAB and R send them."""
    is_integral = type(value) is np.ndarray and value.dtype.kind in "iu" and value.ndim == 1
    numbers = value if is_integral else read_flat(value, field)
    refused = (numbers < 0) | (numbers >= n)
    if not is_integral:
        refused |= numbers != np.floor(numbers)
    if refused.any():
        i = int(refused.argmax())
        raise invalid(f"{field}[{i}]", f"is {numbers[i]:g}, but indices are whole numbers from 0 to {n - 1}")
    return np.asarray(numbers, dtype=np.int64)


def read_chosen(value: Any, field: str, n: int, names: Sequence[str] | None = None) -> Indices:
    """Read a set of variables: their indices, their names, or n booleans."""
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    if not isinstance(value, list | tuple) and hasattr(value, "__array__"):
        value = as_array(value, field)
        if value.dtype.kind not in "fiu":
            value = value.reshape(-1).tolist()
    if isinstance(value, bool | str):
        value = [value] * (n if isinstance(value, bool) else 1)
    if isinstance(value, list | tuple) and len(value):
        if all(isinstance(each, bool | np.bool_) for each in value):
            if len(value) != n:
                raise invalid(field, f"has {len(value)} booleans, but there are {n} variables")
            return np.flatnonzero(value).astype(np.int64, copy=False)
        if names is not None and all(isinstance(each, str) for each in value):
            places = {name: i for i, name in enumerate(names)}
            if unknown := [k for k, name in enumerate(value) if name not in places]:
                raise invalid(f"{field}[{unknown[0]}]", f"{value[unknown[0]][:80]!r} names no variable")
            return np.unique(np.array([places[name] for name in value], dtype=np.int64))
    indices = read_indices(value, field, n)
    if could_be_mask(indices, n):
        message = (
            f"is {n} zeros and ones with a repeat, which could be a mask or indices; "
            "give booleans for a mask, or each index once"
        )
        raise invalid(field, message)
    return indices


def could_be_mask(indices: Indices, n: int) -> bool:
    return len(indices) == n > 1 and bool(indices.max() <= 1) and (n > 2 or bool(indices[0] == indices[1]))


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
