"""JSON to a dict of fields and back, without a Python float for each number of a long array.

Long arrays are cut out of the text and read by simdjson a piece at a time, which needs little memory and
lets other threads run. The standard library reads the rest: it takes Infinity and shows repeated keys.
"""

import io
import json
import re
import secrets
from typing import Any

import numpy as np
import orjson

from quadbox.formats.json_arrays import PIECE, ArrayReader
from quadbox.formats.limits import Limits, Tally, TooLarge
from quadbox.model.errors import invalid

__all__ = ["MAX_STRINGS", "TooLarge", "read_json", "write_json"]

MAX_DEPTH = 200
MAX_STRINGS = 1_000_000
MAX_KEYS = 1000  # in one object
MAX_LOOSE_VALUES = 20_000_000  # outside plain arrays of numbers; a list or an object counts as four

_SHORT_BODY = 4000  # bytes; below this, the standard library alone is quicker
_MATRICES = ("C", "M", "A")
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"', re.DOTALL)
_ARRAY_START = re.compile(rb"[ \t\r\n]*+:[ \t\r\n]*+\[[ \t\r\n]*+")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_PLACEHOLDER = secrets.token_hex(8)  # No sender can guess it.


def read_json(data: bytes, limits: Limits | None = None) -> dict[str, Any]:
    """Read an object in UTF-8, UTF-16 or UTF-32. A long list of numbers comes back as an array."""
    try:
        if (encoding := json.detect_encoding(data)) != "utf-8":
            data = data[3:] if encoding == "utf-8-sig" else data.decode(encoding).encode()
        document = _Reader(data, limits or Limits()).read()
    except UnicodeError:
        raise invalid("body", "is not text in UTF-8 or UTF-16; save it as UTF-8") from None
    if not isinstance(document, dict):
        raise invalid("body", "must be a JSON object")
    return document


def write_json(value: Any) -> bytes:
    """Arrays are written as lists, and an infinity as null."""
    return orjson.dumps(value, default=lambda array: array.tolist(), option=orjson.OPT_SERIALIZE_NUMPY)


class _Reader:
    def __init__(self, data: bytes, limits: Limits) -> None:
        self._data, self._limits = data, limits
        self._arrays: list[Any] = []
        self._cuts: list[tuple[int, int]] = []  # after this place in the rest, this place in the data
        self._loose_values = 0

    def read(self) -> Any:
        rest = self._data if len(self._data) < _SHORT_BODY else self._cut_arrays()
        _check_depth(rest)
        try:
            return json.loads(rest.decode(), object_pairs_hook=self._make_object, parse_int=_read_integer)
        except json.JSONDecodeError as error:
            if not rest.strip():
                raise invalid("body", "is empty; send a JSON object") from None
            place = self._describe_place(len(error.doc[: error.pos].encode()))
            raise invalid("body", f"is not valid JSON: {error.msg.removesuffix(' at')} at {place}") from None

    def _cut_arrays(self) -> bytes:
        data, rest, copied, position = self._data, io.BytesIO(), 0, 0
        arrays = ArrayReader(data, Tally(self._limits, len(data)), self._loose)
        for _ in range(MAX_STRINGS + 1):
            quote = data.find(b'"', position)
            if quote < 0 or not (string := _STRING.match(data, quote)):
                break
            position = string.end()
            if not (opening := _ARRAY_START.match(data, position)):
                continue
            start, field = data.index(b"[", position), _field_name(string[0])
            if data[opening.end() : opening.end() + 1] != b"[":
                found = arrays.vector(field, start)
            else:
                found = arrays.matrix(field, opening.end()) if field in _MATRICES else None
            if found:
                array, position = found
                rest.write(self._loose(copied, start))
                rest.write(f'{{"{_PLACEHOLDER}":{len(self._arrays)}}}'.encode())
                self._arrays.append(array)
                self._cuts.append((rest.tell(), position))
                copied = position
        else:
            raise TooLarge(f"The body has more than {MAX_STRINGS:,} keys and strings.")
        rest.write(self._loose(copied, len(data)))
        return rest.getvalue()

    def _loose(self, start: int, end: int) -> memoryview:
        """Text that will become Python objects, counted before it does."""
        count = self._data.count
        for low in range(start, end, PIECE):
            high = min(end, low + PIECE)
            self._loose_values += count(b",", low, high) + 4 * (
                count(b"[", low, high) + count(b"{", low, high)
            )
            if self._loose_values > MAX_LOOSE_VALUES:
                raise TooLarge("The body has too many values outside plain lists of numbers; send it as npz.")
        return memoryview(self._data)[start:end]

    def _make_object(self, pairs: list[tuple[str, Any]]) -> Any:
        if len(pairs) > MAX_KEYS:
            raise TooLarge(f"An object in the body has more than {MAX_KEYS:,} keys.")
        fields = dict(pairs)
        if len(fields) < len(pairs):
            keys = [key for key, _ in pairs]
            raise invalid(next(key for key in keys if keys.count(key) > 1)[:80], "is given twice")
        return self._arrays[fields[_PLACEHOLDER]] if _PLACEHOLDER in fields else fields

    def _describe_place(self, offset: int) -> str:
        in_rest, in_data = max((cut for cut in self._cuts if cut[0] <= offset), default=(0, 0))
        offset += in_data - in_rest
        line, column = self._data.count(b"\n", 0, offset) + 1, offset - self._data.rfind(b"\n", 0, offset)
        return f"line {line}, column {column}"


def _field_name(string: bytes) -> str:
    """The start of a key, with any escapes undone, so that none hides a field from its limit."""
    try:
        return str(
            json.loads(string) if b"\\" in string and len(string) < 200 else string[1:-1][:80].decode()
        )
    except ValueError:
        return ""


def _read_integer(digits: str) -> int:
    """Digits past the range of a float are dropped: the field is refused as too large either way."""
    return int(digits[:400])


def _check_depth(text: bytes) -> None:
    if text.count(b"[") + text.count(b"{") <= MAX_DEPTH:
        return
    # Escapes go first, so that every quote left opens or closes a string.
    outside_strings = b"".join(
        text.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"', 2 * MAX_STRINGS)[::2]
    )
    brackets = np.frombuffer(outside_strings.translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise invalid("body", f"is nested more than {MAX_DEPTH} levels deep")
