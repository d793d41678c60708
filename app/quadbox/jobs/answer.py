"""Reads a stored result or its certificates back, a piece at a time. outcome.py gives the stored form."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import orjson
from numpy.typing import NDArray

from quadbox.formats.json_body import write_json
from quadbox.jobs.outcome import MARK
from quadbox.jobs.pieces import PIECE_BYTES

Text: TypeAlias = Iterable[bytes]

VECTORS = ("x", "lower_multipliers", "upper_multipliers", "row_multipliers")
NUMBERS_AT_ONCE = 1 << 14  # Writing these as JSON holds the interpreter for about a millisecond.

_VECTOR = re.compile(rb'("(?:%b)":\[)[^\]]*' % "|".join(VECTORS).encode())
_LONGEST_OPENING = max(map(len, VECTORS)) + len('"":[')
_REMEMBERED_PIECES = 3  # A certificate takes turns between its own vectors and its result's.


class Answer:
    def __init__(self, counts: Mapping[str, int], fetch: Callable[[str, int], bytes]) -> None:
        self._counts, self._fetch = counts, fetch
        self._recent: dict[int, bytes] = {}

    def __bool__(self) -> bool:
        return bool(self._counts)

    def text(self, kind: str) -> Iterator[bytes]:
        """The stored JSON, with its marks."""
        return (self._fetch(kind, position) for position in range(self._counts.get(kind, 0)))

    def expanded(self, text: Text) -> Iterator[bytes]:
        """The JSON with numbers in place of marks."""
        unclosed = b""
        for piece in text:
            spans = (unclosed + piece).split(MARK)
            unclosed = MARK + spans.pop() if len(spans) % 2 == 0 else b""
            for index, span in enumerate(spans):
                yield from listed(self._marked(span)) if index % 2 else [span]

    def vector(self, document: bytes, name: str) -> tuple[int, Iterable[NDArray[Any]]] | None:
        """The length of this vector of one result or certificate, and its numbers in blocks."""
        if not (found := re.search(rb'"%b":(\[[^\]]*\])' % name.encode(), document)):
            return None
        if MARK not in found[1]:
            numbers = np.array(orjson.loads(found[1]), np.float64)
            return len(numbers), [numbers]
        mark = found[1].split(MARK)[1]
        return int(mark.rpartition(b",")[2]), self._marked(mark)

    def _marked(self, mark: bytes) -> Iterator[NDArray[Any]]:
        kind, first, length = mark.decode().split(",")
        start, end = int(first), int(first) + 8 * int(length)
        while start < end:
            position, offset = divmod(start, PIECE_BYTES)
            count = min(NUMBERS_AT_ONCE, (end - start) // 8, (PIECE_BYTES - offset) // 8)
            yield np.frombuffer(self._vectors_at(position), kind, count, offset)
            start += 8 * count

    def _vectors_at(self, position: int) -> bytes:
        self._recent[position] = self._recent.pop(position, b"") or self._fetch("vectors", position)
        if len(self._recent) > _REMEMBERED_PIECES:
            del self._recent[next(iter(self._recent))]
        return self._recent[position]


def listed(blocks: Iterable[Any]) -> Iterator[bytes]:
    """The inside of the JSON list that these blocks make up."""
    for index, block in enumerate(blocks):
        yield (b"," if index else b"") + write_json(block)[1:-1]


def without_vectors(text: Text) -> Iterator[bytes]:
    """x and the multipliers become empty lists. No string can match, as its quotes are escaped."""
    tail = b""  # It may hold the opening of a list that goes on in the next piece.
    for piece in text:
        emptied = _VECTOR.sub(rb"\1", tail + piece)
        yield emptied[:-_LONGEST_OPENING]
        tail = emptied[-_LONGEST_OPENING:]
    yield tail


def line_at(text: Text, index: int) -> Iterator[bytes]:
    for piece in text:
        spans = piece.split(b"\n", index + 1)
        if index < len(spans):
            yield spans[index]
        if (index := index - (len(spans) - 1)) < 0:
            return


def lines(text: Text) -> Iterator[bytes]:
    begun: list[bytes] = []
    for piece in text:
        *ended, last = piece.split(b"\n")
        for span in ended:
            yield b"".join([*begun, span])
            begun = []
        begun.append(last)
    yield b"".join(begun)
