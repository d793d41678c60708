"""Reading, cancelling and removing jobs."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from quadbox.api import describe
from quadbox.api.render import job_summary, json_response
from quadbox.api.replies import job_reply
from quadbox.api.routes.solve import Vectors, Wait
from quadbox.api.schemas import responses
from quadbox.api.service import service_of
from quadbox.jobs import report
from quadbox.jobs.job import ID_PATTERN

router = APIRouter(prefix="/jobs", tags=["jobs"], responses=describe.errors(401, 404, 422, 503))

_LONGEST_PAGE = 1000
_CANCEL_WAIT = 5.0  # seconds

JobId = Annotated[str, Path(alias="id", description="The job's id.")]


@router.get("", response_model=responses.JobPage, summary="List jobs, newest first")
async def list_jobs(
    request: Request,
    state: responses.JobState | None = None,
    after: Annotated[
        str | None, Query(pattern=f"^{ID_PATTERN}$", description="The last page's `next`.")
    ] = None,
    limit: Annotated[int, Query(ge=1, description=f"A page has at most {_LONGEST_PAGE} jobs.")] = 50,
) -> Response:
    service, limit = service_of(request), min(limit, _LONGEST_PAGE)

    def page() -> Response:
        found = service.store.newest(request.state.owner, state, after, limit + 1)
        items = [job_summary(job) for job in found[:limit]]
        return json_response({"items": items, "next": items[-1]["id"] if len(found) > limit else None})

    return await service.query(request, page)


@router.get(
    "/{id}",
    response_model=responses.Job,
    responses=describe.errors(429),
    summary="Get a job, or wait for it to end",
)
async def get_job(request: Request, job_id: JobId, wait: Wait = 0, vectors: Vectors = True) -> Response:
    return job_reply(request, await service_of(request).wait_for(request, job_id, wait), vectors)


@router.post(
    "/{id}/cancel",
    response_model=responses.Job,
    responses=describe.errors(403),
    summary="Stop a job and keep its best point",
)
async def cancel_job(request: Request, job_id: JobId, vectors: Vectors = True) -> Response:
    """Waits a few seconds for a running job to stop. A job that has ended is left as it is."""
    service = service_of(request)
    job = await service.job(request, job_id, with_result=False)
    was_queued = not job.has_ended and await service.query(request, service.store.cancel, job)
    job = await service.wait_for(request, job_id, _CANCEL_WAIT)
    if was_queued:
        report.ended(job)
    return job_reply(request, job, vectors)


@router.delete("/{id}", status_code=204, responses=describe.errors(403), summary="Remove a job")
async def delete_job(request: Request, job_id: JobId) -> Response:
    """A running job is stopped."""
    service = service_of(request)
    await service.query(request, service.store.remove, await service.job(request, job_id, with_result=False))
    return Response(status_code=204)
