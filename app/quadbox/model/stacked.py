"""The quick way to read a long batch: each field of all its problems as one array, checked once."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quadbox.model.problem import Problem
from quadbox.model.rounded import EXACT_UP_TO

_NUMBERS = {float, int, np.float64}
_LIMITS = (("lower", "upper"), ("row_lower", "row_upper"))
_CANNOT_OVERFLOW = 1e40  # f is a sum of products of at most four such numbers.


def read_stacked(first: Problem, own: frozenset[str], items: Sequence[Any]) -> list[Problem] | None:
    """Problems like `first` but for their `own` fields. None where any needs a closer look."""
    if not all(type(item) is dict and item.keys() == own for item in items):
        return None
    vectors = first.vector_fields()
    has_whole = len(first.binary) or len(first.integer)
    if not own <= vectors.keys() or (has_whole and own & {"lower", "upper"}) or not _is_moderate(first):
        return None
    for name in own:
        if (stacked := _stack([item[name] for item in items], name, np.shape(vectors[name]))) is None:
            return None
        vectors[name] = stacked
    for low, high in _LIMITS:
        if own & {low, high}:
            lower, upper = vectors[low], vectors[high]
            if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
                return None
    shared = {name: value for name, value in vars(first).items() if name not in (*own, "warnings")}
    columns = [vectors[name].tolist() if name == "q" else vectors[name] for name in own]
    rows = zip(*columns, strict=True) if own else [()] * len(items)
    return [Problem(**shared, **dict(zip(own, row, strict=True))) for row in rows]


def _stack(values: list[Any], name: str, shape: tuple[int, ...]) -> NDArray[np.float64] | None:
    kinds = set(map(type, values))
    is_plain = (
        kinds <= _NUMBERS
        or (kinds == {list} and set(map(type, chain.from_iterable(values))) <= _NUMBERS)
        or (kinds == {np.ndarray} and all(value.dtype == np.float64 for value in values))
    )
    try:
        stacked = np.array(values, dtype=np.float64) if is_plain else None
    except (ValueError, OverflowError):
        return None
    if stacked is None or stacked.shape[1:] not in (shape, ()):
        return None
    is_open = np.isinf(stacked) if name.endswith(("lower", "upper")) else False
    if not ((abs(stacked) < EXACT_UP_TO) | is_open).all():
        return None
    return stacked if stacked.shape[1:] == shape else np.repeat(stacked[:, np.newaxis], shape[0], axis=1)


def _is_moderate(problem: Problem) -> bool:
    matrices = [each for each in (problem.C, problem.M) if each is not None]
    arrays = [each if isinstance(each, np.ndarray) else each.data for each in matrices]
    arrays += [np.nan_to_num(each, posinf=0, neginf=0) for each in problem.vector_fields().values()]
    return all(max(each.max(initial=0), -each.min(initial=0)) < _CANNOT_OVERFLOW for each in arrays)
