"""The names of a request's fields, and its `sense`."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

from quadbox.model.errors import invalid
from quadbox.model.spelling import FIELDS, refuse_unknown

Sense: TypeAlias = Literal["minimize", "maximize"]

# `default_sense` is how a saved job was solved. A file follows it; a route or a function overrules it.
_BESIDE_THE_PROBLEM = frozenset(("name", "options", "sense", "default_sense"))


def problem_fields(document: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that state the problem. Dropping an unknown one would solve another problem."""
    if not isinstance(document, Mapping):
        raise invalid("problem", "must be an object with a request's fields")
    if document.keys() <= FIELDS:
        return dict(document)
    if unknown := [key for key in document if key not in FIELDS and key not in _BESIDE_THE_PROBLEM]:
        raise refuse_unknown(unknown, document)
    stated_sense(document)
    return {name: value for name, value in document.items() if name in FIELDS}


def read_sense(value: Any, field: str = "sense") -> Sense | None:
    if isinstance(value, list) and len(value) == 1:  # R writes every scalar as a list of one.
        value = value[0]
    if value is None:
        return None
    if not isinstance(value, str) or (word := value.strip().lower()) not in ("minimize", "maximize"):
        raise invalid(field, "must be minimize or maximize")
    return "minimize" if word == "minimize" else "maximize"


def stated_sense(document: Mapping[str, Any]) -> Sense | None:
    default = read_sense(document.get("default_sense"), "default_sense")
    return read_sense(document.get("sense")) or default


def check_sense(stated: Any, asked: str) -> None:
    if (sense := read_sense(stated)) not in (None, asked):
        raise invalid("sense", f"is {sense}, but the call is to {asked}; change one of them")
