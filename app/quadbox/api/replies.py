"""The replies that hold a job's answer, which may be of any size."""

from collections.abc import Iterator

from fastapi import Request, Response

from quadbox.api.holding import Holding
from quadbox.api.render import JSON, job_pieces
from quadbox.api.service import service_of
from quadbox.api.streaming import Stream
from quadbox.jobs.answer import Answer, Text, without_vectors
from quadbox.jobs.job import Job


def job_reply(
    request: Request, job: Job, vectors: bool, status: int = 200, headers: dict[str, str] | None = None
) -> Response:
    if not job.is_streamed:
        text = None if job.result is None else [job.result] if vectors else without_vectors([job.result])
        return Response(b"".join(job_pieces(job, text)), status, headers, JSON)

    def source(holding: Holding) -> Iterator[bytes]:
        if not job.has_ended:
            holding.grow_to(job.answer_bytes)
        answer = service_of(request).store.answer(job)
        return job_pieces(job, as_asked(answer, answer.text("result"), vectors) if answer else None)

    return Stream(request, source, status, headers)


def as_asked(answer: Answer, text: Text, vectors: bool) -> Iterator[bytes]:
    return answer.expanded(text if vectors else without_vectors(text))
