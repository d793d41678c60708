"""Chooses the reader for a file."""

import gzip
import zlib
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path

from quadbox.formats.problem_file import InvalidFile, ProblemFile, naming
from quadbox.formats.text import quote

# Each reader is imported when it is needed: HiGHS and SciPy's MAT reader are slow to load.
_READERS = {
    "json": ("fields", "read_json_file"),
    "npz": ("fields", "read_npz_file"),
    "mat": ("matlab", "read_matlab"),
    "mps": ("mps", "read_mps"),
    "qps": ("mps", "read_mps"),
    "lp": ("lp", "read_lp"),
    "in": ("instances", "read_boxqp"),
    "sparse": ("instances", "read_qubo"),
    "mc": ("instances", "read_maxcut"),
}
FORMATS = tuple(_READERS)

_GZIP_SIGNATURE = b"\x1f\x8b"


def read_file(path: str | PathLike[str], format: str | None = None) -> ProblemFile:
    """Read a problem, or raise `InvalidFile`. `format` overrides the extension."""
    path = Path(path)
    inner = Path(path.stem) if path.suffix.lower() == ".gz" else path
    with naming(str(path)):
        data = path.read_bytes()
        if not format and inner.suffix[1:].lower() not in FORMATS:
            raise InvalidFile(f"its extension names no format; give --format, one of {', '.join(FORMATS)}")
        found = read_bytes(data, format or inner.suffix)
    return replace(found, name=found.name or inner.stem)


def read_bytes(data: bytes, format: str) -> ProblemFile:
    """Read a file's content, which may be gzipped."""
    module, function = _READERS[check_format(format)]
    if data.startswith(_GZIP_SIGNATURE):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error):
            raise InvalidFile("it is gzipped, but cut short or damaged") from None
    if not data:
        raise InvalidFile("it is empty")
    with naming(None):
        found: ProblemFile = getattr(import_module(f"quadbox.formats.{module}"), function)(data)
    return found


def check_format(format: str) -> str:
    if (name := format.lower().removeprefix(".")) not in FORMATS:
        raise InvalidFile(f"{quote(format)} is not a format; the formats are {', '.join(FORMATS)}")
    return name
