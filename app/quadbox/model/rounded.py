"""Whole numbers past 2^53, which lose their last digits as floats."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

EXACT_UP_TO = 2.0**53

_NUMERIC = ("C", "M", "A", "d", "q", "y", "lower", "upper", "row_lower", "row_upper")


def loses_digits(whole: int) -> bool:
    """10**30 does not: it is how the nearest float is written, as 0.1 is."""
    nearest = float(whole)
    return nearest != whole and Decimal(repr(nearest)) != whole


def rounding_warnings(given: Mapping[str, Any], read: Mapping[str, Any]) -> tuple[str, ...]:
    """A warning for the first such number in `given`, of which `read` is the valid reading."""
    for name, value in given.items():
        if value is None or type(value) is float or (type(value) is np.ndarray and value.dtype.kind == "f"):
            continue
        field = name.removesuffix("_sparse")
        if field not in _NUMERIC or read[field] is None:
            continue
        if field != name:
            value = value["values"]
        elif type(value) is list and isinstance(read[field], np.ndarray):
            size = np.abs(read[field])
            if not np.count_nonzero((size >= EXACT_UP_TO) & (size < np.inf)):
                continue
        for whole in _large_integers(value):
            if loses_digits(whole):
                nearest = int(float(whole))
                return (f"{name} holds {whole}, which a 64-bit float cannot: it is read as {nearest}.",)
    return ()


def _large_integers(value: Any) -> Iterator[int]:
    if isinstance(value, int):
        if abs(value) > EXACT_UP_TO:
            yield value
    elif isinstance(value, list | tuple):
        for item in value:
            if type(item) is not float:
                yield from _large_integers(item)
    elif hasattr(value, "tocoo"):
        if value.dtype.kind in "iu":
            yield from _large_integers(value.tocoo().data)
    elif isinstance(value, Mapping):
        yield from _large_integers(list(value.values()))
    elif hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind in "iu":
            yield from array[(array >= EXACT_UP_TO) | (array <= -EXACT_UP_TO)].tolist()
        elif array.dtype.kind == "O":
            yield from _large_integers(array.tolist())
