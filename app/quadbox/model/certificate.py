"""A certificate, and the verifier's verdict on one. docs/certificates.md defines the format."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

import numpy as np

from quadbox.model.arrays import Vector, plain
from quadbox.model.problem import Sense

FORMAT_VERSION = 2  # the latest. A certificate that needs nothing from it is written in format 1.

Status: TypeAlias = Literal["optimal", "local", "feasible", "unbounded", "infeasible", "unknown"]
# JSON with a "rule" key. In memory, an array may stand where JSON has a list of numbers.
Proof: TypeAlias = dict[str, Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Certificate:
    format_version: int = 1
    kind: str
    summary: str
    sense: Sense
    status: Status
    x: Vector
    objective: float
    bound: float | None
    residual: float
    lower_multipliers: Vector
    upper_multipliers: Vector
    rel_gap: float
    abs_gap: float
    tolerance: float
    theta: float | None = None
    proof: Proof | None = None
    # Only where the problem has rows.
    violation: float | None = None
    row_multipliers: Vector | None = None
    feasibility_tolerance: float | None = None

    def to_dict(self, *, arrays: bool = False) -> dict[str, Any]:
        """The JSON document. With `arrays`, NumPy arrays stay, for a writer that takes them."""
        document = {name: getattr(self, name) for name in _NAMES}
        for name in _WITH_ROWS:
            if document[name] is None:
                del document[name]
        return document if arrays else dict(plain(document))

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Certificate":
        """Read a document that Quadbox wrote. To check a stranger's, give it to `verify` as it is."""
        values = {name: document[name] for name in _NAMES if name in document}
        for name in ("x", "lower_multipliers", "upper_multipliers", "row_multipliers"):
            if values.get(name) is not None:
                values[name] = np.asarray(values[name], dtype=np.float64)
        return cls(**values)


_NAMES = tuple(field.name for field in fields(Certificate))
_WITH_ROWS = ("violation", "row_multipliers", "feasibility_tolerance")


@dataclass(frozen=True)
class Verdict:
    """What a certificate proves, all recomputed. The figures are None where they cannot be."""

    valid: bool
    reason: str
    status: Status | None = None
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    relative_gap: float | None = None
    violation: float | None = None

    def __bool__(self) -> bool:
        return self.valid
