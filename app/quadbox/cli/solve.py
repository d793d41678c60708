"""`quadbox solve`."""

import os
from argparse import Namespace
from http import HTTPStatus
from pathlib import Path
from typing import Any

from quadbox.cli.arguments import SOLVER_FLAGS
from quadbox.cli.exits import Exit
from quadbox.cli.inputs import read_problem
from quadbox.cli.report import describe_result, print_json, say
from quadbox.cli.watch import StatusLine, watch
from quadbox.formats import InvalidFile, ProblemFile
from quadbox.formats.json_body import write_json
from quadbox.model import Certificate, Options, QuadboxError, Result, Sense, TraceItem
from quadbox.model.errors import invalid


def solve_file(arguments: Namespace) -> Exit:
    if arguments.certificate is not None:
        _check_writable(Path(arguments.certificate), Path(arguments.file))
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
    try:
        if arguments.json:
            print_json(
                result.to_dict(arrays=True) | ({"variables": found.variables} if found.variables else {})
            )
        else:
            print(describe_result(result, sense, found))
    finally:  # Neither output is lost because the other failed.
        if arguments.certificate:
            _write_certificate(result.certificate, Path(arguments.certificate))
    return Exit.INTERRUPTED if was_interrupted else Exit.OK


def _solve_here(
    found: ProblemFile, sense: Sense, given: dict[str, Any], status: StatusLine
) -> tuple[Result, bool]:
    if given.pop("warm_start", None) is not None:
        raise invalid("options.warm_start", "names a job on a server; give --url, or use x0")
    given.pop("priority", None)
    options = Options.build(found.problem, **given)
    status.show("Loading the solver. Its first run compiles it, which takes a minute or two.")
    from quadbox.solver import Progress, solve

    progress = Progress()
    return watch(
        lambda: solve(found.problem, sense, options, progress), progress.cancel, progress.trace, status
    )


def _solve_on(
    url: str, found: ProblemFile, sense: Sense, given: dict[str, Any], status: StatusLine
) -> tuple[Result, bool]:
    from quadbox.client import Client, ServiceError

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
        return watch(
            lambda: client.result(job.id, on_progress=trace.append),
            lambda: client.cancel(job.id),
            trace,
            status,
        )


def _check_writable(path: Path, problem: Path) -> None:
    """Fail before a long solve, not after it."""
    if str(path) == "-":
        raise InvalidFile("--certificate needs a file's name, as standard output takes the result")
    if not path.parent.is_dir():
        raise InvalidFile("its folder does not exist", path=str(path))
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InvalidFile("a certificate cannot be written there", path=str(path))
    if path.exists() and problem.exists() and path.samefile(problem):
        raise InvalidFile("the certificate would overwrite the problem", path=str(path))


def _write_certificate(certificate: Certificate, path: Path) -> None:
    try:
        path.write_bytes(write_json(certificate.to_dict(arrays=True)) + b"\n")
    except OSError as error:
        raise InvalidFile(f"the certificate was not written: {error.strerror}", path=str(path)) from None
