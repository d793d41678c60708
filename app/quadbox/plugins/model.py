"""A host's model as arrays, and its solve, in this process or on a service."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import quadbox
from quadbox.model import Indices, Mask, Matrix, Problem, Result, Sense, Sparse, Vector

_DENSE_SHARE = 0.25  # A fuller matrix is passed as a dense one.


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """The fields of a request, with sparse matrices and masks. It may have no rows, and no variables."""

    sense: Sense = "minimize"
    C: Sparse
    d: Vector
    q: float
    lower: Vector
    upper: Vector
    integer: Mask
    A: Sparse
    row_lower: Vector
    row_upper: Vector
    binary: Mask | None = None
    M: Sparse | None = None
    y: Vector | None = None
    variables: Sequence[str] | None = None
    row_names: Sequence[str] | None = None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Answer(Result):
    """A `Result` with the problem that the model became, against which its certificate can be checked."""

    problem: Problem


class Solved(NamedTuple):
    """In the model's own terms. A multiplier is the objective's change per unit by which a limit rises."""

    answer: Answer
    x: Vector
    row_multipliers: Vector
    bound_multipliers: Vector


def from_entries(entries: Sequence[tuple[int, int, float]], shape: tuple[int, int]) -> Sparse:
    table = np.array(entries, dtype=np.float64).reshape(-1, 3)
    rows, columns = table[:, :2].T.astype(np.int64)
    return sparse.coo_array((table[:, 2], (rows, columns)), shape=shape).tocsr()


def solve(model: Model, settings: Mapping[str, Any]) -> Solved:
    """`settings` are Quadbox's options, with `url` and `api_key` for a service."""
    model = replace(model, A=model.A.copy())
    model.A.eliminate_zeros()
    boxed, kept, sources = _with_rows_as_bounds(model)
    answer = _answer(model.sense, _fields(boxed, kept), dict(settings))
    n, certificate = len(model.d), answer.certificate
    rows, bounds = np.zeros(len(model.row_lower)), np.zeros(n)
    if answer.row_multipliers is not None:
        rows[kept] = answer.row_multipliers
    sign = 1.0 if model.sense == "minimize" else -1.0
    pushes = sign * certificate.lower_multipliers[:n], -sign * certificate.upper_multipliers[:n]
    for source, push in zip(sources, pushes, strict=True):
        from_row = source >= 0
        rows[source[from_row]] += push[from_row] / model.A.data[model.A.indptr[source[from_row]]]
        bounds[~from_row] += push[~from_row]
    return Solved(answer, answer.x[:n], rows, bounds)


def _with_rows_as_bounds(model: Model) -> tuple[Model, Indices, Indices]:
    """Hosts write bounds as rows, which would hide a box from the methods that are made for one.

    Returns the rows that are left too, and for each lower and upper bound the row that gave it, or -1.
    """
    A, ends = model.A, np.array([model.lower, model.upper])
    is_kept, sources = (model.row_lower > -np.inf) | (model.row_upper < np.inf), np.full(ends.shape, -1)
    for row in np.flatnonzero(is_kept & (np.diff(A.indptr) == 1)):
        j, a = A.indices[A.indptr[row]], float(A.data[A.indptr[row]])
        limits = float(model.row_lower[row]), float(model.row_upper[row])
        if (model.binary is not None and model.binary[j]) or not all(_divides(a, t) for t in limits):
            continue
        new = (limits[0] / a, limits[1] / a)[:: 1 if a > 0 else -1]
        low, high = max(new[0], ends[0, j]), min(new[1], ends[1, j])
        if (np.ceil(low) if model.integer[j] else low) <= high:  # Else it stays, for a proof of that.
            is_kept[row], ends[:, j] = False, (low, high)
            sources[ends[:, j] == new, j] = row
    return replace(model, lower=ends[0], upper=ends[1]), np.flatnonzero(is_kept), sources


def _divides(a: float, limit: float) -> bool:
    """Whether limit / a is exact, so that the bound says just what the row does."""
    if abs(a) == 1 or np.isinf(limit):
        return True
    return bool(np.isfinite(limit / a)) and Fraction(limit / a) * Fraction(a) == limit


def _fields(model: Model, rows: Indices) -> dict[str, Any]:
    # A request needs a variable, so a model without one gets a fixed one.
    fields: dict[str, Any] = {"C": [[0.0]], "q": model.q, "lower": 0.0, "upper": 0.0}
    A: Any = np.zeros((len(rows), 1))
    if len(model.d):
        lower, upper = model.lower, model.upper
        binary = model.integer & (lower + 1 == upper) & (lower == np.rint(lower)) & (abs(lower) < 2**52)
        integer = model.integer & ~binary
        binary = binary if model.binary is None else binary | model.binary
        C, A = _stored(model.C / 2 + model.C.T / 2), _stored(model.A[rows])
        fields |= {"C": C, "d": model.d, "lower": lower, "upper": upper, "variables": model.variables}
        fields |= {"binary": np.flatnonzero(binary), "integer": np.flatnonzero(integer)}
    if model.M is not None:
        fields |= {"M": _stored(model.M), "y": model.y}
    if len(rows):
        fields |= {"A": A, "row_lower": model.row_lower[rows], "row_upper": model.row_upper[rows]}
        fields["row_names"] = model.row_names and [model.row_names[i] for i in rows]
    return fields


def _stored(matrix: Any) -> Matrix:
    is_full = matrix.nnz > _DENSE_SHARE * matrix.shape[0] * matrix.shape[1]
    return np.asarray(matrix.toarray()) if is_full else sparse.csr_array(matrix)


def _answer(sense: Sense, fields: dict[str, Any], options: dict[str, Any]) -> Answer:
    problem, url, api_key = Problem.from_dict(fields), options.pop("url", None), options.pop("api_key", None)
    if url is None:
        result = getattr(quadbox, sense)(**fields, **options)
    else:
        with quadbox.Client(url, api_key) as client:
            result = getattr(client, sense)(**fields, **options)
    return Answer(**vars(result), problem=problem)
