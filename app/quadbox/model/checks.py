"""What must hold between the fields of a problem, once each has been read."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from quadbox.model.arrays import Vector
from quadbox.model.errors import MOST_ERRORS_LISTED, FieldError

Fields = Mapping[str, Any]


def find_errors(fields: Fields) -> list[FieldError]:
    errors = _limit_errors(fields["lower"], fields["upper"], "", fields["variables"])
    if fields["A"] is not None:
        errors += _limit_errors(fields["row_lower"], fields["row_upper"], "row_", fields["row_names"])
    if len(fields["binary"]):
        errors += _binary_errors(fields)
    if len(fields["integer"]) and not errors:
        errors += _integer_errors(fields)
    return errors or _range_errors(fields)


def _called(names: Sequence[str] | None, i: Any) -> str:
    return f"{i} ({names[i][:80]!r})" if names else str(i)


def _limit_errors(lower: Vector, upper: Vector, prefix: str, names: Sequence[str] | None) -> list[FieldError]:
    is_open = lower < upper
    if np.count_nonzero(is_open) == len(lower):
        return []
    is_valid = is_open | ((lower == upper) & np.isfinite(lower))
    if np.count_nonzero(is_valid) == len(lower):
        return []
    errors = []
    for i in np.flatnonzero(~is_valid)[:MOST_ERRORS_LISTED]:
        low, high = f"{prefix}lower[{i}]", f"{prefix}upper[{i}]"
        whose = f", for {names[i][:80]!r}" if names else ""
        if lower[i] == np.inf:
            errors.append(FieldError(low, f"is +Infinity, which no number reaches{whose}"))
        elif upper[i] == -np.inf:
            errors.append(FieldError(high, f"is -Infinity, which no number reaches{whose}"))
        else:
            errors.append(FieldError(low, f"is {lower[i]}, above {high}, which is {upper[i]}{whose}"))
    return errors


def _binary_errors(fields: Fields) -> list[FieldError]:
    binary = fields["binary"]
    is_open = np.isinf(fields["lower"][binary]) | np.isinf(fields["upper"][binary])
    return [
        FieldError(
            f"binary[{k}]",
            f"variable {_called(fields['variables'], binary[k])} is binary, "
            "so it needs a finite lower and upper bound (0 and 1, say)",
        )
        for k in np.flatnonzero(is_open)[:MOST_ERRORS_LISTED]
    ]


def _integer_errors(fields: Fields) -> list[FieldError]:
    integer, lower, upper = fields["integer"], fields["lower"], fields["upper"]
    is_binary = np.zeros(len(lower), dtype=bool)
    is_binary[fields["binary"]] = True
    is_wrong = is_binary[integer] | (np.ceil(lower[integer]) > upper[integer])
    errors = []
    for k in np.flatnonzero(is_wrong)[:MOST_ERRORS_LISTED]:
        i = integer[k]
        cause = (
            "is in both binary and integer; binary means at its lower or upper bound, so choose one"
            if is_binary[i]
            else f"is integer, but no whole number lies between its bounds {lower[i]} and {upper[i]}"
        )
        errors.append(FieldError(f"integer[{k}]", f"variable {_called(fields['variables'], i)} {cause}"))
    return errors


def _range_errors(fields: Fields) -> list[FieldError]:
    """Every answer holds a point with a finite objective, so the smallest point must have one."""
    lower, upper, binary, M = fields["lower"], fields["upper"], fields["binary"], fields["M"]
    x = np.minimum(np.maximum(lower, 0.0), upper)
    if len(binary):
        x[binary] = np.where(abs(lower[binary]) <= abs(upper[binary]), lower[binary], upper[binary])
    is_origin = not np.count_nonzero(x)
    if is_origin and M is None:
        return []
    with np.errstate(over="ignore", invalid="ignore"):
        value = fields["q"] if is_origin else x @ (fields["C"] @ x + fields["d"]) + fields["q"]
        if M is not None:
            residual = fields["y"] if is_origin else M @ x - fields["y"]
            value += residual @ residual
    if abs(value) < np.inf:
        return []
    i = int(abs(x).argmax())
    field = "y" if is_origin else f"lower[{i}]" if x[i] == lower[i] else f"upper[{i}]"
    return [FieldError(field, "f overflows a 64-bit float even at the smallest point of the box: rescale it")]
