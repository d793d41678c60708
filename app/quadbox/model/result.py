"""The answer to a solve, and the items of its trace."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np

from quadbox.model.arrays import Vector, plain
from quadbox.model.certificate import Certificate, Status
from quadbox.model.display import as_html, as_text

StoppedBy: TypeAlias = Literal["converged", "time_limit", "iteration_limit", "cancelled", "numerics"]


@dataclass(frozen=True, eq=False, slots=True)
class TraceItem:
    index: int
    seconds: float
    phase: str
    iteration: int
    objective: float
    bound: float | None = None
    residual: float | None = None
    step: float | None = None
    theta: float | None = None
    nodes: int | None = None
    x: Vector | None = None

    def to_dict(self, *, arrays: bool = False) -> dict[str, Any]:
        """The JSON item, without the fields that do not apply."""
        item = {name: value for name in _ITEM_NAMES if (value := getattr(self, name)) is not None}
        return item if arrays else dict(plain(item))

    @classmethod
    def from_dict(cls, item: Mapping[str, Any]) -> "TraceItem":
        values = {name: item[name] for name in _ITEM_NAMES if item.get(name) is not None}
        if "x" in values:
            values["x"] = np.asarray(values["x"], dtype=np.float64)
        return cls(**values)


class Conflict(TypedDict):
    """Rows and bounds, by index, that cannot hold together."""

    rows: list[int]
    lower: list[int]
    upper: list[int]
    irreducible: bool  # dropping any one ends the conflict


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    status: Status
    stopped_by: StoppedBy | None
    x: Vector
    objective: float
    bound: float | None
    gap: float | None
    relative_gap: float | None
    method: str
    iterations: int
    solve_seconds: float
    warnings: list[str]
    violation: float = 0.0
    row_multipliers: Vector | None = None
    conflict: Conflict | None = None
    certificate: Certificate = field(repr=False)
    trace: list[TraceItem] = field(default_factory=list, repr=False)
    # The problem's names, for display. They are not in the JSON.
    variables: tuple[str, ...] | None = field(default=None, repr=False)
    row_names: tuple[str, ...] | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)

    def to_dict(self, *, arrays: bool = False) -> dict[str, Any]:
        """The `result` object of a job: the certificate in brief, and no trace."""
        result = {name: getattr(self, name) for name in _RESULT_NAMES}
        result["certificate"] = {
            name: getattr(self.certificate, name) for name in ("kind", "summary", "residual")
        }
        return result if arrays else dict(plain(result))

    @classmethod
    def from_dict(
        cls,
        result: Mapping[str, Any],
        certificate: Mapping[str, Any],
        trace: Iterable[Mapping[str, Any]] = (),
    ) -> "Result":
        """Join a job's `result` with its whole certificate and its trace."""
        values = {name: result[name] for name in _RESULT_NAMES if name in result}
        for name in ("x", "row_multipliers"):
            if values.get(name) is not None:
                values[name] = np.asarray(values[name], dtype=np.float64)
        items = [TraceItem.from_dict(item) for item in trace]
        return cls(**values, certificate=Certificate.from_dict(certificate), trace=items)


_ITEM_NAMES = tuple(each.name for each in fields(TraceItem))
_RESULT_NAMES = tuple(each.name for each in fields(Result) if each.repr)
