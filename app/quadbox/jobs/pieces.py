"""What is large is stored in pieces, so that no value nears a database's limit of about 1 GB."""

import zlib
from typing import Any, NamedTuple

PIECE_BYTES = 1 << 20

_LEAST_TO_COMPRESS = 1 << 16
_SAMPLES, _SAMPLE_BYTES = 8, 1024
_LEAST_RATIO = 3  # Below this, as with most floats, compressing is slow and gains little.


class Piece(NamedTuple):
    kind: str
    position: int
    data: bytes
    size: int | None = None  # before compression, if `data` is compressed

    @classmethod
    def compact(cls, kind: str, position: int, data: bytes) -> "Piece":
        if len(data) >= _LEAST_TO_COMPRESS:
            starts = range(0, len(data), len(data) // _SAMPLES)
            sample = b"".join(data[start : start + _SAMPLE_BYTES] for start in starts)
            if _LEAST_RATIO * len(zlib.compress(sample, 1)) <= len(sample):
                return cls(kind, position, zlib.compress(data, 1), len(data))
        return cls(kind, position, data)

    @property
    def content(self) -> bytes:
        return self.data if self.size is None else zlib.decompress(self.data, bufsize=self.size)

    def row(self, job_id: str) -> tuple[Any, ...]:
        return (job_id, *self)


class Cutter:
    """Cuts what it is given into pieces of PIECE_BYTES each, but for the last."""

    def __init__(self, kind: str) -> None:
        self.length = 0
        self._kind = kind
        self._pieces: list[Piece] = []
        self._rest = bytearray()

    def write(self, data: bytes | memoryview) -> None:
        self.length += len(data)
        while len(data) >= (room := PIECE_BYTES - len(self._rest)):
            view = memoryview(data)
            self._rest += view[:room]
            self._cut()
            data = view[room:]
        self._rest += data

    def close(self) -> list[Piece]:
        if self._rest:
            self._cut()
        return self._pieces

    def _cut(self) -> None:
        self._pieces.append(Piece.compact(self._kind, len(self._pieces), bytes(self._rest)))
        self._rest.clear()
