"""The problem: f(x) = x'Cx + d'x + q over lower <= x <= upper."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import sparse

from quadbox.model.arrays import (
    Indices,
    Matrix,
    Sparse,
    Vector,
    canonical_sparse,
    read_flat,
    read_indices,
    read_matrix,
    read_numbers,
    read_scalar,
    read_vector,
)
from quadbox.model.errors import FieldError, InvalidProblem, invalid

Sense: TypeAlias = Literal["minimize", "maximize"]

_FIELDS = ("d", "q", "lower", "upper", "binary")
_CONSTRAINT_FIELDS = {"a", "aeq", "aub", "aineq", "b", "beq", "bub", "bineq", "g", "h", "constraints"}
_MOST_ERRORS_LISTED = 10
_MOST_VARIABLES = 2**31 - 2  # Sparse indices are int32.


@dataclass(frozen=True, eq=False)
class Problem:
    """A valid problem, with C as it was sent. Make one with `Problem.build`; nothing changes its arrays."""

    C: Matrix
    d: Vector
    q: float
    lower: Vector
    upper: Vector
    binary: Indices
    # A least-squares term |Mx - y|², and the rows row_lower <= Ax <= row_upper. Each group is all or none.
    M: Matrix | None = None
    y: Vector | None = None
    A: Matrix | None = None
    row_lower: Vector | None = None
    row_upper: Vector | None = None
    integer: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    variables: tuple[str, ...] | None = None
    row_names: tuple[str, ...] | None = None

    @property
    def n(self) -> int:
        return len(self.d)

    @property
    def m(self) -> int:
        """The number of rows."""
        return 0 if self.A is None else self.A.shape[0]

    @property
    def is_box(self) -> bool:
        """Whether C, d, q, the bounds and `binary` are all there is."""
        return self.M is None and self.A is None and not len(self.integer)

    @classmethod
    def build(
        cls,
        C: Any = None,
        d: Any = None,
        q: Any = None,
        lower: Any = None,
        upper: Any = None,
        binary: Any = None,
        *,
        M: Any = None,
        y: Any = None,
        A: Any = None,
        row_lower: Any = None,
        row_upper: Any = None,
        integer: Any = None,
    ) -> "Problem":
        """Read every accepted spelling, or raise `InvalidProblem` with each field at fault."""
        extra: dict[str, Any] = {}
        if M is not None:
            M = _read_rectangle(M, "M")
            extra |= {"M": M, "y": read_vector(0.0 if y is None else y, "y", M.shape[0])}
        if A is not None:
            A = _read_rectangle(A, "A")
            extra |= {
                "A": A,
                "row_lower": read_vector(row_lower, "row_lower", A.shape[0], -np.inf),
                "row_upper": read_vector(row_upper, "row_upper", A.shape[0], np.inf),
            }
        if C is None and extra:
            C = sparse.csr_array(((A if M is None else M).shape[1],) * 2)
        problem = _assemble(read_matrix(C, "C"), d, q, lower, upper, binary)
        if integer is not None:
            extra["integer"] = read_indices(integer, "integer", problem.n)
        return replace(problem, **extra) if extra else problem

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Problem":
        """Read the JSON form, with `C` or `C_sparse`. A request's `name` and `options` are passed over."""
        if unknown := [key for key in document if key not in (*_FIELDS, "C", "C_sparse", "name", "options")]:
            raise InvalidProblem(*map(unknown_field, unknown[:_MOST_ERRORS_LISTED]))
        C, triplets = document.get("C"), document.get("C_sparse")
        if (C is None) == (triplets is None):
            raise invalid("C", "give exactly one of C and C_sparse")
        if triplets is not None:
            if not isinstance(triplets, Mapping) or set(triplets) != {"n", "rows", "cols", "values"}:
                raise invalid("C_sparse", "must be an object with n, rows, cols and values, and nothing else")
            C = sparse_from_triplets(**triplets)
        return cls.build(C, **{name: document.get(name) for name in _FIELDS})

    def with_vectors(self, d: Any = None, q: Any = None, lower: Any = None, upper: Any = None) -> "Problem":
        """Another problem on the same C and `binary`, which are not read again."""
        return _assemble(self.C, d, q, lower, upper, self.binary)

    def objective(self, x: Vector) -> float:
        """f(x). The symmetric part is taken first, so that a large skew part cannot swamp it."""
        return float(x @ ((self.C / 2 + self.C.T / 2) @ x + self.d)) + self.q


def _read_rectangle(value: Any, name: str) -> Matrix:
    return (
        canonical_sparse(value.astype(np.float64)) if hasattr(value, "tocsr") else read_numbers(value, name)
    )


