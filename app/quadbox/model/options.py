"""How a problem is to be solved."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from quadbox.model.arrays import Vector, read_scalar, read_vector
from quadbox.model.errors import FieldError, InvalidProblem, invalid
from quadbox.model.labels import in_order, is_labelled
from quadbox.model.problem import Problem

METHODS = ("auto", "projected_gradient", "level_set", "tree", "local_search")

_FOR_A_BOX = ("projected_gradient", "level_set")
_POSITIVE = ("time_limit", "tolerance", "step_size", "feasibility_tolerance")
_NOT_NEGATIVE = ("rel_gap", "abs_gap")
_WHOLE_RANGES = {"max_iterations": (1, 2**53), "seed": (0, 2**53), "threads": (1, 1024)}


@dataclass(frozen=True, eq=False)
class Options:
    """The solver's options. `warm_start` and `priority` belong to the service, which handles them itself."""

    method: str = "auto"
    time_limit: float = 30.0
    max_iterations: int | None = None
    tolerance: float = 1e-9
    step_size: float | None = None
    rel_gap: float = 1e-4
    abs_gap: float = 0.0
    x0: Vector | None = None
    seed: int = 0
    threads: int = 1
    trace_x: bool = False
    feasibility_tolerance: float = 1e-8

    @classmethod
    def build(cls, problem: Problem, /, **given: Any) -> "Options":
        """Check the options against the problem. None means the default."""
        if not given and cls is Options:
            return _DEFAULTS
        values, errors = {}, []
        for name, value in given.items():
            try:
                if name not in _NAMES:
                    raise invalid(f"options.{name}", f"is not an option; the options are {', '.join(_NAMES)}")
                if value is not None:
                    values[name] = _read(name, value, problem)
            except InvalidProblem as error:
                errors.extend(error.errors)
        options = cls(**values)
        if errors := errors or options._mismatches(problem):
            raise InvalidProblem(*errors)
        return options

    def _mismatches(self, problem: Problem) -> list[FieldError]:
        if self.method in _FOR_A_BOX and not problem.is_box:
            extra = (
                "rows (A)" if problem.m else "`integer`" if problem.M is None else "a least-squares term (M)"
            )
            message = f"{self.method} is for a quadratic over a box, but this problem has {extra}; use auto"
            return [FieldError("options.method", message)]
        errors = []
        if self.method == "level_set":
            for field, bounds in (("lower", problem.lower), ("upper", problem.upper)):
                if np.isinf(bounds).any():
                    message = "is missing, but the method level_set needs a finite box; use auto"
                    errors.append(FieldError(f"{field}[{np.isinf(bounds).argmax()}]", message))
        if self.method == "projected_gradient" and len(problem.binary):
            errors.append(
                FieldError("binary", "the method projected_gradient takes no binary variables; use auto")
            )
        return errors


_NAMES = tuple(field.name for field in fields(Options))
_DEFAULTS = Options()


def read_start(value: Any, problem: Problem) -> Vector:
    if is_labelled(value):
        value = in_order(value, "options.x0", problem.variables, 0.0)
    return read_vector(value, "options.x0", problem.n, sized_by="there are {} variables")


def _read(name: str, value: Any, problem: Problem) -> Any:
    field = f"options.{name}"
    if name == "x0":
        return read_start(value, problem)
    if isinstance(value, list) and len(value) == 1:  # R writes every scalar as a list of one.
        value = value[0]
    if name == "method":
        if not isinstance(value, str) or value not in METHODS:
            raise invalid(field, f"must be one of {', '.join(METHODS)}")
        return value
    if name == "trace_x":
        if not isinstance(value, bool | np.bool_):
            raise invalid(field, "must be true or false")
        return bool(value)
    number = read_scalar(value, field)
    if name in _POSITIVE and number <= 0:
        raise invalid(field, "must be above 0")
    if name in _NOT_NEGATIVE and number < 0:
        raise invalid(field, "must not be negative")
    if name in _WHOLE_RANGES:
        least, most = _WHOLE_RANGES[name]
        if not (least <= number <= most and number.is_integer()):
            raise invalid(field, f"must be a whole number from {least} to {most}")
        return int(number)
    return number
