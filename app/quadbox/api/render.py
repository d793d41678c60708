"""Jobs and problems as JSON. What is stored as JSON is passed on without being parsed."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np
from fastapi import Response
from orjson import Fragment

from quadbox.formats.json_body import write_json
from quadbox.jobs.answer import NUMBERS_AT_ONCE, Text, listed
from quadbox.jobs.job import Job
from quadbox.jobs.task import Task, request_fields

JSON = "application/json"

_MATRICES = ("C", "M", "A")


def json_response(document: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(write_json(document), status, headers, JSON)


def job_pieces(job: Job, answer: Text | None) -> Iterator[bytes]:
    own, other = (b"result", b"results") if job.batch_size is None else (b"results", b"result")
    yield b'%b,"%b":null,"%b":' % (write_json(_facts(job))[:-1], other, own)
    for index, piece in enumerate([b"null"] if answer is None else answer):
        yield piece if index else _as_ended(job, piece)
    yield b"}"


def job_summary(job: Job) -> dict[str, Any]:
    return _facts(job) | {"result": job.summary and Fragment(_as_ended(job, job.summary))}


def problem_pieces(job: Job, task: Task, index: int, with_matrices: bool) -> Iterator[bytes]:
    """A request for the same solve."""
    fields = request_fields(task, index) | ({} if job.name is None else {"name": _name(job)})
    wanted = (name for name in fields if with_matrices or name.removesuffix("_sparse") not in _MATRICES)
    return _json_pieces({name: fields[name] for name in wanted})


def _json_pieces(value: Any) -> Iterator[bytes]:
    """A large array goes a few rows at a time, as its text is larger still."""
    if isinstance(value, dict) and value:
        for index, name in enumerate(value):
            yield (b"," if index else b"{") + write_json(name) + b":"
            yield from _json_pieces(value[name])
        yield b"}"
    elif isinstance(value, np.ndarray) and value.size > NUMBERS_AT_ONCE:
        rows = max(1, NUMBERS_AT_ONCE * len(value) // value.size)
        yield b"["
        yield from listed(value[start : start + rows] for start in range(0, len(value), rows))
        yield b"]"
    else:
        yield write_json(value)


def _facts(job: Job) -> dict[str, Any]:
    return {
        "id": job.id,
        "name": _name(job),
        "sense": job.sense,
        "n": job.n,
        "batch_size": job.batch_size,
        "priority": job.priority,
        "state": job.state,
        "attempts": job.attempts,
        "created_at": _moment(job.created_at),
        "started_at": _moment(job.started_at),
        "finished_at": _moment(job.finished_at),
        "error": job.error,
    }


def _as_ended(job: Job, result: bytes) -> bytes:
    """A job may have been cancelled between attempts, with a running one's result."""
    if job.state != "cancelled":
        return result
    return result.replace(b'"stopped_by":null', b'"stopped_by":"cancelled"', 1)


def _name(job: Job) -> str | None:
    return None if job.name is None else job.name.decode()


def _moment(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
