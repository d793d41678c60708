"""Problems in files. docs/files.md describes each format."""

from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.read import FORMATS, read_file

__all__ = ["FORMATS", "InvalidFile", "ProblemFile", "read_file"]
