"""Writes request bodies.

Numbers are checked here, before they are written: JSON has no NaN, and as null it would mean "no bound".
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from quadbox.formats.json_body import write_json
from quadbox.formats.npz import write_npz
from quadbox.model import Certificate, Problem, Sense
from quadbox.model.arrays import read_scalar
from quadbox.model.errors import invalid
from quadbox.model.options import read_start

_NPZ = "application/x-npz"
_NPZ_FROM = 5000  # numbers; below this, opening an archive costs more than reading JSON


class Body(NamedTuple):
    content: bytes
    media_type: str = "application/json"


def problem_body(problem: Problem, name: str | None, options: Mapping[str, Any]) -> Body:
    fields = _problem_fields(problem) | _labels(name, options, problem)
    return Body(write_json(fields)) if _is_short([problem]) else Body(write_npz(fields), _NPZ)


def batch_body(problems: list[Problem], name: str | None, options: Mapping[str, Any]) -> Body:
    first = problems[0]
    fields = first.shared_fields() | _labels(name, options, first)
    if _is_short(problems):
        return Body(write_json(fields | {"problems": [_vectors(problem) for problem in problems]}))
    for field, value in first.vector_fields().items():
        stacked = np.array([getattr(problem, field) for problem in problems])
        # An archive tells the number of problems by what is stacked, so q always is.
        fields |= (
            {field: value} if field != "q" and (stacked == value).all() else {f"problems.{field}": stacked}
        )
    return Body(write_npz(fields), _NPZ)


def verify_body(
    sense: Sense, problem: Problem, certificate: Certificate | Mapping[str, Any], require: dict[str, float]
) -> Body:
    document = certificate.to_dict(arrays=True) if isinstance(certificate, Certificate) else dict(certificate)
    fields = {"sense": sense, "problem": _problem_fields(problem), "certificate": document}
    return Body(write_json(fields | ({"require": require} if require else {})))


def _is_short(problems: list[Problem]) -> bool:
    first = problems[0]
    entries = sum(matrix.size for matrix in (first.C, first.M, first.A) if matrix is not None)
    return bool(entries + len(problems) * sum(map(np.size, first.vector_fields().values())) < _NPZ_FROM)


def _problem_fields(problem: Problem) -> dict[str, Any]:
    return problem.shared_fields() | _vectors(problem)


def _vectors(problem: Problem) -> dict[str, Any]:
    """A vector with one value throughout is sent as that number, and an absent bound not at all."""
    fields: dict[str, Any] = {}
    for name, vector in problem.vector_fields().items():
        if name == "q" or (vector != vector[0]).any():
            fields[name] = vector
        elif np.isfinite(vector[0]):
            fields[name] = float(vector[0])
        elif name == "row_upper" and "row_lower" not in fields:  # A needs one of them.
            fields[name] = vector
    return fields


def _labels(name: str | None, options: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
    """The service judges the options, so that a newer one can offer more than this client knows."""
    given = {key: _read_option(key, value, problem) for key, value in options.items() if value is not None}
    if name is None:
        return {"options": given}
    if not isinstance(name, str) or name.encode(errors="replace").decode() != name:
        raise invalid("name", "must be text that UTF-8 can hold")
    return {"options": given, "name": name}


def _read_option(key: str, value: Any, problem: Problem) -> Any:
    if key == "x0":
        return read_start(value, problem)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | bool):
        return value
    number = read_scalar(value, f"options.{key}")
    return int(number) if number.is_integer() and abs(number) <= 2**53 else number
