"""How large a request's fields are, found without reading their numbers."""

from collections.abc import Mapping
from typing import Any

from quadbox.model.matrices import read_side

_PER_VARIABLE = ("d", "lower", "upper", "variables")
_PER_ROW = {"M": ("y",), "A": ("row_lower", "row_upper", "row_names")}


def shape_of(value: Any) -> tuple[int, ...]:
    """Up to two sides. Nested lists are judged by their first item."""
    if hasattr(value, "shape"):
        return tuple(value.shape)
    if not isinstance(value, list | tuple | range):
        return ()
    first = value[0] if len(value) else None
    if isinstance(first, list | tuple | range):
        return len(value), len(first)
    return len(value), *getattr(first, "shape", ())[:1]


def count_variables(given: Mapping[str, Any]) -> int | None:
    """n, by the first field that tells it."""
    if given.get("C") is not None:
        return (*shape_of(given["C"]), 1)[0]
    for name in ("C", "M", "A"):
        triplets = given.get(f"{name}_sparse")
        if isinstance(triplets, Mapping) and triplets.get("n") is not None:
            return read_side(triplets["n"], f"{name}_sparse.n")
        if len(shape := shape_of(given.get(name))) > 1:
            return shape[1]
    for name in _PER_VARIABLE:
        if shape := shape_of(given.get(name)):
            return max(shape)
    for name in ("M", "A"):
        if given.get(name) is not None:  # It is flat: a column if several numbers go with its rows.
            is_column = any(max(shape_of(given.get(each)), default=1) > 1 for each in _PER_ROW[name])
            return 1 if is_column else (*shape_of(given[name]), 1)[0]
    return None
