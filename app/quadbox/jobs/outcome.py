"""Results and trace items as they are stored: in the JSON that clients are given.

In a large answer each long vector is stored once, in binary, and its list in the JSON holds only a mark:
`[ NUL type,start,length NUL ]`, with the place in the pieces of kind `vectors`. JSON itself has no NUL.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import orjson

from quadbox.formats.json_body import write_json
from quadbox.jobs.pieces import PIECE_BYTES, Cutter, Piece
from quadbox.model import Result, TraceItem

MARK = b"\0"

_ITEMS_A_PIECE = 250
_LARGE_ANSWER = 5000  # variables and rows, over all problems
_LONG_VECTOR = 32
_NOT_IN_LISTS = ("x", "row_multipliers", "conflict")


@dataclass(frozen=True)
class Outcome:
    pieces: list[Piece]
    result: bytes | None  # its whole JSON, unless it must be streamed
    summary: bytes | None
    statuses: list[tuple[str, float]]  # with each problem's seconds
    is_cancelled: bool

    @classmethod
    def of(cls, results: Sequence[Result], is_batch: bool) -> "Outcome":
        first, vectors = results[0], _Vectors()
        longest = max(len(first.x), 0 if first.row_multipliers is None else len(first.row_multipliers))
        is_large = longest >= _LONG_VECTOR and longest * len(results) >= _LARGE_ANSWER
        write = vectors.write_marked if is_large else write_json
        if is_batch:
            answers = (write(result.to_dict(arrays=True)) for result in results)
            text, summary = _joined("result", answers, b",", b"[]"), None
        else:
            document = first.to_dict(arrays=True)
            text = _joined("result", [write(document)], b"")
            summary = write_json({name: document[name] for name in document if name not in _NOT_IN_LISTS})
        proofs = (write(result.certificate.to_dict(arrays=True)) for result in results)
        is_plain = not is_large and len(text) == 1 and text[0].size is None
        return cls(
            pieces=[*text, *_joined("certificates", proofs, b"\n"), *vectors.stored.close()],
            result=text[0].data if is_plain else None,
            summary=summary,
            statuses=[(result.status, result.solve_seconds) for result in results],
            is_cancelled=any(result.stopped_by == "cancelled" for result in results),
        )

    @property
    def stored_bytes(self) -> int:
        return sum(len(piece.data) for piece in self.pieces)


class _Vectors:
    def __init__(self) -> None:
        self.stored = Cutter("vectors")
        self._marks: dict[int, tuple[Any, bytes]] = {}  # The array is kept so that its id stays its own.

    def write_marked(self, document: Any) -> bytes:
        return orjson.dumps(document, default=lambda value: orjson.Fragment(self._text_for(value)))

    def _text_for(self, value: Any) -> bytes:
        if np.ndim(value) != 1 or len(value) < _LONG_VECTOR or value.dtype.kind not in "fi":
            return write_json(value)
        if id(value) not in self._marks:
            kind = f"<{value.dtype.kind}8"
            place = f"{kind},{self.stored.length},{len(value)}".encode()
            self._marks[id(value)] = value, b"[" + MARK + place + MARK + b"]"
            self.stored.write(np.ascontiguousarray(value, kind).view(np.uint8).data)
        return self._marks[id(value)][1]


def _joined(kind: str, texts: Iterable[bytes], separator: bytes, brackets: bytes = b"") -> list[Piece]:
    cutter = Cutter(kind)
    for index, text in enumerate(texts):
        cutter.write((separator if index else brackets[:1]) + text)
    cutter.write(brackets[1:])
    return cutter.close()


def trace_pieces(items: Sequence[TraceItem]) -> Iterator[Piece]:
    lines: list[bytes] = []
    size = 0
    for item in items:
        lines.append(write_json(item.to_dict(arrays=True)))
        size += len(lines[-1])
        if item is items[-1] or len(lines) == _ITEMS_A_PIECE or size >= PIECE_BYTES:
            yield Piece.compact("trace", item.index, b"\n".join(lines))
            lines, size = [], 0


def continuing(last: TraceItem | None, items: Sequence[TraceItem]) -> Sequence[TraceItem]:
    """A later attempt's items, counted and timed on from the last that an earlier attempt stored."""
    if last is None:
        return items
    return [
        replace(item, index=last.index + 1 + item.index, seconds=last.seconds + item.seconds)
        for item in items
    ]
