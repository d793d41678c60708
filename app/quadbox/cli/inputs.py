"""The problem that a command was given."""

import sys
from argparse import Namespace

from quadbox.cli.report import say
from quadbox.formats import ProblemFile, read_file
from quadbox.formats.problem_file import naming
from quadbox.formats.read import read_bytes


def read_problem(arguments: Namespace) -> ProblemFile:
    if arguments.file == "-":
        with naming("standard input"):
            found = read_bytes(sys.stdin.buffer.read(), arguments.format or "json")
    else:
        found = read_file(arguments.file, arguments.format)
    for warning in found.warnings:
        say("warning", warning)
    if found.sense and arguments.sense not in (None, found.sense):
        say("warning", f"the file says {found.sense}, but --{arguments.sense} overrides it")
    return found
