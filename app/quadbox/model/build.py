"""From the fields as they were given to the fields of a valid `Problem`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from quadbox.model.arrays import Matrix, read_chosen, read_scalar, read_vector
from quadbox.model.checks import find_errors
from quadbox.model.errors import MOST_ERRORS_LISTED, FieldError, InvalidProblem, invalid
from quadbox.model.labels import align, has_labels, read_names
from quadbox.model.matrices import read_matrix, read_rectangle, read_triplets
from quadbox.model.qubo import is_qubo, read_qubo
from quadbox.model.rounded import rounding_warnings
from quadbox.model.sizes import count_variables, shape_of

_DENSE_ZEROS = 128  # variables. Up to here, an absent C is quicker to make and to use as a dense matrix.
_NO_INDICES = np.empty(0, np.int64)
_SHARED = ("C", "M", "A", "binary", "integer", "variables", "row_names")


def read_fields(given: dict[str, Any]) -> dict[str, Any]:
    original, warnings = given, tuple[str, ...]()
    if has_labels(given):
        if is_qubo(given.get("C")):
            given, warnings = read_qubo(given)
        given = align(given)
    fields = _read_matrices(given)
    n, A = fields["C"].shape[0], fields["A"]
    errors: list[FieldError] = []
    for name, count in (("variables", n), ("row_names", 0 if A is None else A.shape[0])):
        value = given.get(name)
        fields[name] = None if value is None else read_names(value, name, count) or None
    for name in ("binary", "integer"):
        try:
            value = given.get(name)
            fields[name] = _NO_INDICES if value is None else read_chosen(value, name, n, fields["variables"])
        except InvalidProblem as error:
            errors += error.errors
    _add_vectors(fields, given, errors)
    fields["warnings"] = warnings + rounding_warnings(original, fields)
    return fields


def read_other_vectors(first: Mapping[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    fields = {name: first[name] for name in _SHARED}
    if has_labels(given):
        given = align(given | {"variables": first["variables"], "row_names": first["row_names"]})
    _add_vectors(fields, given, [])
    fields["warnings"] = rounding_warnings(given, fields)
    return fields


def _read_matrices(given: Mapping[str, Any]) -> dict[str, Any]:
    C = _read_one(given, "C", None)
    n = count_variables(given) if C is None else C.shape[0]
    M, A = _read_one(given, "M", n), _read_one(given, "A", n)
    if C is None:
        if n is None or (M is None and A is None):
            raise invalid("C", "give exactly one of C and C_sparse; only with M or A may both be left out")
        if n == 0:
            raise invalid("A" if M is None else "M", "is empty: a problem needs at least one variable")
    if M is not None and not M.shape[0]:
        raise invalid("M", "is empty: a least-squares term needs at least one row")
    if A is not None and not A.shape[0]:
        A = None
    for name, matrix in (("M", M), ("A", A)):
        if matrix is not None and matrix.shape[1] != n:
            field = name if given.get(name) is not None else f"{name}_sparse.n"
            raise invalid(field, f"has {matrix.shape[1]} columns, but there are {n} variables")
    if C is None and n:
        C = np.zeros((n, n)) if n <= _DENSE_ZEROS else sparse.csr_array((n, n))
    return {"C": C, "M": M, "A": A}


def _read_one(given: Mapping[str, Any], name: str, n: int | None) -> Matrix | None:
    value, triplets = given.get(name), given.get(name + "_sparse")
    if triplets is not None:
        if value is not None:
            raise invalid(name, f"give exactly one of {name} and {name}_sparse")
        return read_triplets(triplets, name + "_sparse", n)
    if value is None:
        return None
    return read_matrix(value, name) if name == "C" else read_rectangle(value, name, is_column=n == 1)


def _add_vectors(fields: dict[str, Any], given: Mapping[str, Any], errors: list[FieldError]) -> None:
    n, M, A = fields["C"].shape[0], fields["M"], fields["A"]
    sized_by = "C has {} rows" if M is None and A is None else "there are {} variables"
    # name, length, what stands for no limit, and where the length comes from
    vectors = [("d", n, None, sized_by), ("lower", n, -np.inf, sized_by), ("upper", n, np.inf, sized_by)]
    fields["y"] = fields["row_lower"] = fields["row_upper"] = None
    if M is not None:
        vectors.append(("y", M.shape[0], None, "M has {} rows"))
    elif given.get("y") is not None:
        errors.append(FieldError("y", "is given without M; the least-squares term is |Mx - y|²"))
    if A is not None:
        m = A.shape[0]
        vectors += [("row_lower", m, -np.inf, "A has {} rows"), ("row_upper", m, np.inf, "A has {} rows")]
        if given.get("row_lower") is None and given.get("row_upper") is None:
            errors.append(
                FieldError("A", "needs row_lower, row_upper or both; equal limits make an equality")
            )
    else:
        for name in ("row_lower", "row_upper"):
            if given.get(name) is not None and not _is_for_no_rows(given, name):
                errors.append(FieldError(name, "is given, but there are no rows in A or A_sparse"))
    for name, length, no_bound, source in vectors:
        value = given.get(name)
        try:
            is_zero = value is None and no_bound is None
            fields[name] = np.zeros(length) if is_zero else read_vector(value, name, length, no_bound, source)
        except InvalidProblem as error:
            errors += error.errors
    try:
        fields["q"] = 0.0 if given.get("q") is None else read_scalar(given["q"], "q")
    except InvalidProblem as error:
        errors += error.errors
    if errors := errors or find_errors(fields):
        raise InvalidProblem(*errors[:MOST_ERRORS_LISTED])


def _is_for_no_rows(given: Mapping[str, Any], name: str) -> bool:
    """An empty list, or one number for all the rows of an empty A."""
    shape = shape_of(given[name])
    return 0 in shape or (not shape and (given.get("A") is not None or given.get("A_sparse") is not None))
