"""Reading a proof that nobody vouches for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from quadbox.model import Dense, Indices, InvalidProblem, QuadboxError, Vector
from quadbox.model.arrays import read_indices, read_numbers, read_scalar


class Refused(QuadboxError):
    """The proof does not hold, or is malformed. The message says where."""


def _required(evidence: Mapping[str, Any], key: str) -> Any:
    if (value := evidence.get(key)) is None:
        raise Refused(f"{key}: is missing")
    return value


def number(evidence: Mapping[str, Any], key: str) -> float:
    try:
        return read_scalar(_required(evidence, key), key)
    except InvalidProblem as error:
        raise Refused(str(error)) from None


def vector(evidence: Mapping[str, Any], key: str, length: int | None = None) -> Vector:
    """A list of finite numbers."""
    try:
        values = read_numbers(_required(evidence, key), key)
    except InvalidProblem as error:
        raise Refused(str(error)) from None
    if values.ndim != 1 or length not in (None, len(values)):
        raise Refused(f"{key}: must be a list of {'' if length is None else f'{length} '}numbers")
    return values


def indices(evidence: Mapping[str, Any], key: str, n: int, length: int | None = None) -> Indices:
    """A list of whole numbers from 0 to n - 1."""
    try:
        return read_indices(vector(evidence, key, length), key, n)
    except InvalidProblem as error:
        raise Refused(str(error)) from None


def distinct_indices(evidence: Mapping[str, Any], key: str, n: int) -> Indices:
    """At least one index, in rising order."""
    values = indices(evidence, key, n)
    if not len(values) or (values[1:] <= values[:-1]).any():
        raise Refused(f"{key}: must list at least one variable, in rising order")
    return values


def record(evidence: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    value = evidence.get(key)
    if not isinstance(value, Mapping):
        raise Refused(f"{key}: must be an object")
    return value


def records(evidence: Mapping[str, Any], key: str) -> list[Mapping[str, Any]]:
    values = evidence.get(key)
    if not isinstance(values, list) or not all(isinstance(value, Mapping) for value in values):
        raise Refused(f"{key}: must be a list of objects")
    return values


def symmetric_matrix(proof: Mapping[str, Any], n: int) -> Dense:
    """The `matrix` of a proof, which lists the upper triangle by rows."""
    entries, M = vector(proof, "matrix", n * (n + 1) // 2), np.zeros((n, n))
    M[np.triu_indices(n)] = entries
    return np.asarray(M + np.triu(M, 1).T)
