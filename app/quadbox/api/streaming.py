"""A large answer, made and sent a little at a time."""

import asyncio
import contextlib
from collections.abc import Callable, Iterable, Iterator

from fastapi import Request, Response
from starlette.types import Receive, Scope, Send

from quadbox.api.holding import Holding
from quadbox.api.render import JSON
from quadbox.api.service import client_gone, service_of
from quadbox.jobs.database import Unavailable
from quadbox.jobs.store import NoSuchJob

_CHUNK_BYTES = 1 << 18


class Stream(Response):
    """`source` runs in a thread. Until the first chunk is made, an error is still an ordinary reply."""

    def __init__(
        self,
        request: Request,
        source: Callable[[Holding], Iterable[bytes]],
        status: int = 200,
        headers: dict[str, str] | None = None,
        media_type: str = JSON,
    ) -> None:
        self._request, self._source, self._service = request, source, service_of(request)
        self.status_code, self.media_type, self.background = status, media_type, None
        self.init_headers(headers)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._service.holding(self._request) as holding:
            pieces = self._pieces(holding)
            chunk = await self._next(pieces)
            if len(chunk) < _CHUNK_BYTES:
                self.headers["Content-Length"] = str(len(chunk))
            await send(
                {"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers}
            )
            # Uvicorn closes the connection of an unfinished reply, so that it cannot pass for a whole one.
            with contextlib.suppress(NoSuchJob, Unavailable, TimeoutError):
                await self._send_all(chunk, pieces, send)

    async def _send_all(self, chunk: bytes, pieces: Iterator[bytes], send: Send) -> None:
        gone = client_gone(self._request)  # Uvicorn's `send` would drop the bytes without a word.
        try:
            while not gone.done():
                has_more = len(chunk) >= _CHUNK_BYTES
                async with asyncio.timeout(self._service.settings.body_timeout_seconds):
                    await send({"type": "http.response.body", "body": chunk, "more_body": has_more})
                if not has_more:
                    return
                chunk = await self._next(pieces)
        finally:
            gone.cancel()

    def _pieces(self, holding: Holding) -> Iterator[bytes]:
        yield from self._source(holding)

    async def _next(self, pieces: Iterator[bytes]) -> bytes:
        return await self._service.senders.run(self._request.state.owner, _gather, pieces)


def _gather(pieces: Iterator[bytes]) -> bytes:
    """Only the last chunk is short."""
    chunk = bytearray()
    for piece in pieces:
        chunk += piece
        if len(chunk) >= _CHUNK_BYTES:
            break
    return bytes(chunk)
