"""Jobs and problems as JSON. What is stored as JSON is passed on without being parsed."""

from collections.abc import Iterator
from dataclasses import fields
from datetime import UTC, datetime
from typing import Any

import numpy as np
from fastapi import Response
from orjson import Fragment

from quadbox.formats.json_body import write_json
from quadbox.jobs.job import Job
from quadbox.jobs.task import Task
from quadbox.model.problem import matrix_field

JSON = "application/json"

_ENTRIES_A_PIECE = 50_000


def json_response(document: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(write_json(document), status, headers, JSON)


def job_document(job: Job) -> dict[str, Any]:
    answer = _stored_result(job, job.result)
    result, results = (answer, None) if job.batch_size is None else (None, answer)
    return _facts(job) | {"result": result, "results": results}


def job_summary(job: Job) -> dict[str, Any]:
    return _facts(job) | {"result": _stored_result(job, job.summary)}


def problem_pieces(job: Job, task: Task, index: int, with_matrix: bool) -> Iterator[bytes]:
    """A request for the same solve. A dense matrix goes a few rows at a time, as its text is large."""
    problem, C = task.problems[index], task.problems[index].C
    options = {each.name: getattr(task.options, each.name) for each in fields(task.options)}
    rest: dict[str, Any] = {name: getattr(problem, name) for name in ("d", "q", "lower", "upper", "binary")}
    if job.name is not None:
        rest["name"] = _name(job)
    rest["options"] = {name: value for name, value in options.items() if value is not None}
    if not with_matrix:
        yield write_json(rest)
    elif not isinstance(C, np.ndarray):
        yield write_json(matrix_field(C) | rest)
    else:
        rows = max(1, _ENTRIES_A_PIECE // problem.n)
        for start in range(0, problem.n, rows):
            yield (b"," if start else b'{"C":[') + write_json(C[start : start + rows])[1:-1]
        yield b"]," + write_json(rest)[1:]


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


def _stored_result(job: Job, result: bytes | None) -> Fragment | None:
    if result is None:
        return None
    if job.state == "cancelled":  # It may have been cancelled between attempts, with a running one's result.
        result = result.replace(b'"stopped_by":null', b'"stopped_by":"cancelled"', 1)
    return Fragment(result)


def _name(job: Job) -> str | None:
    return None if job.name is None else job.name.decode()


def _moment(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
