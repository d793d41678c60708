"""Names, and data that come with labels: pandas objects and dicts. pandas itself is never imported."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from quadbox.model.errors import invalid

LONGEST_NAME = 1000

_UNLABELLED = {np.ndarray, type(None), float, int, list, tuple}
# Each labelled side of a field: 0 is a Series' or a DataFrame's index, and 1 a DataFrame's columns.
_PER_VARIABLE = ("d", "lower", "upper", "binary", "integer")
_VARIABLE_SIDES = (("C", 1), ("C", 0), ("M", 1), ("A", 1), *((name, 0) for name in _PER_VARIABLE))
_ROW_SIDES = (("A", 0), ("row_lower", 0), ("row_upper", 0))
_OBSERVATION_SIDES = (("M", 0), ("y", 0))
_WHERE_ABSENT = {"d": 0.0, "lower": -np.inf, "upper": np.inf, "row_lower": -np.inf, "row_upper": np.inf}


def is_labelled(value: Any) -> bool:
    return type(value) not in _UNLABELLED and (isinstance(value, dict) or hasattr(value, "iloc"))


def has_labels(given: Mapping[str, Any]) -> bool:
    values = given.values()
    return not set(map(type, values)) <= _UNLABELLED and any(map(is_labelled, values))


def read_names(value: Any, field: str, count: int | None = None) -> tuple[str, ...]:
    """Distinct strings. Labels of other kinds, such as numbers and tuples, are written out."""
    if isinstance(value, str):  # MATLAB writes a list of one as that item.
        value = [value]
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, Iterable) or isinstance(value, Mapping | set | frozenset | bytes | str):
        raise invalid(field, "must be a list of names")
    labels = list(value)
    if count is not None and len(labels) != count:
        things = "variables" if field == "variables" else "rows"
        raise invalid(field, f"has {len(labels)} names, but there are {count} {things}")
    if not set(map(type, labels)) <= {str}:
        for i, label in enumerate(labels):
            if label is None or isinstance(label, list | dict):
                raise invalid(f"{field}[{i}]", "must be text")
    names = tuple(map(_as_text, labels))
    if max(map(len, names), default=0) > LONGEST_NAME:
        raise invalid(field, f"has a name of more than {LONGEST_NAME} characters")
    try:
        "".join(names).encode()
    except UnicodeError:
        raise invalid(field, "has a name that is not valid Unicode") from None
    if len(set(names)) < len(names):
        raise invalid(field, f"has the name {Counter(names).most_common(1)[0][0][:80]!r} twice")
    return names


def align(given: dict[str, Any]) -> dict[str, Any]:
    """The fields in one order of variables and of rows, without labels, and the names that these gave."""
    given = dict(given)
    for name in ("d", "lower", "upper", "y", "row_lower", "row_upper"):
        value: Any = given.get(name)
        if _is_frame(value) and 1 in value.shape:
            given[name] = value.iloc[:, 0] if value.shape[1] == 1 else value.iloc[0]
    for name in ("binary", "integer"):  # A Series of indices or names is a plain list.
        if hasattr(value := given.get(name), "iloc") and np.asarray(value).dtype.kind != "b":
            given[name] = np.asarray(value).tolist()
    if _is_series(given.get("A")):  # one row
        given["A"] = given["A"].to_frame().T.reset_index(drop=True)
    for names, sides in (("variables", _VARIABLE_SIDES), ("row_names", _ROW_SIDES), ("", _OBSERVATION_SIDES)):
        stated = None if given.get(names) is None else read_names(given[names], names)
        found = _align_sides(given, sides, stated, names)
        if names:
            given[names] = found
            for name, _ in sides:
                if name in _WHERE_ABSENT and isinstance(given.get(name), dict):
                    given[name] = in_order(given[name], name, found, _WHERE_ABSENT[name])
    return given


def in_order(value: Any, field: str, names: Sequence[str] | None, absent: float) -> Any:
    """A Series, or a dict by name, in the order of `names`."""
    if not isinstance(value, dict):
        given = {field: value}
        _align_sides(given, [(field, 0)], names, "variables")
        return given[field]
    if names is None:
        raise invalid(field, "is given by name, but the problem has no names; give a list")
    by_name = {_as_text(label): each for label, each in value.items()}
    if unknown := sorted(by_name.keys() - set(names)):
        raise invalid(field, f"has the label {unknown[0][:80]!r}, which the problem does not have")
    return [by_name.get(name, absent) for name in names]


def _align_sides(
    given: dict[str, Any], sides: Iterable[tuple[str, int]], stated: Sequence[str] | None, source: str
) -> Sequence[str] | None:
    """Reorder the labelled sides in `given`. Returns their common labels, if these are names."""
    axes = [
        (name, side, given[name].axes[side])
        for name, side in sides
        if hasattr(given.get(name), "iloc") and side < given[name].ndim
    ]
    # A fit's rows are many, and their labels are not kept.
    if not axes or (not source and all(axis.equals(axes[0][2]) for *_, axis in axes)):
        return stated
    found = [(name, side, [_as_text(label) for label in axis.tolist()]) for name, side, axis in axes]
    if stated is None:
        # pandas numbers what has no labels, so any other labels come first.
        source, _, wanted = next((each for each in found if not _is_numbering(each[2])), found[0])
    else:
        wanted = list(stated)
    places = {label: i for i, label in enumerate(wanted)}
    for name, side, labels in found:
        if labels == wanted or (_is_default(labels) and not _is_numbering(wanted)):
            continue
        if extra := [label for label in labels if label not in places]:
            raise invalid(name, f"has the label {extra[0][:80]!r}, which {_other(name, source)} not have")
        if missing := sorted(places.keys() - set(labels)):
            raise invalid(name, f"lacks the label {missing[0][:80]!r} of {source}")
        if not len(labels) == len(wanted) == len(places):
            raise invalid(name, f"cannot be aligned with {source}, since a label is repeated")
        given[name] = given[name].take(np.argsort([places[label] for label in labels]), axis=side)
    return stated or (None if _is_default(wanted) or len(places) < len(wanted) else wanted)


def _other(name: str, source: str) -> str:
    return "its other side does" if name == source else f"{source} does"


def _as_text(label: Any) -> str:
    return str(label.item() if isinstance(label, np.generic) else label)


def _is_default(labels: list[str]) -> bool:
    return all(label == str(i) for i, label in enumerate(labels))


def _is_numbering(labels: list[str]) -> bool:
    """Whether they are 0 to n - 1, in any order."""
    return set(labels) == set(map(str, range(len(labels))))


def _is_frame(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 2


def _is_series(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 1
