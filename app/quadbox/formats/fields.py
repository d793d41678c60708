"""Files that hold the fields of a request: JSON, npz and MATLAB."""

from typing import Any

from quadbox.formats.json_body import read_json
from quadbox.formats.npz import read_npz
from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.model import Options, Problem
from quadbox.model.document import stated_sense
from quadbox.model.errors import invalid

_SERVICE_OPTIONS = ("priority", "warm_start")


def read_json_file(data: bytes) -> ProblemFile:
    return read_fields(read_json(data))


def read_npz_file(data: bytes) -> ProblemFile:
    return read_fields(read_npz(data))


def read_fields(fields: dict[str, Any]) -> ProblemFile:
    """A request's fields, and `sense`, since a file has no route to tell it."""
    if "format_version" in fields:
        raise InvalidFile("it is a certificate, not a problem")
    if "problems" in fields:
        raise invalid("problems", "a file holds one problem; send a batch to POST /minimize/batch")
    sense, name = stated_sense(fields), _read_text(fields, "name")
    options = fields.get("options")
    if options is None or (isinstance(options, list) and not options):  # R writes an empty object as [].
        options = {}
    if not isinstance(options, dict):
        raise invalid("options", "must be an object")
    for field in ("d", "q", "y"):
        if field in fields and fields[field] is None:  # JavaScript and MATLAB write NaN as null.
            raise invalid(field, "must not be null; leave it out for 0")
    problem = Problem.from_dict(fields)
    # Only the options' names are checked here, since a flag may yet override a value.
    Options.build(problem, **{option: None for option in options if option not in _SERVICE_OPTIONS})
    return ProblemFile(problem, sense, name, options)


def _read_text(fields: dict[str, Any], field: str) -> Any:
    text = fields.pop(field, None)
    if isinstance(text, list) and len(text) == 1:  # R writes every scalar as a list of one.
        text = text[0]
    if not isinstance(text, str | None):
        raise invalid(field, "must be text")
    return text
