"""What a job keeps besides its result: certificates, vectors and the problem."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response

from quadbox.api import describe
from quadbox.api.archive import vectors_archive
from quadbox.api.holding import Holding
from quadbox.api.render import JSON, problem_pieces
from quadbox.api.replies import as_asked
from quadbox.api.routes.jobs import JobId
from quadbox.api.routes.solve import Vectors
from quadbox.api.schemas import responses
from quadbox.api.service import service_of
from quadbox.api.streaming import Stream
from quadbox.jobs.answer import Answer, line_at
from quadbox.jobs.job import Job
from quadbox.model.errors import invalid

router = APIRouter(prefix="/jobs", tags=["jobs"], responses=describe.errors(401, 404, 422, 503))

_NPZ = "application/octet-stream"  # openapi-python-client refuses a reply of type application/x-npz.
_TASK_COPIES = 2  # A sparse matrix is spelt out as triplets.

Index = Annotated[int, Query(ge=0, description="Which problem of a batch, from 0.")]


@router.get(
    "/{id}/certificate",
    response_model=responses.Certificate,
    responses=describe.errors(409),
    summary="Get the whole proof of an ended job",
)
async def get_certificate(
    request: Request, job_id: JobId, index: Index = 0, vectors: Vectors = True
) -> Response:
    def source(_: Holding) -> Iterator[bytes]:
        answer = _answer(request, _find(request, job_id, index))
        return as_asked(answer, line_at(answer.text("certificates"), index), vectors)

    return Stream(request, source)


@router.get(
    "/{id}/certificates",
    response_model=responses.Certificates,
    responses=describe.errors(409),
    summary="Get all the proofs of a batch at once",
)
async def get_certificates(request: Request, job_id: JobId, vectors: Vectors = True) -> Response:
    def source(_: Holding) -> Iterator[bytes]:
        answer = _answer(request, _find(request, job_id))
        yield b'{"items":['
        yield from as_asked(
            answer, (each.replace(b"\n", b",") for each in answer.text("certificates")), vectors
        )
        yield b"]}"

    return Stream(request, source)


@router.get(
    "/{id}/vectors",
    response_class=Response,
    responses={200: {"content": {_NPZ: {"schema": {"type": "string", "format": "binary"}}}}}
    | describe.errors(409),
    summary="Get an ended job's point and multipliers as a NumPy archive",
)
async def get_vectors(request: Request, job_id: JobId) -> Response:
    """`x`, `lower_multipliers`, `upper_multipliers` and any `row_multipliers`, with a row for each problem
    of a batch."""

    def source(_: Holding) -> Iterator[bytes]:
        job = _find(request, job_id)
        return vectors_archive(job, _answer(request, job))

    return Stream(request, source, 200, {"Content-Disposition": 'attachment; filename="vectors.npz"'}, _NPZ)


@router.get(
    "/{id}/problem",
    responses={200: {"content": {JSON: {"schema": describe.reference("Problem")}}}} | describe.errors(429),
    summary="Get the problem as stored",
)
async def get_problem(
    request: Request,
    job_id: JobId,
    index: Index = 0,
    matrix: Annotated[bool, Query(description="With false, C, M and A are left out.")] = True,
) -> Response:
    """It can be posted again, or given to `verify`."""

    def source(holding: Holding) -> Iterator[bytes]:
        store, job = service_of(request).store, _find(request, job_id, index)
        holding.grow_to(_TASK_COPIES * store.task_bytes(job))
        return problem_pieces(job, store.task(job), index, matrix)

    return Stream(request, source)


def _find(request: Request, job_id: str, index: int = 0) -> Job:
    job = service_of(request).store.get(request.state.owner, job_id, with_result=False)
    if index >= (count := job.batch_size or 1):
        raise invalid("index", f"must be below {count}, the number of the job's problems")
    return job


def _answer(request: Request, job: Job) -> Answer:
    if not job.has_ended:
        raise HTTPException(409, f"The job is {job.state}, and has no certificate until it ends.")
    if not (answer := service_of(request).store.answer(job)):
        raise HTTPException(409, f"The job is {job.state}, and ended before it had a point.")
    return answer
