"""Receiving a body and decoding it, within the limits on its size and on all bodies held at once."""

import asyncio
import gzip
import io
import zlib
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from quadbox.api.holding import SMALL_BYTES, Budgets, Holding
from quadbox.api.reading import limits_of
from quadbox.formats.json_body import read_json
from quadbox.formats.limits import TooLarge
from quadbox.formats.npz import ZIP_SIGNATURE, read_npz, unpacked_size
from quadbox.jobs import memory
from quadbox.model.errors import invalid
from quadbox.settings import Settings

_GZIP_SIGNATURE = b"\x1f\x8b"
_PIECE = 1 << 20
_FREE_EXPANSION = 100  # bytes of memory for each byte sent, besides QUADBOX_MAX_EXPANDED_BYTES


class Body(Holding):
    def __init__(self, request: Request, settings: Settings, budgets: Budgets) -> None:
        self.owner: str = request.state.owner
        super().__init__(budgets, self.owner)
        self._request, self._settings = request, settings
        self._data, self._received = b"", 0
        self._declared = int(request.headers.get("content-length", 0))
        self._check_length(self._declared, "The body has")

    def __exit__(self, *_: object) -> None:
        self._data = b""
        super().__exit__()

    @property
    def is_small(self) -> bool:
        return max(self._declared, self._received) <= SMALL_BYTES

    def hold(self, size: int) -> None:
        """Say, before it is taken, that this request needs this much memory."""
        if size > (limit := self._settings.max_expanded_bytes + _FREE_EXPANSION * self._received):
            raise TooLarge(
                f"A body of {self._received:,} bytes may take {limit:,} bytes of memory "
                "(QUADBOX_MAX_EXPANDED_BYTES), and this one has too many variables or numbers for that."
            )
        memory.check(size, self._settings.max_memory_bytes)
        self.grow_to(size)

    async def receive(self) -> None:
        """Bytes count only once they have arrived, and each buys the rest a little more time."""
        encoding = self._request.headers.get("content-encoding", "").strip().lower()
        if encoding not in ("", "identity", "gzip", "x-gzip"):
            raise HTTPException(415, "The only Content-Encoding is gzip.", {"Accept-Encoding": "gzip"})
        if self._media_type.startswith("multipart/"):
            raise HTTPException(415, "Send the file itself as the body, as in curl --data-binary @FILE.")
        buffer, patience = io.BytesIO(), self._settings.body_timeout_seconds
        clock = asyncio.get_running_loop().time
        try:
            async with asyncio.timeout_at(deadline := clock() + patience) as timeout:
                async for chunk in self._request.stream():
                    self._received += len(chunk)
                    self._check_length(self._received, "The body has at least")
                    self.hold(self._received)
                    buffer.write(chunk)
                    deadline = min(clock() + patience, deadline + len(chunk) / self._settings.min_body_rate)
                    timeout.reschedule(deadline)
        except (TimeoutError, ClientDisconnect):
            detail = "The body stopped arriving, or came too slowly (QUADBOX_MIN_BODY_RATE)."
            raise HTTPException(408, detail, {"Connection": "close"}) from None
        self._data = buffer.getvalue()

    def take_bytes(self) -> bytes:
        """The body, unzipped. It can be taken once, so that it is freed as soon as it has been read."""
        data, self._data = self._data, b""
        is_marked = "gzip" in self._request.headers.get("content-encoding", "").lower()
        return self._unzip(data) if is_marked or data.startswith(_GZIP_SIGNATURE) else data

    def take_fields(self) -> dict[str, Any]:
        data, limits = self.take_bytes(), limits_of(self._settings, self.hold)
        if self._media_type != "application/x-npz" and not data.startswith(ZIP_SIGNATURE):
            return read_json(data, limits)
        self._check_length(size := unpacked_size(data), "The archive unpacks to")
        self.hold(size)
        return read_npz(data, limits=limits)

    @property
    def _media_type(self) -> str:
        return self._request.headers.get("content-type", "").partition(";")[0].strip().lower()

    def _check_length(self, size: int, subject: str) -> None:
        if size > (limit := self._settings.max_body_bytes):
            raise TooLarge(f"{subject} {size:,} bytes; the limit is {limit:,} (QUADBOX_MAX_BODY_BYTES).")

    def _unzip(self, data: bytes) -> bytes:
        """Unzipped twice, since only doing it tells the size, and that must be known before it is kept."""
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
                size = numbers = 0
                while piece := file.read(_PIECE):
                    size, numbers = size + len(piece), numbers + piece.count(b",")
                    self._check_length(size, "The body unzips to at least")
                    self.hold(size + 8 * numbers)
                file.seek(0)
                return file.read(size)
        except (OSError, EOFError, zlib.error):
            raise invalid("body", "is not gzip data, or is cut short") from None
