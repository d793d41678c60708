"""Problems in files. docs/files.md describes each format."""

from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.read import FORMATS, read_file
from quadbox.formats.table import TableFit

__all__ = ["FORMATS", "InvalidFile", "ProblemFile", "TableFit", "read_file"]
