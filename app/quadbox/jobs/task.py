"""What a job is to solve, and its stored form.

Packed, a task is the length of a JSON header in 8 bytes, the header, then the raw bytes of each array that
the header lists. Each array starts at a multiple of 64, so it is read back without a copy.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from quadbox.model import Options, Problem, Sense, Sparse

FORMAT = 1

_ALIGNMENT = 64
_PIECE_BYTES = 4 << 20
_SMALL_ENTRIES = 50_000
_VECTORS = ("d", "q", "lower", "upper")
_OPTIONS = tuple(field.name for field in fields(Options) if field.name != "x0")


@dataclass(frozen=True, eq=False)
class Task:
    """One problem, or a batch of problems that share C and `binary`."""

    sense: Sense
    problems: list[Problem]
    options: Options
    is_batch: bool = False

    @property
    def n(self) -> int:
        return self.problems[0].n

    @property
    def is_small(self) -> bool:
        """Small enough that every step of a solve is short, so that a trial can be stopped on time."""
        return self.problems[0].C.size + 10 * self.n * len(self.problems) <= _SMALL_ENTRIES


def pack(task: Task) -> Iterator[bytes]:
    """The stored form, in pieces of a few megabytes."""
    arrays = _arrays_of(task)
    header = orjson.dumps(
        {
            "format": FORMAT,
            "sense": task.sense,
            "is_batch": task.is_batch,
            "options": {name: getattr(task.options, name) for name in _OPTIONS},
            "arrays": [(name, array.dtype.str, array.shape) for name, array in arrays.items()],
        }
    )
    piece = bytearray()
    opening = memoryview(len(header).to_bytes(8, "little") + header)
    for data in (opening, *(array.ravel().view(np.uint8).data for array in arrays.values())):
        for start in range(0, len(data), _PIECE_BYTES):
            piece += data[start : start + _PIECE_BYTES]
            if len(piece) >= _PIECE_BYTES:
                yield bytes(piece)
                piece.clear()
        piece += bytes(-len(data) % _ALIGNMENT)
    yield bytes(piece)


def unpack(data: NDArray[np.uint8]) -> Task:
    end = 8 + int.from_bytes(data[:8].tobytes(), "little")
    header = orjson.loads(data[8:end].tobytes())
    if header["format"] != FORMAT:
        raise ValueError(f"the task is stored in format {header['format']}, which needs a later Quadbox")
    arrays: dict[str, Any] = {}
    for name, dtype, shape in header["arrays"]:
        start = end + -end % _ALIGNMENT
        end = start + math.prod(shape) * np.dtype(dtype).itemsize
        arrays[name] = data[start:end].view(dtype).reshape(shape)
    n = arrays["d"].shape[1]
    C = arrays["C"] if "C" in arrays else Sparse((arrays["values"], arrays["cols"], arrays["starts"]), (n, n))
    problems = [
        Problem(C, d, float(q), lower, upper, arrays["binary"])
        for d, q, lower, upper in zip(*(arrays[name] for name in _VECTORS), strict=True)
    ]
    return Task(
        header["sense"], problems, Options(**header["options"], x0=arrays.get("x0")), header["is_batch"]
    )


def _arrays_of(task: Task) -> dict[str, NDArray[Any]]:
    C = task.problems[0].C
    arrays: dict[str, NDArray[Any]] = (
        {"C": C} if isinstance(C, np.ndarray) else {"values": C.data, "cols": C.indices, "starts": C.indptr}
    )
    arrays |= {name: np.array([getattr(problem, name) for problem in task.problems]) for name in _VECTORS}
    arrays["binary"] = task.problems[0].binary
    if task.options.x0 is not None:
        arrays["x0"] = task.options.x0
    return arrays
