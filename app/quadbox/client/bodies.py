"""Writes request bodies.

Numbers are checked here, before they are written: JSON has no NaN, and as null it would mean "no bound".
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from quadbox.formats.json_body import write_json
from quadbox.formats.npz import write_npz
from quadbox.model import Certificate, FieldError, InvalidProblem, Matrix, Problem, Sense
from quadbox.model.arrays import read_scalar, read_vector
from quadbox.model.errors import invalid
from quadbox.model.matrices import read_matrix
from quadbox.model.problem import matrix_field, unknown_field

_NPZ = "application/x-npz"
_NPZ_FROM = 5000  # numbers; below this, opening an archive costs more than reading JSON
_VECTORS = ("d", "q", "lower", "upper")


class Body(NamedTuple):
    content: bytes
    media_type: str = "application/json"


def problem_body(problem: Problem, name: str | None, options: Mapping[str, Any]) -> Body:
    fields = _problem_fields(problem) | _labels(name, options, problem.n)
    if problem.C.size + 3 * problem.n < _NPZ_FROM:
        return Body(write_json(fields))
    return Body(write_npz(fields), _NPZ)


def batch_body(
    C: Any, items: Iterable[Mapping[str, Any]], binary: Any, name: str | None, options: Mapping[str, Any]
) -> Body:
    problems = _read_batch(read_matrix(C, "C"), items, binary)
    first = problems[0]
    fields = _shared_fields(first) | _labels(name, options, first.n)
    if first.C.size + 3 * first.n * len(problems) < _NPZ_FROM:
        return Body(write_json(fields | {"problems": [_vectors(problem) for problem in problems]}))
    for name in _VECTORS:
        fields[f"problems.{name}"] = np.array([getattr(problem, name) for problem in problems])
    return Body(write_npz(fields), _NPZ)


def verify_body(sense: Sense, problem: Problem, certificate: Certificate | Mapping[str, Any]) -> Body:
    document = certificate.to_dict(arrays=True) if isinstance(certificate, Certificate) else dict(certificate)
    return Body(write_json({"sense": sense, "problem": _problem_fields(problem), "certificate": document}))


def _read_batch(C: Matrix, items: Iterable[Mapping[str, Any]], binary: Any) -> list[Problem]:
    problems: list[Problem] = []
    for k, item in enumerate(items):
        if not isinstance(item, Mapping):
            raise invalid(f"problems[{k}]", "must be a mapping with any of d, q, lower and upper")
        try:
            if unknown := [key for key in item if key not in _VECTORS]:
                raise InvalidProblem(*map(unknown_field, unknown))
            problems.append(
                problems[0].with_vectors(**item) if k else Problem.build(C, binary=binary, **item)
            )
        except InvalidProblem as error:
            placed = (FieldError(f"problems[{k}].{each.field}", each.message) for each in error.errors)
            raise InvalidProblem(*placed) from None
    if not problems:
        raise invalid("problems", "is empty: a batch needs at least one problem")
    return problems


def _problem_fields(problem: Problem) -> dict[str, Any]:
    return _shared_fields(problem) | _vectors(problem)


def _shared_fields(problem: Problem) -> dict[str, Any]:
    fields: dict[str, Any] = {"binary": problem.binary} if len(problem.binary) else {}
    return fields | matrix_field(problem.C)


def _vectors(problem: Problem) -> dict[str, Any]:
    """A vector with one value throughout is sent as that number, and an absent bound not at all."""
    fields: dict[str, Any] = {"q": problem.q}
    for name in ("d", "lower", "upper"):
        vector = getattr(problem, name)
        if (vector != vector[0]).any():
            fields[name] = vector
        elif np.isfinite(vector[0]):
            fields[name] = float(vector[0])
    return fields


def _labels(name: str | None, options: Mapping[str, Any], n: int) -> dict[str, Any]:
    """The service judges the options, so that a newer one can offer more than this client knows."""
    given = {key: _read_option(key, value, n) for key, value in options.items() if value is not None}
    if name is None:
        return {"options": given}
    if not isinstance(name, str) or name.encode(errors="replace").decode() != name:
        raise invalid("name", "must be text that UTF-8 can hold")
    return {"options": given, "name": name}


def _read_option(key: str, value: Any, n: int) -> Any:
    if key == "x0":
        return read_vector(value, "options.x0", n)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | bool):
        return value
    number = read_scalar(value, f"options.{key}")
    return int(number) if number.is_integer() and abs(number) <= 2**53 else number
