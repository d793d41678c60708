"""Long JSON lists of plain numbers, read by simdjson a piece at a time."""

import json
import re
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import orjson

from quadbox.formats.limits import Tally
from quadbox.model import Vector
from quadbox.model.rounded import EXACT_UP_TO, loses_digits

# It has no wheels from Python 3.14 on. There orjson reads the same numbers, more slowly.
simdjson: Any = import_module("simdjson") if find_spec("simdjson") else None

PIECE = 1 << 20  # bytes

_SHORT_ARRAY = 100
_LAST_ROW = re.compile(rb"\][ \t\r\n]*+\]")
_NEXT_ROW = re.compile(rb"[ \t\r\n]*+,[ \t\r\n]*+\[")
_LONG_INTEGER = re.compile(rb"(?<![\d.eE+])\d{16,308}+(?![\d.eE])")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b"[],"))


class ArrayReader:
    """Each method gives what it read and where that ends, or None to leave it to the standard library."""

    def __init__(self, data: bytes, tally: Tally, loose: Callable[[int, int], memoryview]) -> None:
        self._data, self._tally, self._loose = data, tally, loose
        self._parser = simdjson and simdjson.Parser()

    def vector(self, field: str, start: int) -> tuple[Vector, int] | None:
        """The list that opens at `start`."""
        data = self._data
        close = data.find(b"]", start, self._next_string(start))
        # simdjson would flatten a list within it.
        if close - start < _SHORT_ARRAY or data.find(b"[", start + 1, close) >= 0:
            return None
        self._tally.add(field, count := self._count(b",", start, close) + 1)
        vector, filled, start = np.empty(count), 0, start + 1
        while start <= close:
            comma = data.find(b",", start + PIECE, close)
            stop = close if comma < 0 else comma
            if (numbers := self._parse(data[start:stop])) is None:
                return None
            vector[filled : filled + len(numbers)] = numbers
            filled, start = filled + len(numbers), stop + 1
        return vector, close + 1

    def matrix(self, field: str, start: int) -> tuple[Any, int] | None:
        """The rows from the one that opens at `start`."""
        data, end = self._data, self._next_string(start)
        if not (last := _LAST_ROW.search(data, start, end)) or last.end() - start < _SHORT_ARRAY:
            return None
        end = last.start() + 1
        self._tally.add(field, count := self._count(b",", start, end) + 1)
        width = self._count(b",", start, data.index(b"]", start)) + 1
        self._tally.limits.check(f"A row of {field} has", width, "entries", "variables")
        matrix, row_shape = np.empty((count // width, width)), b"[%b]," % (b"," * (width - 1))
        blocks: list[Any] = []
        filled, is_regular = 0, True
        for low, high in self._blocks(start, end):
            if high - low > 32 * width + 2 * PIECE:  # far longer than rows like the first
                self._loose(low, high)
            text = data[low:high]
            height = text.count(b"]")
            structure = text.translate(None, _NOT_STRUCTURE) + b","
            has_shape = len(structure) == len(row_shape) * height and structure == row_shape * height
            numbers = self._parse(text) if has_shape else None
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

    def _count(self, byte: bytes, start: int, end: int) -> int:
        """In pieces, so that other threads can run."""
        return sum(self._data.count(byte, low, min(end, low + PIECE)) for low in range(start, end, PIECE))

    def _parse(self, text: bytes) -> Vector | None:
        """The numbers of these items, flattened. None unless all are plain and keep their digits."""
        try:
            if self._parser is not None:
                numbers = np.frombuffer(self._parser.parse(b"[%b]" % text).as_buffer(of_type="d"))
            else:
                values = orjson.loads(b"[%b]" % text)
                if text.startswith(b"["):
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
