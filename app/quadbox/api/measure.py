"""Counts and times requests for /metrics."""

import time

import prometheus_client as prometheus
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_REQUESTS = prometheus.Histogram(
    "quadbox_request_seconds",
    "From a request's start to its response's, waiting included.",
    ["operation", "code"],
    buckets=(0.001, 0.005, 0.025, 0.1, 0.5, 1, 5, 15, 60),
)


class Measure:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def send_and_measure(message: Message) -> None:
            if message["type"] == "http.response.start":
                # A route's name and never the path, so that a client cannot make up labels.
                operation = getattr(scope.get("route"), "name", None) or "other"
                _REQUESTS.labels(operation, message["status"]).observe(time.perf_counter() - started)
            await send(message)

        await self._app(scope, receive, send_and_measure)
