"""Problems in files. docs/files.md describes each format."""

from quadbox.formats.problem_file import InvalidFile, ProblemFile
from quadbox.formats.read import read_file

__all__ = ["InvalidFile", "ProblemFile", "read_file"]
