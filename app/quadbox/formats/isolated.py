"""Reads a stranger's file in a child process, where a crash or a huge allocation harms no server."""

import contextlib
import json
import os
import subprocess
import sys
from dataclasses import asdict
from typing import Any

from quadbox.formats.json_body import write_json
from quadbox.formats.problem_file import InvalidFile, NoTarget, ProblemFile
from quadbox.formats.read import check_format, read_bytes
from quadbox.formats.table import TableFit
from quadbox.model import QuadboxError

_SECONDS = 60
_REFUSED = 3
_MOST_COLUMNS = 10_000
_MEMORY_PER_BYTE, _BASE_MEMORY = 4, 2**30
_TOO_LARGE = "it is too large for this server to convert; use `quadbox solve FILE --url`"


def convert(data: bytes, format: str, max_bytes: int, fit: TableFit | None = None) -> bytes:
    """The file as JSON: {"sense", "problem", "variables", "warnings"}, in at most `max_bytes`."""
    command = [sys.executable, "-P", "-m", __name__, check_format(format), str(max_bytes)]
    request = json.dumps(asdict(fit or TableFit())).encode() + b"\n" + data
    # The server's keys and its database's password stay out of the child.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("QUADBOX_", "PG"))
    }
    environment["OPENBLAS_NUM_THREADS"] = "1"
    try:
        child = subprocess.run(command, input=request, capture_output=True, timeout=_SECONDS, env=environment)
    except subprocess.TimeoutExpired:
        raise InvalidFile(_TOO_LARGE) from None
    if child.returncode == _REFUSED:
        cause, columns = json.loads(child.stdout)
        raise NoTarget.among(columns, cause) if columns else InvalidFile(cause)
    if child.returncode:
        raise InvalidFile("it is damaged")
    return child.stdout


def _run_child(format: str, max_bytes: int) -> int:
    with contextlib.suppress(ImportError, ValueError):  # Windows and macOS have no such limit.
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_BASE_MEMORY + _MEMORY_PER_BYTE * max_bytes,) * 2)
    try:
        fit = TableFit(**json.loads(sys.stdin.buffer.readline()))
        found = read_bytes(sys.stdin.buffer.read(), format, fit)
        # Each variable takes over 10 bytes, so this spares writing what would be refused.
        output = _as_json(found) if 10 * (found.problem.n + found.problem.m) <= max_bytes else None
        if output is None or len(output) > max_bytes:
            raise InvalidFile(_TOO_LARGE)
    except (QuadboxError, MemoryError) as error:
        cause = _TOO_LARGE if isinstance(error, MemoryError) else str(error)
        json.dump([cause, error.columns[:_MOST_COLUMNS] if isinstance(error, NoTarget) else []], sys.stdout)
        return _REFUSED
    sys.stdout.buffer.write(output)
    return 0


def _as_json(found: ProblemFile) -> bytes:
    problem = found.problem
    fields: dict[str, Any] = {"name": found.name, "options": found.options, "binary": problem.binary}
    fields |= problem.to_dict(arrays=True)
    return write_json(
        {
            "sense": found.sense,
            "problem": fields,
            "variables": found.variables,
            "warnings": [*found.warnings, *problem.warnings],
        }
    )


if __name__ == "__main__":
    raise SystemExit(_run_child(sys.argv[1], int(sys.argv[2])))
