"""Reading a proof that nobody vouches for, and limiting the work that it may ask for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from quadbox.model import Indices, InvalidProblem, QuadboxError, Vector
from quadbox.model.arrays import read_indices, read_numbers, read_scalar


class Refused(QuadboxError):
    """The proof does not hold, or is malformed. The message says where."""


class TooMuchWork(QuadboxError):
    """Checking the proof would take more work than the caller allows."""


@dataclass
class Work:
    """What a check may still spend, in floating-point operations at the speed of a matrix product."""

    remaining: float = math.inf

    def spend(self, operations: float) -> None:
        """Call it before the work is done or its memory is taken."""
        self.remaining -= operations
        if self.remaining < 0:
            raise TooMuchWork("checking this certificate takes more work than is allowed")


# What other work costs in those units.
ELEMENT = 40.0  # one entry in one elementwise NumPy pass
CALL = 4e4  # one NumPy call, or a few operations on Python's integers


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
