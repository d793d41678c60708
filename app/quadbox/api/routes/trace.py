"""A job's trace, in pages and as server-sent events."""

import contextlib
import time
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from orjson import Fragment

from quadbox.api import describe
from quadbox.api.render import json_response
from quadbox.api.routes.jobs import JobId
from quadbox.api.schemas import responses
from quadbox.api.service import service_of
from quadbox.jobs.database import Unavailable
from quadbox.jobs.store import NoSuchJob

router = APIRouter(prefix="/jobs", tags=["jobs"], responses=describe.errors(401, 404, 422, 503))

_LAST_INDEX = 2**31 - 1
_LONGEST_PAGE = 10_000
_POLL_SECONDS = 0.25  # New items are not announced; only a job's end is.
_KEEP_ALIVE_SECONDS = 10
_STREAM_HEADERS = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}

After = Annotated[int, Query(ge=-1, le=_LAST_INDEX, description="Give only the items with a larger `index`.")]


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/{id}/trace", response_model=responses.TracePage, summary="Get the steps of a solve")
async def get_trace(
    request: Request,
    job_id: JobId,
    after: After = -1,
    limit: Annotated[int, Query(ge=1, description=f"A page has at most {_LONGEST_PAGE} items.")] = 1000,
) -> Response:
    """Readable while the job runs. A long run is thinned, and keeps its first and last item."""
    limit = min(limit, _LONGEST_PAGE)
    lines, is_last = await _read(request, job_id, after, limit)
    items = list(map(Fragment, lines))
    return json_response({"items": items, "next": None if is_last or not lines else after + len(items)})


@router.get(
    "/{id}/events",
    response_class=EventStream,
    responses={204: {"description": "The job has ended, and `Last-Event-ID` was its last item."}},
    summary="Follow the steps of a solve as server-sent events",
)
async def get_events(
    request: Request,
    job_id: JobId,
    after: After = -1,
    last_seen: Annotated[int | None, Header(alias="Last-Event-ID", ge=-1, le=_LAST_INDEX)] = None,
) -> Response:
    """Each event's `id` is an item's index, and its `data` the item. The stream closes when the job ends."""
    after = after if last_seen is None else last_seen
    lines, is_last = await _read(request, job_id, after, 1)
    if last_seen is not None and is_last and not lines:
        return Response(status_code=204)  # This tells a browser not to connect again.
    return EventStream(_events(request, job_id, after), headers=_STREAM_HEADERS)


async def _events(request: Request, job_id: str, after: int) -> AsyncIterator[bytes]:
    node, spoke_at = service_of(request).node, time.monotonic()
    with node.database.changes.watch(job_id) as watch, contextlib.suppress(NoSuchJob):
        while not node.is_stopping:
            try:
                lines, is_last = await _read(request, job_id, after, _LONGEST_PAGE)
            except Unavailable:
                lines, is_last = [], False
            if lines or time.monotonic() - spoke_at > _KEEP_ALIVE_SECONDS:
                events = (b"id: %d\ndata: %b\n\n" % each for each in enumerate(lines, start=after + 1))
                yield b"".join(events) or b": waiting\n\n"
                after, spoke_at = after + len(lines), time.monotonic()
            if is_last:
                return
            await watch.wait(_POLL_SECONDS)


async def _read(request: Request, job_id: str, after: int, limit: int) -> tuple[list[bytes], bool]:
    """Some items, and whether none can follow. The state is read first, so an ended job has them all."""
    service = service_of(request)

    def read() -> tuple[list[bytes], bool]:
        job = service.store.get(request.state.owner, job_id, with_result=False)
        lines, has_more = service.store.trace(job, after, limit)
        return lines, job.has_ended and not has_more

    return await service.query(request, read)