def unknown_field(name: Any) -> FieldError:
    """Dropping a field would solve another problem, so it is an error, with a hint where there is one."""
    field = str(name)[:80]
    if field.lower().replace("_", "") in _CONSTRAINT_FIELDS:
        return FieldError(field, "only bounds are supported (lower and upper), not linear constraints")
    known = {name.lower(): name for name in (*_FIELDS, "C", "C_sparse", "name", "options")}
    known |= {"lb": "lower", "ub": "upper"}
    close = get_close_matches(field.lower(), known, n=1)
    return FieldError(field, "is not a known field" + (f"; did you mean {known[close[0]]}?" if close else ""))


def sparse_from_triplets(n: Any, rows: Any, cols: Any, values: Any, field: str = "C_sparse") -> Sparse:
    """The n x n matrix with these 0-based entries. Repeated entries add up."""
    size = read_scalar(n, f"{field}.n")
    if not (1 <= size <= _MOST_VARIABLES and size.is_integer()):
        raise invalid(f"{field}.n", f"must be a whole number from 1 to {_MOST_VARIABLES}")
    order = int(size)
    entries = read_flat(values, f"{field}.values")
    i, j = read_indices(rows, f"{field}.rows", order), read_indices(cols, f"{field}.cols", order)
    for name, indices in (("rows", i), ("cols", j)):
        if len(indices) != len(entries):
            raise invalid(f"{field}.{name}", f"has {len(indices)} entries, but values has {len(entries)}")
    matrix = canonical_sparse(sparse.coo_array((entries, (i, j)), shape=(order, order)))
    if not np.isfinite(matrix.data).all():
        raise invalid(f"{field}.values", "repeated entries add up to more than a 64-bit float holds")
    return matrix


def matrix_field(C: Matrix) -> dict[str, Any]:
    """The request's `C`, or its `C_sparse`."""
    if isinstance(C, np.ndarray):
        return {"C": C}
    entries = C.tocoo()
    return {"C_sparse": {"n": C.shape[0], "rows": entries.row, "cols": entries.col, "values": entries.data}}


def _assemble(C: Matrix, d: Any, q: Any, lower: Any, upper: Any, binary: Any) -> Problem:
    n = C.shape[0]
    errors: list[FieldError] = []

    def read(reader: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return reader(*arguments)
        except InvalidProblem as error:
            errors.extend(error.errors)

    no_indices = np.empty(0, np.int64)
    problem = Problem(
        C=C,
        d=np.zeros(n) if d is None else read(read_vector, d, "d", n),
        q=0.0 if q is None else read(read_scalar, q, "q"),
        lower=read(read_vector, lower, "lower", n, -np.inf),
        upper=read(read_vector, upper, "upper", n, np.inf),
        binary=no_indices if binary is None else read(read_indices, binary, "binary", n),
    )
    if errors := errors or _box_errors(problem) or _range_errors(problem):
        raise InvalidProblem(*errors[:_MOST_ERRORS_LISTED])
    return problem


def _box_errors(problem: Problem) -> list[FieldError]:
    lower, upper = problem.lower, problem.upper
    errors = []
    for i in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))[:_MOST_ERRORS_LISTED]:
        if lower[i] == np.inf:
            errors.append(FieldError(f"lower[{i}]", "is +Infinity, which no number reaches"))
        elif upper[i] == -np.inf:
            errors.append(FieldError(f"upper[{i}]", "is -Infinity, which no number reaches"))
        else:
            errors.append(FieldError(f"lower[{i}]", f"is {lower[i]}, above upper[{i}], which is {upper[i]}"))
    if len(binary := problem.binary):
        for k in np.flatnonzero(np.isinf(lower[binary]) | np.isinf(upper[binary]))[:_MOST_ERRORS_LISTED]:
            message = (
                f"variable {binary[k]} is binary, so it needs a finite lower and upper bound (0 and 1, say)"
            )
            errors.append(FieldError(f"binary[{k}]", message))
    return errors


def _range_errors(problem: Problem) -> list[FieldError]:
    """Every answer holds a point with a finite objective, so the smallest point must have one."""
    lower, upper, binary = problem.lower, problem.upper, problem.binary
    x = np.minimum(np.maximum(lower, 0.0), upper)
    if len(binary):
        x[binary] = np.where(abs(lower[binary]) <= abs(upper[binary]), lower[binary], upper[binary])
    if not np.count_nonzero(x):
        return []
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isfinite(x @ (problem.C @ x + problem.d) + problem.q):
            return []
    i = int(abs(x).argmax())
    field = f"lower[{i}]" if x[i] == lower[i] else f"upper[{i}]"
    return [FieldError(field, "f overflows a 64-bit float even at the smallest point of the box: rescale it")]
