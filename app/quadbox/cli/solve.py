"""`quadbox solve`."""

import os
import sys
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import replace
from http import HTTPStatus
from pathlib import Path
from typing import Any

from quadbox.cli.arguments import SOLVER_FLAGS
from quadbox.cli.exits import Exit
from quadbox.cli.inputs import read_problem
from quadbox.cli.report import as_csv, describe_result, print_json, say
from quadbox.cli.watch import StatusLine, watch
from quadbox.formats import InvalidFile, ProblemFile
from quadbox.formats.json_body import write_json
from quadbox.model import Options, QuadboxError, Result, Sense, TraceItem
from quadbox.model.errors import invalid


def solve_file(arguments: Namespace) -> Exit:
    _check_outputs(arguments)
    found = read_problem(arguments)
    sense: Sense = arguments.sense or found.sense or "minimize"
    flags = {name: value for name in SOLVER_FLAGS if (value := getattr(arguments, name)) is not None}
    with StatusLine() as status:
        if arguments.url is None:
            result, was_interrupted = _solve_here(found, sense, found.options | flags, status)
        else:
            result, was_interrupted = _solve_on(arguments.url, found, sense, found.options | flags, status)
    for warning in result.warnings:
        say("warning", warning)
    with ExitStack() as outputs:  # No output is lost because another failed.
        if arguments.certificate:
            document = write_json(result.certificate.to_dict(arrays=True)) + b"\n"
            outputs.callback(_write, document, Path(arguments.certificate), "certificate")
        if arguments.csv not in (None, "-"):
            outputs.callback(_write, as_csv(result.x, found.problem), Path(arguments.csv), "table of x")
        _print(result, sense, found, arguments)
    return Exit.INTERRUPTED if was_interrupted else Exit.OK


def _print(result: Result, sense: Sense, found: ProblemFile, arguments: Namespace) -> None:
    problem = found.problem
    if arguments.csv == "-":
        if result.status != "optimal":
            say("warning", f"the status is {result.status}")
        sys.stdout.buffer.write(as_csv(result.x, problem))
    elif arguments.json:
        names = {"variables": problem.variables, "row_names": problem.row_names}
        print_json(result.to_dict(arrays=True) | {field: value for field, value in names.items() if value})
    else:
        print(describe_result(result, sense, found, lists_x=arguments.target is not None))


def _solve_here(
    found: ProblemFile, sense: Sense, given: dict[str, Any], status: StatusLine
) -> tuple[Result, bool]:
    if given.pop("warm_start", None) is not None:
        raise invalid("options.warm_start", "names a job on a server; give --url, or use x0")
    given.pop("priority", None)
    options = Options.build(found.problem, **given)
    from quadbox.solver import Progress, solve
    from quadbox.solver.run.clock import is_standing

    progress = Progress()
    return watch(
        lambda: solve(found.problem, sense, options, progress, is_one_off=True),
        progress.cancel,
        progress.trace,
        status,
        is_standing,
    )


def _solve_on(
    url: str, found: ProblemFile, sense: Sense, given: dict[str, Any], status: StatusLine
) -> tuple[Result, bool]:
    from quadbox.client import Client, ServiceError

    for warning in found.problem.warnings:  # The server gets the problem as it was read.
        say("warning", warning)
    with Client(url) as client:
        status.show("Sending the problem.")
        try:
            job = client.submit(sense, found.problem, name=found.name, **given)
        except ServiceError as error:
            if error.status == HTTPStatus.UNAUTHORIZED:
                raise QuadboxError("the server needs a valid API key; put it in QUADBOX_API_KEY") from None
            raise
        status.show(f"Job {job.id} is waiting for a solver.")
        trace: list[TraceItem] = []
        result, was_interrupted = watch(
            lambda: client.result(job.id, on_progress=trace.append),
            lambda: client.cancel(job.id),
            trace,
            status,
        )
    return replace(
        result, variables=found.problem.variables, row_names=found.problem.row_names
    ), was_interrupted


def _check_outputs(arguments: Namespace) -> None:
    """Fail before a long solve, not after it."""
    if arguments.certificate == "-":
        raise InvalidFile("--certificate needs a file's name, as standard output takes the result")
    if arguments.csv == "-" and arguments.json:
        raise InvalidFile("--json and --csv - both need standard output")
    taken = {"problem": Path(arguments.file)}
    for what, name in (("certificate", arguments.certificate), ("table of x", arguments.csv)):
        if name in (None, "-"):
            continue
        path = Path(name)
        if not path.parent.is_dir():
            raise InvalidFile("its folder does not exist", path=str(path))
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InvalidFile(f"a {what} cannot be written there", path=str(path))
        for other, used in taken.items():
            if path.samefile(used) if path.exists() and used.exists() else path.resolve() == used.resolve():
                raise InvalidFile(f"the {what} would overwrite the {other}", path=str(path))
        taken[what] = path


def _write(content: bytes, path: Path, what: str) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InvalidFile(f"the {what} was not written: {error.strerror}", path=str(path)) from None
