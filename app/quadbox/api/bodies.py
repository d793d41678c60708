"""Receiving a body and decoding it, within the limits on its size and on all bodies held at once."""

import asyncio
import gzip
import io
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from quadbox.api.errors import RETRY_SOON
from quadbox.formats.json_body import TooLarge, read_json
from quadbox.formats.npz import ZIP_SIGNATURE, read_npz, unpacked_size
from quadbox.model.errors import invalid
from quadbox.settings import Settings

_SMALL_BYTES = 1 << 18  # A body this small is always let in, so that large ones cannot shut it out.
_GZIP_SIGNATURE = b"\x1f\x8b"
_PIECE = 1 << 20


class Budget:
    """The bytes that all requests together may hold."""

    def __init__(self, limit: int) -> None:
        self._limit, self._held = limit, 0
        self._lock = threading.Lock()

    def exchange(self, old: int, new: int) -> None:
        """One request's share changes. It is never refused for its own size alone."""
        with self._lock:
            others = self._held - old
            if new > old and others > 0 and others + new > self._limit:
                detail = "The server holds too many large requests (QUADBOX_MAX_HELD_BYTES). Try again later."
                raise HTTPException(429, detail, RETRY_SOON)
            self._held = others + new


class Body:
    def __init__(self, request: Request, settings: Settings, budget: Budget) -> None:
        self._request, self._settings, self._budget = request, settings, budget
        self._data = b""
        self._held = 0

    @classmethod
    @contextmanager
    def of(cls, request: Request, settings: Settings, budget: Budget) -> Iterator["Body"]:
        body = cls(request, settings, budget)
        try:
            body._admit(int(request.headers.get("content-length", 0)), "The body has")
            yield body
        finally:
            body._data = b""
            budget.exchange(body._held, 0)

    @property
    def is_small(self) -> bool:
        return self._held == 0

    def hold(self, size: int) -> None:
        """Say, before it is taken, that this request needs this much memory."""
        if size > max(self._held, _SMALL_BYTES):
            self._budget.exchange(self._held, size)
            self._held = size

    async def receive(self) -> None:
        encoding = self._request.headers.get("content-encoding", "").strip().lower()
        if encoding not in ("", "identity", "gzip", "x-gzip"):
            raise HTTPException(415, "The only Content-Encoding is gzip.", {"Accept-Encoding": "gzip"})
        if self._media_type.startswith("multipart/"):
            raise HTTPException(415, "Send the file itself as the body, as in curl --data-binary @FILE.")
        buffer, patience = io.BytesIO(), self._settings.body_timeout_seconds
        try:
            async with asyncio.timeout(patience) as timeout:
                async for chunk in self._request.stream():
                    self._admit(buffer.tell() + len(chunk), "The body has at least")
                    buffer.write(chunk)
                    timeout.reschedule(asyncio.get_running_loop().time() + patience)
        except (TimeoutError, ClientDisconnect):
            raise HTTPException(408, "The body stopped arriving.", {"Connection": "close"}) from None
        self._data = buffer.getvalue()

    def take_bytes(self) -> bytes:
        """The body, unzipped. It can be taken once, so that it is freed as soon as it has been read."""
        data, self._data = self._data, b""
        is_marked = "gzip" in self._request.headers.get("content-encoding", "").lower()
        return self._unzip(data) if is_marked or data.startswith(_GZIP_SIGNATURE) else data

    def take_fields(self) -> dict[str, Any]:
        data = self.take_bytes()
        if self._media_type != "application/x-npz" and not data.startswith(ZIP_SIGNATURE):
            return read_json(data)
        self._admit(unpacked_size(data), "The archive unpacks to")
        return read_npz(data)

    @property
    def _media_type(self) -> str:
        return self._request.headers.get("content-type", "").partition(";")[0].strip().lower()

    def _admit(self, size: int, subject: str) -> None:
        if size > (limit := self._settings.max_body_bytes):
            raise TooLarge(f"{subject} {size:,} bytes; the limit is {limit:,} (QUADBOX_MAX_BODY_BYTES).")
        self.hold(size)

    def _unzip(self, data: bytes) -> bytes:
        """Unzipped twice, since only doing it tells the size, and that must be known before it is kept."""
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
                size = 0
                while piece := file.read(_PIECE):
                    size += len(piece)
                    self._admit(size, "The body unzips to at least")
                file.seek(0)
                return file.read(size)
        except (OSError, EOFError, zlib.error):
            raise invalid("body", "is not gzip data, or is cut short") from None
