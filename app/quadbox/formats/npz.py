"""A problem as a NumPy archive. Nothing is unpickled, and sizes are checked before memory is taken."""

import io
import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib import format as npy

from quadbox.formats.json_body import MAX_STRINGS, read_json, write_json
from quadbox.formats.limits import Limits, Tally, TooLarge
from quadbox.model import InvalidProblem
from quadbox.model.errors import invalid
from quadbox.model.matrices import matrix_field

ZIP_SIGNATURE = b"PK\x03\x04"

_TRIPLETS = ("n", "rows", "cols", "values")
_TEXTS = ("name", "options", "sense", "default_sense")
_NAME_LISTS = ("variables", "row_names")
_MASKS = ("binary", "integer")
_MATRICES = ("C", "M", "A")
_BATCH_PREFIX = "problems."
_LONGEST_DIRECTORY = 1 << 17  # bytes
_LONGEST_HEADER = 1 << 14
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def read_npz(data: bytes, max_bytes: float = math.inf, limits: Limits | None = None) -> dict[str, Any]:
    """The fields of a request. `max_bytes` limits the arrays' size together, as 64-bit numbers."""
    if (size := unpacked_size(data, limits)) > max_bytes:
        raise TooLarge(f"The archive unpacks to {size:,} bytes; the limit is {max_bytes:,.0f}.")
    fields: dict[str, Any] = {}
    try:
        archive = _open(data)
        for member in archive.infolist():
            if (name := _field_name(member)) in fields:
                raise invalid(name, "is given twice")
            with archive.open(member) as file:
                array = npy.read_array(file, allow_pickle=False)
            fields[name] = _read_member(array, name)
    except _DAMAGE as error:
        raise _as_invalid(error) from None
    if triplets := {name: fields.pop(name) for name in _TRIPLETS if name in fields}:
        fields["C_sparse"] = triplets
    for matrix in _MATRICES:
        field = f"{matrix}_sparse"
        if parts := [name for name in fields if name.startswith(f"{field}.")]:
            if field in fields:
                raise invalid(field, "is given twice")
            fields[field] = {name.partition(".")[2]: fields.pop(name) for name in parts}
    if stacked := {name: fields.pop(name) for name in list(fields) if name.startswith(_BATCH_PREFIX)}:
        fields["problems"] = _unstack(stacked)
    if "options" in fields:
        fields["options"] = _read_options(fields["options"])
    if "x0" in fields:
        if "x0" in fields.setdefault("options", {}):
            raise invalid("x0", "is given twice: as an array, and in options")
        fields["options"]["x0"] = fields.pop("x0")
    return fields


def unpacked_size(data: bytes, limits: Limits | None = None) -> int:
    """The bytes that the arrays will take, by their headers."""
    try:
        archive, tally = _open(data), Tally((limits or Limits())._replace(hold=Limits().hold))
        return sum(_array_size(archive, member, tally) for member in archive.infolist())
    except _DAMAGE as error:
        raise _as_invalid(error) from None


def write_npz(fields: Mapping[str, Any]) -> bytes:
    """The archive for a request's fields. A matrix may be a SciPy sparse one, and None is left out."""
    arrays = {name: value for name, value in fields.items() if value is not None}
    for matrix in _MATRICES:
        if hasattr(arrays.get(matrix), "tocoo"):
            arrays |= matrix_field(arrays.pop(matrix), matrix)
        prefix = "" if matrix == "C" else f"{matrix}_sparse."
        arrays |= {prefix + part: value for part, value in arrays.pop(f"{matrix}_sparse", {}).items()}
    for name in arrays.keys() & _NAME_LISTS:  # An array would pad each name to the longest.
        arrays[name] = np.bytes_(write_json({name: list(arrays[name])}))
    if options := dict(arrays.pop("options", {})):
        if (x0 := options.pop("x0", None)) is not None:
            arrays["x0"] = x0
        arrays["options"] = write_json(options).decode()
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


class _GuardedFile(io.BytesIO):
    """`zipfile` reads the directory in one call and makes an object of each entry, however many."""

    is_opening = True

    def read(self, size: int | None = -1, /) -> bytes:
        if self.is_opening and (size or 0) > _LONGEST_DIRECTORY:
            raise TooLarge("The archive has too many members.")
        return super().read(size)


def _open(data: bytes) -> zipfile.ZipFile:
    file = _GuardedFile(data)
    archive = zipfile.ZipFile(file)
    file.is_opening = False
    return archive


def _field_name(member: zipfile.ZipInfo) -> str:
    return member.filename.removesuffix(".npy")[:80]


def _array_size(archive: zipfile.ZipFile, member: zipfile.ZipInfo, tally: Tally) -> int:
    name = _field_name(member)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise invalid(name, "must be stored or deflated, as numpy.savez and savez_compressed do")
    with archive.open(member) as file:
        head = io.BytesIO(file.read(_LONGEST_HEADER))
    read_header = npy.read_array_header_1_0 if npy.read_magic(head) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(head)
    if dtype.hasobject:
        raise invalid(name, "holds Python objects, and pickles are never read; for no bound, use inf")
    if name in _NAME_LISTS and dtype.kind not in "USiu":
        raise invalid(name, f"must hold strings, not {dtype.name}")
    if name not in _TEXTS + _NAME_LISTS and dtype.kind not in ("fiubU" if name in _MASKS else "fiu"):
        raise invalid(name, f"must hold real numbers, not {dtype.name}")
    if min(shape, default=0) < 0:
        raise invalid(name, "has a negative size")
    tally.add(name, math.prod(shape))
    return math.prod(max(1, length) for length in shape) * max(8, dtype.itemsize)


def _unstack(stacked: dict[str, Any]) -> list[dict[str, Any]]:
    """A batch's `problems`, from arrays such as `problems.d` that have a row for each problem."""
    counts = [len(array) if array.ndim else 0 for array in stacked.values()]
    for name, count in zip(stacked, counts, strict=True):
        if count != max(counts) or count == 0:
            raise invalid(name, "must have one row for each problem of the batch")
    if sum(counts) > MAX_STRINGS:
        raise TooLarge(f"The archive's problems have more than {MAX_STRINGS:,} fields together.")
    names = [name.removeprefix(_BATCH_PREFIX) for name in stacked]
    return [dict(zip(names, rows, strict=True)) for rows in zip(*stacked.values(), strict=True)]


def _read_member(array: Any, name: str) -> Any:
    if name in _TEXTS:
        return _read_text(array, name)
    if name not in _NAME_LISTS:
        return array
    if array.size > MAX_STRINGS:
        raise TooLarge(f"The archive has more than {MAX_STRINGS:,} names in {name}.")
    if array.dtype.kind == "S" and not array.ndim and array.item().startswith(b'{"%b":' % name.encode()):
        return read_json(array.item())[name]
    return [each.decode() if isinstance(each, bytes) else str(each) for each in array.reshape(-1).tolist()]


def _read_text(array: Any, name: str) -> str:
    if array.size != 1 or array.dtype.kind not in "US":
        raise invalid(name, "must be one string")
    text = array.item()
    return text.decode() if isinstance(text, bytes) else str(text)


def _read_options(text: str) -> dict[str, Any]:
    try:
        return read_json(text.encode(errors="replace"))
    except InvalidProblem as error:
        first = error.errors[0]
        raise invalid(
            "options" if first.field == "body" else f"options.{first.field}", first.message
        ) from None


def _as_invalid(error: Exception) -> InvalidProblem:
    if isinstance(error, InvalidProblem):
        return error
    return invalid("body", "is not a NumPy archive as numpy.savez writes it, or is damaged")
