"""From a body's fields to valid problems, refusing what is past a limit before its memory is taken."""

from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from quadbox.api.errors import as_invalid
from quadbox.api.schemas import requests
from quadbox.formats.json_body import TooLarge
from quadbox.jobs.submit import Submission
from quadbox.jobs.task import Task
from quadbox.model import FieldError, InvalidProblem, Options, Problem, Sense
from quadbox.model.arrays import read_scalar
from quadbox.model.errors import invalid
from quadbox.settings import Settings

Model = TypeVar("Model", bound=BaseModel)

_VECTORS = tuple(requests.Vectors.model_fields)
_BYTES_A_VARIABLE = 48  # d, lower and upper, and their copy on the way to the store


def validate(model: type[Model], fields: dict[str, Any]) -> Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise as_invalid(error.errors(include_input=False, include_url=False)) from None


class Reader:
    def __init__(self, settings: Settings, hold: Callable[[int], None]) -> None:
        self._settings, self._hold = settings, hold

    def submission(self, fields: dict[str, Any], sense: Sense, is_batch: bool) -> Submission:
        body: requests.Batch | requests.Problem
        if is_batch:
            if isinstance(items := fields.get("problems"), list):
                _check_limit("The batch has", len(items), "problems", self._settings, "max_batch")
            body = validate(requests.Batch, fields)
            problems = self._batch(body)
        else:
            body = validate(requests.Problem, fields)
            problems = [self.problem(body)]
        given = dict(body.options or {})
        priority, warm_start = given.pop("priority", None), given.pop("warm_start", None)
        task = Task(sense, problems, self._options(problems, given), is_batch)
        return Submission(task, body.name, priority or 0, warm_start)

    def problem(self, body: requests.Problem) -> Problem:
        return Problem.from_dict(self._matrix(body, 1) | {name: getattr(body, name) for name in _VECTORS})

    def _batch(self, body: requests.Batch) -> list[Problem]:
        matrix = self._matrix(body, len(body.problems))
        problems: list[Problem] = []
        for index, item in enumerate(body.problems):
            own = item.model_fields_set
            vectors = {name: getattr(item if name in own else body, name) for name in _VECTORS}
            try:
                problems.append(
                    problems[0].with_vectors(**vectors) if problems else Problem.from_dict(matrix | vectors)
                )
            except InvalidProblem as error:
                raise _within_item(error, index, own) from None
        return problems

    def _matrix(self, body: requests.Problem | requests.Batch, count: int) -> dict[str, Any]:
        if body.C_sparse is None:
            n = _length(body.C)
            entries = n * _length(body.C[0]) if n > 1 and body.C is not None else n
        else:
            n, entries = int(read_scalar(body.C_sparse.n, "C_sparse.n")), _length(body.C_sparse.values)
        subject = "The problem has" if count == 1 else "The batch's problems together have"
        _check_limit(subject, n * count, "variables", self._settings, "max_variables")
        _check_limit("C has", entries, "entries", self._settings, "max_nonzeros")
        self._hold(_BYTES_A_VARIABLE * n * count + 8 * entries)
        return {"C": body.C, "C_sparse": body.C_sparse and dict(body.C_sparse), "binary": body.binary}

    def _options(self, problems: list[Problem], given: dict[str, Any]) -> Options:
        longest, most_threads = self._settings.max_time_limit, self._settings.max_threads
        if given.get("time_limit") is None and longest < Options.time_limit:
            given["time_limit"] = longest
        options = Options.build(problems[0], **given)
        if options.time_limit > longest:
            raise invalid("options.time_limit", f"must be at most {longest:g} (QUADBOX_MAX_TIME_LIMIT)")
        if options.threads > most_threads:
            raise invalid("options.threads", f"must be at most {most_threads} (QUADBOX_MAX_THREADS)")
        if options.method != Options.method:  # A method may not suit every box of a batch.
            for index, problem in enumerate(problems[1:], start=1):
                try:
                    Options.build(problem, method=options.method)
                except InvalidProblem as error:
                    raise _within_item(error, index, set()) from None
        return options


def _within_item(error: InvalidProblem, index: int, own: set[str]) -> InvalidProblem:
    """Name the item, unless the fault is in what the whole batch shares, which the first item shows."""

    def placed(each: FieldError) -> FieldError:
        is_shared = index == 0 and each.field.partition("[")[0] not in own
        return each if is_shared else FieldError(f"problems[{index}].{each.field}", each.message)

    return InvalidProblem(*map(placed, error.errors))


def _length(value: Any) -> int:
    return len(value) if isinstance(value, list) or getattr(value, "shape", ()) != () else 1


def _check_limit(subject: str, count: int, things: str, settings: Settings, setting: str) -> None:
    if count > (limit := getattr(settings, setting)):
        shown = f"{count:,}" if count < 10**15 else "too many"
        raise TooLarge(f"{subject} {shown} {things}; the limit is {limit:,} (QUADBOX_{setting.upper()}).")
