"""Making jobs."""

import contextlib
from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.routing import APIRoute

from quadbox.api import describe
from quadbox.api.proxy import prefix_of
from quadbox.api.reading import Reader
from quadbox.api.replies import job_reply
from quadbox.api.schemas import requests, responses
from quadbox.api.service import service_of
from quadbox.jobs.database import Unavailable
from quadbox.jobs.job import Job
from quadbox.jobs.submit import submit
from quadbox.model import Sense


class _SolveRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        with_parameters = super().get_route_handler()

        async def handle(request: Request) -> Response:
            """FastAPI takes a tenth of a small request's time to find that it has no parameter."""
            has_none = not request.scope["query_string"] and "idempotency-key" not in request.headers
            response: Response = await (self.endpoint if has_none else with_parameters)(request)
            return response

        return handle


router = APIRouter(tags=["solve"], route_class=_SolveRoute)

EXAMPLE = {
    "C": [[15, -7, -3], [-7, 14, -1], [-3, -1, 10]],
    "d": [0, -5, -5],
    "lower": [-1, -1, -1],
    "upper": [1, 1, 1],
}
_BATCH_EXAMPLE = {
    "C": [[2, 1], [1, 2]],
    "lower": [0, 0],
    "upper": [1, 1],
    "problems": [{"d": [-1, 2]}, {"d": [-6, -3]}],
}
_ABOUT_BODIES = (
    "The answer is a job: 200 if it has ended within `wait` seconds, else 202 with its `Location`.\n\n"
    "A large problem may be sent as a NumPy archive, with `Content-Type: application/x-npz`: an array for "
    "each field (`n`, `rows`, `cols`, `values` for `C_sparse`; `A_sparse.m`, `A_sparse.rows` and so on), and "
    "`options` as a JSON string. `Content-Encoding: gzip` works for both."
)

Wait = Annotated[float, Query(ge=0, allow_inf_nan=False, description="Seconds to wait for the job to end.")]
Vectors = Annotated[bool, Query(description="With false, `x` and the multipliers come as empty lists.")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="A repeat with the same key returns the first job. With another problem it is a 422.",
    ),
]


def _add_route(sense: Sense, is_batch: bool) -> None:
    async def endpoint(
        request: Request, wait: Wait = 55, key: IdempotencyKey = None, vectors: Vectors = True
    ) -> Response:
        job = await _solve(request, sense, is_batch, wait, key)
        if job.has_ended:
            return job_reply(request, job, vectors)
        return job_reply(request, job, vectors, 202, {"Location": f"{prefix_of(request)}/jobs/{job.id}"})

    accepted: dict[int | str, dict[str, Any]] = {
        200: {"model": responses.Job, "description": "The job has ended."},
        202: {"model": responses.Job, "description": "The job is stored, and is queued or running."},
    }
    model, example = (requests.Batch, _BATCH_EXAMPLE) if is_batch else (requests.Problem, EXAMPLE)
    router.post(
        f"/{sense}/batch" if is_batch else f"/{sense}",
        name=f"{sense}_batch" if is_batch else sense,
        summary=f"{sense.capitalize()} "
        + ("many problems on the same matrices" if is_batch else "a quadratic program"),
        description=_ABOUT_BODIES,
        responses=accepted | describe.errors(*describe.BODY_ERRORS, 401, 404, 422, 503),
        openapi_extra=describe.json_body(model, example),
    )(endpoint)


async def _solve(request: Request, sense: Sense, is_batch: bool, wait: float, key: str | None) -> Job:
    service = service_of(request)
    may_solve = wait > 0 and service.settings.workers > 0
    with service.body(request) as body:

        def accept() -> Job:
            submission = Reader(service.settings, body.hold).submission(body.take_fields(), sense, is_batch)
            return submit(service.node, request.state.owner, submission, key, may_solve)

        if not body.is_small and key is None:  # Spare the upload of what could not be queued.
            await service.query(request, service.node.intake.check_room, body.owner)
        job = await service.read(body, accept)
    if wait > 0 and not job.has_ended:
        # The job is stored, so the client must learn its id even if the database is now away.
        with contextlib.suppress(Unavailable):
            job = await service.wait_for(request, job.id, wait)
    return job


for _is_batch in (False, True):
    _add_route("minimize", _is_batch)
    _add_route("maximize", _is_batch)
