"""Chooses the reader for a file."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from quadbox.formats.instances import read_boxqp, read_maxcut, read_qubo
from quadbox.formats.problem_file import InvalidFile, ProblemFile

_READERS = {"in": read_boxqp, "sparse": read_qubo, "mc": read_maxcut}


def read_file(path: str | PathLike[str], format: str | None = None) -> ProblemFile:
    """Read a problem. `format` overrides the extension."""
    path = Path(path)
    try:
        found = _READERS[format or path.suffix[1:].lower()](path.read_bytes())
    except InvalidFile as error:
        raise InvalidFile(error.cause, error.line, str(path)) from None
    return replace(found, name=found.name or path.stem)
