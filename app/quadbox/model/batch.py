"""The problems of a batch, which share everything but their vectors."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from quadbox.model.errors import FieldError, InvalidProblem, invalid
from quadbox.model.problem import Problem
from quadbox.model.qubo import is_qubo
from quadbox.model.spelling import FIELDS, VECTORS, refuse_unknown
from quadbox.model.stacked import read_stacked

_LONG_BATCH = 10
_OWN = "d, q, lower, upper, y, row_lower and row_upper"
SHARED_BY_ALL = f"belongs to the whole batch; each problem has only {_OWN}"


def read_batch(shared: Mapping[str, Any], items: Iterable[Mapping[str, Any]]) -> list[Problem]:
    """The vectors in `shared` are defaults for the items."""
    defaults = {name: shared.get(name) for name in VECTORS}
    problems: list[Problem] = []
    items = list(items)
    for index, item in enumerate(items):
        if index == 1 and len(items) >= _LONG_BATCH and not is_qubo(shared.get("C")):
            rest = read_stacked(problems[0], frozenset(items[0]), items[1:])
            if rest is not None:
                return problems + rest
        if not isinstance(item, Mapping):
            raise invalid(f"problems[{index}]", f"must be a mapping with any of {_OWN}")
        try:
            if unknown := [name for name in item if name not in VECTORS]:
                raise (
                    invalid(unknown[0], SHARED_BY_ALL)
                    if unknown[0] in FIELDS
                    else refuse_unknown(unknown, item)
                )
            vectors = {**defaults, **item}
            if not problems:
                problems.append(Problem.from_dict({**shared, **vectors}))
                continue
            if vectors["lower"] is None and vectors["upper"] is None and is_qubo(shared.get("C")):
                vectors |= {"lower": 0.0, "upper": 1.0}
            problems.append(problems[0].with_vectors(**vectors))
        except InvalidProblem as error:
            raise within_item(error, index, list(map(str, item))) from None
    if not problems:
        raise invalid("problems", "is empty: a batch needs at least one problem")
    return problems


def within_item(error: InvalidProblem, index: int, own: Collection[str] = ()) -> InvalidProblem:
    """Name the item, unless the fault is in what the whole batch shares, which the first item shows."""

    def placed(each: FieldError) -> FieldError:
        is_shared = index == 0 and each.field.partition("[")[0] not in own
        return each if is_shared else FieldError(f"problems[{index}].{each.field}", each.message)

    return InvalidProblem(*map(placed, error.errors))
