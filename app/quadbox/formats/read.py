"""Chooses the reader for a file."""

import gzip
import zlib
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path

from quadbox.formats.problem_file import InvalidFile, ProblemFile, naming
from quadbox.formats.sheets import read_table
from quadbox.formats.table import TableFit
from quadbox.formats.text import quote

# Each reader is imported when it is needed: SciPy's MAT reader, for one, is slow to load.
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
    "qubo": ("instances", "read_qbsolv"),
    "qp": ("qp", "read_qp"),
}
TABLES = ("csv", "tsv", "xlsx")
FORMATS = (*_READERS, *TABLES)

_GZIP_SIGNATURE = b"\x1f\x8b"


def read_file(
    path: str | PathLike[str], format: str | None = None, fit: TableFit | None = None
) -> ProblemFile:
    """Read a problem, or raise `InvalidFile`. `format` overrides the extension; a table needs `fit`."""
    path = Path(path)
    inner = Path(path.stem) if path.suffix.lower() == ".gz" else path
    with naming(str(path)):
        data = path.read_bytes()
        if not format and inner.suffix[1:].lower() not in FORMATS:
            raise InvalidFile(f"its extension names no format; give --format, one of {', '.join(FORMATS)}")
        found = read_bytes(data, format or inner.suffix, fit)
    return replace(found, name=found.name or inner.stem)


def read_bytes(data: bytes, format: str, fit: TableFit | None = None) -> ProblemFile:
    """Read a file's content, which may be gzipped."""
    if (format := check_format(format)) not in TABLES and fit not in (None, TableFit()):
        raise InvalidFile(
            f"a target and its settings are for a table ({', '.join(TABLES)}), not for {format}"
        )
    if data.startswith(_GZIP_SIGNATURE):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error):
            raise InvalidFile("it is gzipped, but cut short or damaged") from None
    if not data:
        raise InvalidFile("it is empty")
    with naming(None):
        if format in TABLES:
            return read_table(data, fit or TableFit())
        module, function = _READERS[format]
        found: ProblemFile = getattr(import_module(f"quadbox.formats.{module}"), function)(data)
    return found


def check_format(format: str) -> str:
    if (name := format.lower().removeprefix(".")) not in FORMATS:
        raise InvalidFile(f"{quote(format)} is not a format; the formats are {', '.join(FORMATS)}")
    return name
