"""Reading, cancelling and removing jobs."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from orjson import Fragment
from starlette.concurrency import run_in_threadpool

from quadbox.api import describe
from quadbox.api.render import JSON, job_document, job_summary, json_response, problem_pieces
from quadbox.api.routes.solve import Wait
from quadbox.api.schemas import responses
from quadbox.api.service import service_of
from quadbox.jobs import report
from quadbox.jobs.job import ID_PATTERN, Job
from quadbox.model.errors import invalid

router = APIRouter(prefix="/jobs", tags=["jobs"], responses=describe.errors(401, 404, 422, 503))

_LONGEST_PAGE = 1000
_CANCEL_WAIT = 5.0  # seconds

JobId = Annotated[str, Path(alias="id", description="The job's id.")]
Index = Annotated[int, Query(ge=0, description="Which problem of a batch, from 0.")]


@router.get("", response_model=responses.JobPage, summary="List jobs, newest first")
def list_jobs(
    request: Request,
    state: responses.JobState | None = None,
    after: Annotated[
        str | None, Query(pattern=f"^{ID_PATTERN}$", description="The last page's `next`.")
    ] = None,
    limit: Annotated[int, Query(ge=1, description=f"A page has at most {_LONGEST_PAGE} jobs.")] = 50,
) -> Response:
    limit = min(limit, _LONGEST_PAGE)
    found = service_of(request).store.newest(request.state.owner, state, after, limit + 1)
    items = [job_summary(job) for job in found[:limit]]
    return json_response({"items": items, "next": items[-1]["id"] if len(found) > limit else None})


@router.get("/{id}", response_model=responses.Job, summary="Get a job, or wait for it to end")
async def get_job(request: Request, job_id: JobId, wait: Wait = 0) -> Response:
    return json_response(job_document(await service_of(request).wait_for(request, job_id, wait)))


@router.get(
    "/{id}/certificate",
    response_model=responses.Certificate,
    responses=describe.errors(409),
    summary="Get the whole proof of an ended job",
)
def get_certificate(request: Request, job_id: JobId, index: Index = 0) -> Response:
    job = _find(request, job_id, index)
    return Response(_certificates(request, job)[index], media_type=JSON)


@router.get(
    "/{id}/certificates",
    response_model=responses.Certificates,
    responses=describe.errors(409),
    summary="Get all the proofs of a batch at once",
)
def get_certificates(request: Request, job_id: JobId) -> Response:
    return json_response({"items": list(map(Fragment, _certificates(request, _find(request, job_id))))})


@router.get(
    "/{id}/problem",
    responses={200: {"content": {JSON: {"schema": describe.reference("Problem")}}}},
    summary="Get the problem as stored",
)
def get_problem(
    request: Request,
    job_id: JobId,
    index: Index = 0,
    matrix: Annotated[bool, Query(description="With false, C is left out.")] = True,
) -> Response:
    """It can be posted again, or given to `verify`."""
    job = _find(request, job_id, index)
    task = service_of(request).store.task(job)
    return StreamingResponse(problem_pieces(job, task, index, matrix), media_type=JSON)


@router.post(
    "/{id}/cancel",
    response_model=responses.Job,
    responses=describe.errors(403),
    summary="Stop a job and keep its best point",
)
async def cancel_job(request: Request, job_id: JobId) -> Response:
    """Waits a few seconds for a running job to stop. A job that has ended is left as it is."""
    service = service_of(request)
    job = await service.job(request, job_id, with_result=False)
    was_queued = not job.has_ended and await run_in_threadpool(service.store.cancel, job)
    job = await service.wait_for(request, job_id, _CANCEL_WAIT)
    if was_queued:
        report.ended(job)
    return json_response(job_document(job))


@router.delete("/{id}", status_code=204, responses=describe.errors(403), summary="Remove a job")
def delete_job(request: Request, job_id: JobId) -> Response:
    """A running job is stopped."""
    service_of(request).store.remove(_find(request, job_id))
    return Response(status_code=204)


def _find(request: Request, job_id: str, index: int = 0) -> Job:
    job = service_of(request).store.get(request.state.owner, job_id, with_result=False)
    if index >= (count := job.batch_size or 1):
        raise invalid("index", f"must be below {count}, the number of the job's problems")
    return job


def _certificates(request: Request, job: Job) -> list[bytes]:
    if not job.has_ended:
        raise HTTPException(409, f"The job is {job.state}, and has no certificate until it ends.")
    if not (certificates := service_of(request).store.certificates(job)):
        raise HTTPException(409, f"The job is {job.state}, and ended before it had a point.")
    return certificates
