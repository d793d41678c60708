"""Health, metrics and the schema."""

import asyncio

import prometheus_client as prometheus
from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from quadbox.api import describe
from quadbox.api.proxy import prefix_of
from quadbox.api.render import json_response
from quadbox.api.schemas import responses
from quadbox.api.service import service_of
from quadbox.jobs.database import Unavailable

router = APIRouter(tags=["operations"])

_HEALTH_PATIENCE = 4.0  # seconds


@router.head("/health", include_in_schema=False)
@router.get(
    "/health",
    response_model=responses.Health,
    responses=describe.errors(503),
    openapi_extra={"security": []},
    summary="Tell whether jobs can be stored and served",
)
async def get_health(request: Request) -> Response:
    try:
        await asyncio.wait_for(asyncio.to_thread(service_of(request).node.database.check), _HEALTH_PATIENCE)
    except TimeoutError:
        raise Unavailable("it does not answer") from None
    return json_response({"status": "ok", "version": request.app.version})


@router.api_route("/openapi.json", methods=["GET", "HEAD"], include_in_schema=False)
async def get_schema(request: Request) -> Response:
    """With `servers`, the interactive docs send their requests under the proxy's prefix."""
    prefix = prefix_of(request)
    return json_response(request.app.openapi() | ({"servers": [{"url": prefix}]} if prefix else {}))


@router.get(
    "/metrics",
    response_class=PlainTextResponse,
    responses=describe.errors(401),
    summary="Get Prometheus metrics",
)
def get_metrics(request: Request) -> Response:
    service_of(request).node.measure_queue()
    return Response(prometheus.generate_latest(), media_type="text/plain; version=0.0.4")
