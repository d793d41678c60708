"""A QUBO as a dict from pairs of labels to coefficients."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from quadbox.model.arrays import read_flat, read_scalar
from quadbox.model.errors import InvalidProblem, invalid
from quadbox.model.labels import read_names
from quadbox.model.matrices import sparse_from_triplets

_NOT_BINARY = (
    "C is a dict and bounds are given, so its variables are continuous. "
    "Add binary=True to keep each at its lower or upper bound."
)


def is_qubo(C: Any) -> bool:
    return isinstance(C, Mapping) and not hasattr(C, "tocsr")  # SciPy's dok is a dict too.


def read_qubo(given: dict[str, Any]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The fields with the dict in `C` as a matrix, and any warning."""
    terms = given["C"]
    if not terms:
        raise invalid("C", "is empty: a problem needs at least one variable")
    if not all(isinstance(key, tuple) and len(key) == 2 for key in terms):
        raise invalid(
            "C", "must be a matrix, or a dict whose keys are pairs of labels; triplets go in C_sparse"
        )
    labels = list(dict.fromkeys(label for pair in terms for label in pair))
    is_numbered = all(isinstance(label, Integral) for label in labels)
    if is_numbered:
        labels.sort()
    names = read_names(labels, "C") if None not in labels else read_names(map(str, labels), "C")
    order = names if given.get("variables") is None else read_names(given["variables"], "variables")
    place_of = {name: i for i, name in enumerate(order)}
    if missing := [name for name in names if name not in place_of]:
        raise invalid("variables", f"lacks the label {missing[0][:80]!r} of C")
    places = {label: place_of[name] for label, name in zip(labels, names, strict=True)}
    pairs = np.array([(places[a], places[b]) for a, b in terms], dtype=np.int64)
    C = sparse_from_triplets(len(order), pairs[:, 0], pairs[:, 1], _read_values(terms), "C")
    if not np.count_nonzero(abs(C.data) < 2 * np.finfo(float).tiny):
        C = symmetric_if_exact(C)
    fields = given | {"C": C, "variables": order}
    has_bounds = given.get("lower") is not None or given.get("upper") is not None
    has_kinds = given.get("binary") is not None or given.get("integer") is not None
    if has_bounds:
        return fields, () if has_kinds else (_NOT_BINARY,)
    return fields | {"lower": 0.0, "upper": 1.0} | ({} if has_kinds else {"binary": True}), ()


def symmetric_if_exact(C: Any) -> Any:
    """A QUBO is often one triangle, and rightly so: written out in full, it draws no warning for that."""
    return C if C.multiply(C.T).count_nonzero() > np.count_nonzero(C.diagonal()) else C / 2 + C.T / 2


def _read_values(terms: Mapping[Any, Any]) -> Any:
    try:
        values = read_flat(list(terms.values()), "C")
        if len(values) == len(terms):
            return values
    except InvalidProblem:
        pass  # The entry is found and named below.
    return [read_scalar(value, f"C[{str(key)[:80]}]") for key, value in terms.items()]
