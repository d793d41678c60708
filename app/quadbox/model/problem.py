"""The problem: f(x) = x'Cx + d'x + q + |Mx - y|² over a box and row_lower <= Ax <= row_upper."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from quadbox.model.arrays import Indices, Matrix, Vector, could_be_mask, plain
from quadbox.model.build import read_fields, read_other_vectors
from quadbox.model.document import Sense, problem_fields
from quadbox.model.matrices import matrix_field
from quadbox.model.spelling import unknown_field

__all__ = ["Problem", "Sense", "matrix_field", "unknown_field"]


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
    # Where reading it may not have given what the caller meant.
    warnings: tuple[str, ...] = ()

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
        **more: Any,
    ) -> "Problem":
        """Read every accepted spelling, or raise `InvalidProblem` with each field at fault.

        `more` holds a request's other fields: M, y, A, row_lower, row_upper, integer, variables, row_names,
        C_sparse, M_sparse and A_sparse.
        """
        given = {"C": C, "d": d, "q": q, "lower": lower, "upper": upper, "binary": binary}
        return cls(**read_fields(given | problem_fields(more) if more else given))

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Problem":
        """Read the JSON form. A request's `name`, `options` and `sense` are passed over."""
        return cls(**read_fields(problem_fields(document)))

    def with_vectors(
        self,
        d: Any = None,
        q: Any = None,
        lower: Any = None,
        upper: Any = None,
        *,
        y: Any = None,
        row_lower: Any = None,
        row_upper: Any = None,
    ) -> "Problem":
        """Another problem on the same matrices, whole variables and names, which are not read again.

        A vector that is left out takes its default, as in `build`, and not this problem's value.
        """
        given = {"d": d, "q": q, "lower": lower, "upper": upper}
        given |= {"y": y, "row_lower": row_lower, "row_upper": row_upper}
        return Problem(**read_other_vectors(vars(self), given))

    def objective(self, x: Vector) -> float:
        """f(x). The symmetric part is taken first, so that a large skew part cannot swamp it."""
        value = float(x @ ((self.C / 2 + self.C.T / 2) @ x + self.d))
        if self.M is not None and self.y is not None:
            residual = self.M @ x - self.y
            value += float(residual @ residual)
        return value + self.q

    def variable_name(self, i: int) -> str:
        return self.variables[i] if self.variables else f"x[{i}]"

    def row_name(self, i: int) -> str:
        return self.row_names[i] if self.row_names else f"row {i}"

    def shared_fields(self) -> dict[str, Any]:
        """The fields of a request that a batch shares, as arrays. Those that say nothing are left out."""
        fields: dict[str, Any] = {}
        entries = self.C if isinstance(self.C, np.ndarray) else self.C.data
        if (self.M is None and self.A is None) or entries.any():
            fields |= matrix_field(self.C)
        for name, matrix in (("M", self.M), ("A", self.A)):
            if matrix is not None:
                fields |= matrix_field(matrix, name)
        for name, indices in (("binary", self.binary), ("integer", self.integer)):
            if len(indices):  # A stored job may hold repeats that a request no longer can.
                fields[name] = np.unique(indices) if could_be_mask(indices, self.n) else indices
        names = {"variables": self.variables, "row_names": self.row_names}
        return fields | {name: list(value) for name, value in names.items() if value}

    def vector_fields(self) -> dict[str, Any]:
        """The fields of a request that each problem of a batch has for itself."""
        fields = {"d": self.d, "q": self.q, "lower": self.lower, "upper": self.upper}
        fields |= {"y": self.y, "row_lower": self.row_lower, "row_upper": self.row_upper}
        return {name: value for name, value in fields.items() if value is not None}

    def to_dict(self, *, arrays: bool = False) -> dict[str, Any]:
        """The JSON form, with None for no bound. With `arrays`, NumPy arrays and their infinities stay."""
        fields = self.shared_fields() | self.vector_fields()
        if arrays:
            return fields
        for name in fields.keys() & {"lower", "upper", "row_lower", "row_upper"}:
            fields[name] = np.where(np.isinf(fields[name]), np.array(None), fields[name])
        return dict(plain(fields))
