"""The ways in from other solvers' conventions: x'Px/2 + q'x, with one-sided rows and equalities apart."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from quadbox.model import FieldError, InvalidProblem, Matrix, Problem, Vector
from quadbox.model.arrays import read_flat, read_vector
from quadbox.model.errors import invalid
from quadbox.model.labels import align, has_labels
from quadbox.model.matrices import read_rectangle, read_triplets
from quadbox.model.sizes import count_variables


class Rows(NamedTuple):
    """The names of a matrix and of its limits. The same name for both limits makes equalities."""

    matrix: str
    lower: str | None
    upper: str | None


def from_qp(
    P: Any,
    q: Any = None,
    lb: Any = None,
    ub: Any = None,
    constant: Any = None,
    *,
    G: Any = None,
    h: Any = None,
    A: Any = None,
    b: Any = None,
) -> dict[str, Any]:
    """The fields for x'Px/2 + q'x + constant over lb <= x <= ub, Gx <= h and Ax = b. G's rows come first.

    Use it as `minimize(**from_qp(P, q, lb, ub))`, or as the problem of `verify` and `Client.submit`.
    """
    given = {"P": P, "q": q, "lb": lb, "ub": ub, "constant": constant, "G": G, "h": h, "A": A, "b": b}
    names = {"C": "P", "d": "q", "q": "constant", "lower": "lb", "upper": "ub"}
    return translate(given, names, Rows("G", None, "h"), Rows("A", "b", "b"))


def translate(given: Mapping[str, Any], names: Mapping[str, str], *groups: Rows) -> dict[str, Any]:
    """Our fields for one convention, in which `names` gives theirs for ours. Errors use theirs."""
    ours = {name: given.get(theirs) for name, theirs in names.items()}
    if isinstance(ours.get("C"), Mapping) and not hasattr(ours["C"], "tocsr"):
        ours["C"] = read_any_matrix(ours["C"], names["C"], None)
    with _in_their_names(names):
        if ours.get("C") is None:  # a linear program
            n = count_variables(ours) or 0
            ours["C"] = sparse.csr_array((n, n))
        read = Problem.from_dict(ours)
    fields: dict[str, Any] = {"C": read.C * 0.5, "d": read.d, "q": read.q}
    fields |= {"lower": read.lower, "upper": read.upper}
    if read.variables:
        fields["variables"] = list(read.variables)
    return fields | stack_rows(given, groups, read.n, read.variables)


def stack_rows(
    given: Mapping[str, Any], groups: tuple[Rows, ...], n: int, variables: tuple[str, ...] | None = None
) -> dict[str, Any]:
    """`A`, `row_lower` and `row_upper` for these groups of rows, one below the other."""
    if not (parts := [part for group in groups if (part := _read_group(given, group, n, variables))]):
        return {}
    matrices, lowers, uppers = zip(*parts, strict=True)
    is_dense = all(isinstance(matrix, np.ndarray) for matrix in matrices)
    A = (
        np.vstack(matrices)
        if is_dense
        else sparse.vstack(list(map(sparse.csr_array, matrices)), format="csr")
    )
    return {"A": A, "row_lower": np.concatenate(lowers), "row_upper": np.concatenate(uppers)}


def read_any_matrix(value: Any, name: str, n: int | None) -> Matrix:
    """A matrix, or the triplets by which JSON holds a sparse one."""
    if isinstance(value, Mapping) and not hasattr(value, "tocsr"):
        return read_triplets({"m": value.get("n"), **value} if n is None else value, name, n)
    return read_rectangle(value, name, is_column=n == 1)


def _read_group(
    given: Mapping[str, Any], group: Rows, n: int, variables: tuple[str, ...] | None
) -> tuple[Matrix, Vector, Vector] | None:
    names = {"A": group.matrix, "row_lower": group.lower or "", "row_upper": group.upper or ""}
    ours = {name: given.get(theirs) for name, theirs in names.items()}
    limits = [name for name in ("row_lower", "row_upper") if ours[name] is not None]
    if any(hasattr(value, "iloc") for value in ours.values()) and has_labels(ours):
        with _in_their_names(names):
            ours = align(ours | {"variables": variables})
    matrix = None if ours["A"] is None else read_any_matrix(ours["A"], group.matrix, n)
    if matrix is None or not matrix.shape[0]:
        if stray := [names[name] for name in limits if len(read_flat(ours[name], names[name], np.inf))]:
            raise invalid(stray[0], f"is given without {group.matrix}")
        return None
    if not limits:
        raise invalid(group.matrix, f"is given without {group.upper or group.lower}")
    if matrix.shape[1] != n:
        raise invalid(group.matrix, f"has {matrix.shape[1]} columns, but there are {n} variables")
    m, sized_by = matrix.shape[0], group.matrix + " has {} rows"
    if group.lower == group.upper:
        sides = read_vector(ours["row_upper"], names["row_upper"], m, None, sized_by)
        return matrix, sides, sides
    lower = read_vector(ours["row_lower"], names["row_lower"], m, -np.inf, sized_by)
    return matrix, lower, read_vector(ours["row_upper"], names["row_upper"], m, np.inf, sized_by)


@contextmanager
def _in_their_names(names: Mapping[str, str]) -> Iterator[None]:
    def renamed(error: FieldError) -> FieldError:
        name, bracket, place = error.field.partition("[")
        message = error.message.replace("but C", f"but {names.get('C')}")
        return FieldError(names.get(name, name) + bracket + place, message.replace("upper[", "ub["))

    try:
        yield
    except InvalidProblem as error:
        raise InvalidProblem(*map(renamed, error.errors)) from None
