"""Long JSON lists of plain numbers, read by simdjson a piece at a time."""

import json
import re
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from quadbox.formats.limits import Tally
from quadbox.model import Vector
from quadbox.model.rounded import EXACT_UP_TO, loses_digits

# It has no wheels from Python 3.14 on. There orjson reads the same numbers, more slowly.
simdjson: Any = import_module("simdjson") if find_spec("simdjson") else None

PIECE = 1 << 20  # bytes

_SHORT_ARRAY = 100
_LIST_END = re.compile(rb"[ \t\r\n]*+\]")
_NEXT_ROW = re.compile(rb"[ \t\r\n]*+,[ \t\r\n]*+\[")
_LONG_INTEGER = re.compile(rb"(?<![\d.eE+])\d{16,308}+(?![\d.eE])")


class ArrayReader:
    """Each method gives what it read and where that ends, or None to leave it to the standard library."""

    def __init__(self, data: bytes, tally: Tally, loose: Callable[[int, int], memoryview]) -> None:
        self._data, self._tally, self._loose = data, tally, loose
        self._bytes = np.frombuffer(data, np.uint8)
        self._parser = simdjson and simdjson.Parser()

    def vector(self, field: str, start: int) -> tuple[Vector, int] | None:
        """The list that opens at `start`."""
        data = self._data
        close = data.find(b"]", start, self._next_string(start))
        # simdjson would flatten a list within it.
        if close - start < _SHORT_ARRAY or data.find(b"[", start + 1, close) >= 0:
            return None
        self._tally.add(field, count := self._count_commas(start, close) + 1)
        vector, filled, start = np.empty(count), 0, start + 1
        while start <= close:
            comma = data.find(b",", start + PIECE, close)
            stop = close if comma < 0 else comma
            if (numbers := self._parse(start, stop)) is None:
                return None
            vector[filled : filled + len(numbers)] = numbers
            filled, start = filled + len(numbers), stop + 1
        return vector, close + 1

    def matrix(self, field: str, start: int) -> tuple[Any, int] | None:
        """The rows from the one that opens at `start`."""
        data, end = self._data, self._next_string(start)
        brace = data.find(b"}", start, end)
        outer = data.rfind(b"]", start, end if brace < 0 else brace)
        end = data.rfind(b"]", start, max(start, outer)) + 1
        if end - start < _SHORT_ARRAY or not (last := _LIST_END.match(data, end)):
            return None
        self._tally.add(field, count := self._count_commas(start, end) + 1)
        width = self._count_commas(start, data.index(b"]", start)) + 1
        self._tally.limits.check(f"A row of {field} has", width, "entries", "variables")
        matrix = np.empty((count // width, width))
        blocks: list[Any] = []
        filled, is_regular = 0, True
        for low, high in self._blocks(start, end):
            if high - low > 32 * width + 2 * PIECE:  # far longer than rows like the first
                self._loose(low, high)
            height = _count_rows(self._bytes[low:high], width)
            numbers = self._parse(low, high) if height else None
            if numbers is not None and len(numbers) == height * width:
                blocks.append(matrix[filled : filled + height])
                blocks[-1][:] = numbers.reshape(height, width)
                filled += height
                continue
            is_regular = False
            try:  # These rows are kept as they are, for the message that will name one.
                blocks.append(json.loads(b"".join((b"[", self._loose(low, high), b"]"))))
            except (ValueError, RecursionError):
                return None
        if is_regular:
            return matrix, last.end()
        if 4 * filled > count:  # An object for each of so many short rows counts as loose values do.
            self._loose(start, end)
        return [row for block in blocks for row in block], last.end()

    def _blocks(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """Spans of whole rows."""
        while (close := self._data.find(b"]", start + PIECE, end)) >= 0:
            if not (after := _NEXT_ROW.match(self._data, close + 1, end)):
                break
            yield start, close + 1
            start = after.end() - 1
        yield start, end

    def _next_string(self, start: int) -> int:
        """Looking no further keeps the whole scan linear."""
        quote = self._data.find(b'"', start)
        return len(self._data) if quote < 0 else quote

    def _count_commas(self, start: int, end: int) -> int:
        pieces = (self._bytes[low : min(end, low + PIECE)] for low in range(start, end, PIECE))
        return sum(int(np.count_nonzero(piece == ord(","))) for piece in pieces)

    def _parse(self, start: int, end: int) -> Vector | None:
        """The numbers of these items, flattened. None unless all are plain and keep their digits."""
        text = b"".join((b"[", memoryview(self._data)[start:end], b"]"))
        try:
            if self._parser is not None:
                numbers = np.frombuffer(self._parser.parse(text).as_buffer(of_type="d"))
            else:
                values = orjson.loads(text)
                if text.startswith(b"[["):
                    values = [value for row in values for value in row]
                if not set(map(type, values)) <= {int, float}:
                    return None
                numbers = np.array(values, dtype=np.float64)
        except (ValueError, TypeError, RuntimeError):
            return None
        if not len(numbers):
            return None
        is_large = max(numbers.max(), -numbers.min()) >= EXACT_UP_TO
        if is_large and any(loses_digits(int(digits)) for digits in set(_LONG_INTEGER.findall(text))):
            return None
        return numbers


def _count_rows(text: NDArray[np.uint8], width: int) -> int:
    """0 unless its brackets and commas are those of rows with `width` items."""
    commas, opens, closes = (np.flatnonzero(text == ord(mark)) for mark in ",[]")
    if not len(opens) == len(closes) == (len(commas) + 1) / width:
        return 0
    before = np.arange(len(opens)) * width
    is_regular = (commas.searchsorted(opens) == before) & (commas.searchsorted(closes) == before + width - 1)
    return len(opens) if is_regular.all() else 0
