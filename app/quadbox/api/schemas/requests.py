"""Request bodies.

Pydantic checks their structure. Numbers pass through it untouched, as lists or as arrays, and are checked by
`quadbox.model`, which takes more spellings than the one plain type that the schema gives each field.
"""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, SkipValidation
from pydantic_core import PydanticCustomError

from quadbox.model import METHODS, Options, Sense

T = TypeVar("T")

MAX_PRIORITY = 1_000_000


def _unbox(value: Any) -> Any:
    """R writes every scalar as a list of one."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _unbox_whole(value: Any) -> Any:
    value = _unbox(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _as_sense(value: Any) -> Any:
    value = _unbox(value)
    return value.strip().lower() if isinstance(value, str) else value


def _as_object(value: Any) -> Any:
    """MATLAB, R and PHP write an empty object as an empty list."""
    return {} if isinstance(value, list) and not value else value


def _as_list(value: Any) -> Any:
    """MATLAB writes a list of one object as that object."""
    return [value] if isinstance(value, dict) else value


def _refuse_null(value: Any) -> Any:
    """JavaScript and MATLAB write NaN as null, so it is not taken for the default."""
    if value is None:
        raise PydanticCustomError("null", "must not be null; leave it out for 0")
    return value


Numeric = Annotated[T, SkipValidation]
Scalar = Annotated[T, BeforeValidator(_unbox)]
Coefficient = Annotated[Numeric[T], BeforeValidator(_refuse_null)]
Index = Annotated[int, Field(ge=0)]

Linear = Annotated[Coefficient[list[float] | None], Field(description="The linear term. Default: zeros.")]
Constant = Annotated[Coefficient[float | None], Field(description="The constant term. Default: 0.")]
Bounds = Annotated[
    Numeric[list[float | None] | None],
    Field(description="One bound a variable. `null` in a place, or no field at all, is no bound."),
]
RowLimits = Annotated[
    Numeric[list[float | None] | None],
    Field(description="One limit a row of `A`, as for `lower` and `upper`. Equal limits make an equality."),
]
Targets = Annotated[Coefficient[list[float] | None], Field(description="One a row of `M`. Default: zeros.")]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class SparseMatrix(Body):
    """An n x n matrix as 0-based triplets. Repeated entries add up."""

    n: Numeric[int] = Field(json_schema_extra={"minimum": 1})
    rows: Numeric[list[Index]]
    cols: Numeric[list[Index]]
    values: Numeric[list[float]]


class SparseRows(Body):
    """An m x n matrix as 0-based triplets. Repeated entries add up."""

    m: Numeric[int] = Field(json_schema_extra={"minimum": 0})
    n: Numeric[int | None] = Field(None, description="May be left out where another field gives it.")
    rows: Numeric[list[Index]]
    cols: Numeric[list[Index]]
    values: Numeric[list[float]]


class SolveOptions(Body):
    """How to solve. Each field may be left out."""

    method: Numeric[str | None] = Field(None, description=f"One of {', '.join(METHODS)}. Default: auto.")
    time_limit: Numeric[float | None] = Field(
        None, description=f"Seconds of solving. Default: {Options.time_limit:g}."
    )
    max_iterations: Numeric[int | None] = Field(None, description="Default: no limit.")
    tolerance: Numeric[float | None] = Field(
        None, description=f"On the scaled first-order residual. Default: {Options.tolerance:g}."
    )
    step_size: Numeric[float | None] = Field(None, description="The fixed step of `projected_gradient`.")
    rel_gap: Numeric[float | None] = Field(
        None, description=f"A relative gap this small is optimal. Default: {Options.rel_gap:g}."
    )
    abs_gap: Numeric[float | None] = Field(None, description="A gap this small is optimal. Default: 0.")
    feasibility_tolerance: Numeric[float | None] = Field(
        None,
        description=f"The largest `violation` that is feasible. Default: {Options.feasibility_tolerance:g}.",
    )
    x0: Numeric[list[float] | None] = Field(None, description="A starting point. It is moved into the box.")
    warm_start: Scalar[str | None] = Field(None, description="The id of a job whose point to start from.")
    seed: Numeric[int | None] = Field(None, description="Default: 0.")
    threads: Numeric[int | None] = Field(None, description="Threads for this solve. Default: 1.")
    trace_x: Numeric[bool | None] = Field(None, description="Put x in the trace's items. Default: false.")
    priority: Annotated[
        Annotated[int, Field(ge=-MAX_PRIORITY, le=MAX_PRIORITY)] | None, BeforeValidator(_unbox_whole)
    ] = Field(None, description="Among your own queued jobs, a higher one starts first. Default: 0.")


class _Shared(Body):
    C: Numeric[list[list[float]] | None] = Field(
        None,
        description="The square matrix as a list of rows, read literally: only (C + C')/2 matters. "
        "With `M` or `A` it may be left out.",
    )
    C_sparse: SparseMatrix | None = Field(None, description="Instead of `C`.")
    M: Numeric[list[list[float]] | None] = Field(None, description="Adds |Mx - y|² to f. A list of rows.")
    M_sparse: SparseRows | None = Field(None, description="Instead of `M`.")
    A: Numeric[list[list[float]] | None] = Field(
        None, description="The constraints row_lower <= Ax <= row_upper. A list of rows."
    )
    A_sparse: SparseRows | None = Field(None, description="Instead of `A`.")
    binary: Numeric[list[Index] | None] = Field(
        None, description="The indices of the variables that may take only their lower or their upper bound."
    )
    integer: Numeric[list[Index] | None] = Field(
        None, description="The indices of the variables that take whole values."
    )
    variables: Numeric[list[str] | None] = Field(None, description="The variables' names.")
    row_names: Numeric[list[str] | None] = Field(None, description="The names of the rows of `A`.")
    sense: Numeric[str | None] = Field(
        None, description="`minimize` or `maximize`, in any letter case. It must agree with the route."
    )
    default_sense: Numeric[str | None] = Field(
        None, description="How a stored problem was solved. A file follows it, and a route overrules it."
    )
    name: Scalar[Annotated[str, Field(max_length=1000)] | None] = Field(
        None, description="Free text, shown in lists."
    )
    options: Annotated[SolveOptions | None, BeforeValidator(_as_object)] = None


class Vectors(Body):
    """One problem of a batch. A field that is left out is taken from the batch itself."""

    q: Constant = None
    lower: Bounds = None
    upper: Bounds = None
    y: Targets = None
    row_lower: RowLimits = None
    row_upper: RowLimits = None
    d: Linear = None  # Last in every model: openapi-python-client's own variable `d` breaks any later field.


class Problem(Vectors, _Shared):
    """f(x) = x'Cx + d'x + q + |Mx - y|² with row_lower <= Ax <= row_upper. There is no factor 1/2."""


class _Items(_Shared):
    problems: Annotated[
        list[Annotated[Vectors, BeforeValidator(_as_object)]], Field(min_length=1), BeforeValidator(_as_list)
    ]


class Batch(Vectors, _Items):
    """Many problems that share `C`, `M` and `A`. `q` and the vectors here are defaults for `problems`."""


class Standard(Body):
    """What the caller requires. A certificate that claims its status by a looser one is not valid."""

    rel_gap: Numeric[float | None] = None
    abs_gap: Numeric[float | None] = None
    tolerance: Numeric[float | None] = None
    feasibility_tolerance: Numeric[float | None] = None


class VerifyRequest(Body):
    """A certificate, and the problem to check it against."""

    sense: Annotated[Sense, BeforeValidator(_as_sense)]
    problem: Problem
    # A malformed certificate is a verdict and not an error, so only the schema says what it holds.
    certificate: dict[str, Any]
    require: Annotated[Standard | None, BeforeValidator(_as_object)] = None
