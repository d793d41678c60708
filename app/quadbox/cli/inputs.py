"""The problem that a command was given."""

import sys
from argparse import Namespace

from quadbox.cli.arguments import TABLE_FLAGS
from quadbox.cli.report import say
from quadbox.formats import ProblemFile, TableFit, read_file
from quadbox.formats.problem_file import naming
from quadbox.formats.read import read_bytes


def read_problem(arguments: Namespace) -> ProblemFile:
    fit = TableFit(**{name: getattr(arguments, name) for name in TABLE_FLAGS})
    if arguments.file == "-":
        with naming("standard input"):
            found = read_bytes(
                sys.stdin.buffer.read(), arguments.format or ("json" if fit.target is None else "csv"), fit
            )
    else:
        found = read_file(arguments.file, arguments.format, fit)
    for warning in found.warnings:
        say("warning", warning)
    if found.sense and arguments.sense not in (None, found.sense):
        say("warning", f"the file says {found.sense}, but --{arguments.sense} overrides it")
    return found
