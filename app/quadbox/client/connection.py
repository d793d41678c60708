"""One request to the service, tried again while that may help. Every request is safe to repeat."""

import random
import time
from collections.abc import Callable, Mapping
from email.utils import parsedate_to_datetime
from typing import Any

import httpx
import orjson

from quadbox.client.bodies import Body
from quadbox.client.errors import ServiceError, Unreachable, address, refusal
from quadbox.client.steps import Send, Sleep, Steps
from quadbox.model import TraceItem

_PASSING_STATUSES = (408, 429, 502, 503, 504)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 10.0  # seconds
_LONGEST_RETRY_AFTER = 600.0
_RETRIES_BEFORE_CONTACT = 2  # A wrong address should fail at once; a restart should be sat out.
_LONGEST_SILENCE = 30.0  # between an event stream's heartbeats


class Connection:
    def __init__(self, build_request: Callable[..., httpx.Request], timeout: float, retries: int) -> None:
        self._build_request, self._timeout, self._retries = build_request, timeout, retries
        self._has_answered = False

    def ask(
        self,
        method: str,
        path: str,
        body: Body | None = None,
        headers: Mapping[str, str] | None = None,
        *,
        retry: bool = True,
        patience: float = 0,
        **query: Any,
    ) -> Steps[Any]:
        """The reply's JSON document, or None for a DELETE. `patience` is time for the service to work."""
        request = self._build_request(
            method,
            path,
            params={name: value for name, value in query.items() if value is not None},
            content=body and body.content,
            headers={**(headers or {}), **({"Content-Type": body.media_type} if body else {})},
            timeout=self._timeouts(patience + query.get("wait", 0)),
        )
        response = yield from self._send(Send(request), self._retries if retry else 0)
        if method == "DELETE":
            return None
        try:
            document = orjson.loads(response.content)
        except ValueError:
            document = None
        if not isinstance(document, dict) or not document:
            raise _stranger(response)
        return document

    def listen(self, path: str, on_item: Callable[[TraceItem], object]) -> Steps[None]:
        """Pass on each item of a job's event stream once, however often the stream breaks."""
        timeout = self._timeouts(_LONGEST_SILENCE)
        events = _Events(self._build_request("GET", path, timeout=timeout), on_item)
        while True:
            heard = events.lines
            try:
                response = yield from self._send(Send(events.request, events.read_line), self._retries)
            except Unreachable:
                if events.lines == heard:
                    raise
                continue
            if response.status_code == 204:  # The job has ended, and no item is left.
                return
            if not response.headers.get("Content-Type", "").startswith("text/event-stream"):
                raise _stranger(response)
            if events.lines == heard:
                yield Sleep(_FIRST_PAUSE)

    def _timeouts(self, silence: float) -> httpx.Timeout:
        """Waiting for one of the client's own connections, which long polls may hold, is no failure."""
        return httpx.Timeout(self._timeout, read=self._timeout + silence, pool=None)

    def _send(self, send: Send, retries: int) -> Steps[httpx.Response]:
        attempt = 0
        while True:
            pause = min(_FIRST_PAUSE * 2.0 ** min(attempt, 10), _LONGEST_PAUSE) * random.uniform(0.75, 1.25)
            try:
                response: httpx.Response = yield send
            except (httpx.DecodingError, httpx.TooManyRedirects, httpx.InvalidURL) as error:
                raise ServiceError(f"{address(send.request)} gave a reply of no use: {error}") from error
            except httpx.TransportError as error:
                is_unknown = not self._has_answered and isinstance(
                    error, httpx.ConnectError | httpx.ConnectTimeout | httpx.ProxyError
                )
                if attempt >= (min(retries, _RETRIES_BEFORE_CONTACT) if is_unknown else retries):
                    cause = str(error) or type(error).__name__
                    raise Unreachable(f"No answer from {address(send.request)}: {cause}") from error
            else:
                self._has_answered = True
                was_deleted = attempt > 0 and (send.request.method, response.status_code) == ("DELETE", 404)
                if response.is_success or was_deleted:
                    return response
                asked = _retry_after(response)
                may_pass = response.status_code in _PASSING_STATUSES and asked <= _LONGEST_RETRY_AFTER
                if attempt >= retries or not may_pass:
                    raise refusal(response)
                pause = max(pause, asked)
            yield Sleep(pause)
            attempt += 1


class _Events:
    """Reads server-sent events, and keeps its request ready to resume after the last one."""

    def __init__(self, request: httpx.Request, on_item: Callable[[TraceItem], object]) -> None:
        self.request, self._on_item = request, on_item
        self.request.headers["Last-Event-ID"] = "-1"  # So that a job which ends with no item gives a 204 too.
        self.lines = 0

    def read_line(self, line: str) -> object:
        """Gives what the callback gave, which an asynchronous client may have to await."""
        self.lines += 1
        if not line.startswith("data:"):
            return None
        item = TraceItem.from_dict(orjson.loads(line.removeprefix("data:")))
        self.request.headers["Last-Event-ID"] = str(item.index)
        return self._on_item(item)


def _stranger(response: httpx.Response) -> ServiceError:
    return ServiceError(f"{address(response.request)} does not answer like Quadbox", response.status_code)


def _retry_after(response: httpx.Response) -> float:
    """The header in seconds from now. It holds a count of seconds or a date."""
    text: str = response.headers.get("Retry-After", "0")
    try:
        return float(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
    except ValueError:
        return 0.0
