"""From a body's fields to valid problems, refusing what is past a limit before its memory is taken."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from quadbox.api.errors import as_invalid
from quadbox.api.schemas import requests
from quadbox.formats.limits import Limits, past_limit
from quadbox.jobs.submit import Submission
from quadbox.jobs.task import Task
from quadbox.model import FieldError, InvalidProblem, Options, Problem, Sense
from quadbox.model.arrays import read_scalar
from quadbox.model.batch import read_batch, within_item
from quadbox.model.call import read_standard
from quadbox.model.document import check_sense, read_sense
from quadbox.model.errors import invalid
from quadbox.model.sizes import count_variables, shape_of
from quadbox.model.spelling import FIELDS, is_foreign, refuse_unknown
from quadbox.settings import Settings

Model = TypeVar("Model", bound=BaseModel)

_BYTES_A_SIDE = 256  # what a solve takes for each variable and each row


class Verification(NamedTuple):
    problem: Problem
    certificate: dict[str, Any]
    sense: Sense
    require: dict[str, float]


def validate(model: type[Model], fields: dict[str, Any]) -> Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        if model is not requests.VerifyRequest:
            _refuse_foreign(fields)
        raise as_invalid(error.errors(include_input=False, include_url=False)) from None


def limits_of(settings: Settings, hold: Callable[[int], None]) -> Limits:
    return Limits(settings.max_variables, settings.max_nonzeros, hold)


class Reader:
    def __init__(self, settings: Settings, hold: Callable[[int], None]) -> None:
        self._settings, self._limits = settings, limits_of(settings, hold)

    def submission(self, fields: dict[str, Any], sense: Sense, is_batch: bool) -> Submission:
        body: requests.Batch | requests.Problem
        if is_batch:
            most = self._settings.max_batch
            if isinstance(items := fields.get("problems"), list) and len(items) > most:
                raise past_limit("The batch has", len(items), "problems", most, "batch")
            body = validate(requests.Batch, fields)
            shared = self._fields(body, len(body.problems), sense)
            problems = read_batch(shared, map(_own, body.problems))
        else:
            body = validate(requests.Problem, fields)
            problems = [self.problem(body, sense)]
        given = dict(body.options or {})
        priority, warm_start = given.pop("priority", None), given.pop("warm_start", None)
        task = Task(sense, problems, self._options(problems, given), is_batch)
        return Submission(task, body.name, priority or 0, warm_start)

    def verification(self, fields: dict[str, Any]) -> Verification:
        try:
            if isinstance(fields.get("problem"), dict):
                _refuse_foreign(fields["problem"])
        except InvalidProblem as error:
            raise _within_problem(error) from None
        asked = validate(requests.VerifyRequest, fields)
        require = read_standard(dict(asked.require or {}), "require.")
        try:
            return Verification(
                self.problem(asked.problem, asked.sense), asked.certificate, asked.sense, require
            )
        except InvalidProblem as error:
            raise _within_problem(error) from None

    def problem(self, body: requests.Problem, sense: Sense | None = None) -> Problem:
        return Problem.from_dict(self._fields(body, 1, sense))

    def _fields(
        self, body: requests.Problem | requests.Batch, count: int, sense: Sense | None
    ) -> dict[str, Any]:
        """Those that state the problem, once their sizes are known to be within the limits."""
        if sense:
            check_sense(body.sense, sense)
        read_sense(body.default_sense, "default_sense")
        given = _given(body)
        first = _given(body.problems[0]) if isinstance(body, requests.Batch) else {}
        n, rows, entries, matrices = 0, 0, 0, []
        for name in ("C", "M", "A"):
            height, width, size = _matrix_size(given, name)
            n, rows, entries = max(n, width), rows + (0 if name == "C" else height), entries + size
            matrices += [name] * bool(size)
        subject = "The problem has" if count == 1 else "The batch's problems together have"
        self._limits.check(subject, n * count, "variables", "variables")
        n = max(n, count_variables(given | first) or 0)
        self._limits.check(subject, n * count, "variables", "variables")
        self._limits.check(subject, rows * count, "rows in A and M", "variables")
        subject = " and ".join(matrices) + (" has" if len(matrices) == 1 else " together have")
        self._limits.check(subject, entries, "entries", "nonzeros")
        self._limits.hold(_BYTES_A_SIDE * (n + rows) * count + 8 * entries)
        return given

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
                    raise within_item(error, index) from None
        return options


def _given(body: BaseModel) -> dict[str, Any]:
    given = {name: getattr(body, name) for name in body.model_fields_set & FIELDS}
    return {name: dict(value) if isinstance(value, BaseModel) else value for name, value in given.items()}


def _own(item: requests.Vectors) -> dict[str, Any]:
    return {name: getattr(item, name) for name in item.model_fields_set}


def _matrix_size(given: dict[str, Any], name: str) -> tuple[int, int, int]:
    """Rows, columns and entries, by what it declares. A flat list may be a row or a column."""
    field = f"{name}_sparse"
    if (triplets := given.get(field)) is not None:
        height, width = (
            0 if triplets.get(side) is None else int(read_scalar(triplets[side], f"{field}.{side}"))
            for side in ("m", "n")
        )
        return max(0, height), width, math.prod(shape_of(triplets["values"]))
    if given.get(name) is None:
        return 0, 0, 0
    shape = shape_of(given[name])
    return (shape[0], shape[1], math.prod(shape)) if len(shape) > 1 else (1, 1, math.prod(shape))


def _refuse_foreign(fields: dict[str, Any]) -> None:
    if foreign := list(filter(is_foreign, fields)):
        raise refuse_unknown(foreign, fields)


def _within_problem(error: InvalidProblem) -> InvalidProblem:
    return InvalidProblem(*(FieldError(f"problem.{each.field}", each.message) for each in error.errors))
