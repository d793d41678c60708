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

from quadbox.model import Matrix, Options, Problem, Sense, Sparse
from quadbox.model.spelling import VECTORS

FORMAT = 2  # A task that needs nothing from it is written in format 1, which earlier workers read.

_ALIGNMENT = 64
_PIECE_BYTES = 4 << 20
_SMALL_ENTRIES = 50_000
_MATRICES = {"C": "", "M": "M.", "A": "A."}  # with the prefix of a sparse one's arrays
_NAMES = ("variables", "row_names")
_OPTIONS = tuple(field.name for field in fields(Options) if field.name != "x0")


@dataclass(frozen=True, eq=False)
class Task:
    """One problem, or a batch of problems that share C, M, A, the whole variables and the names."""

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
        first = self.problems[0]
        matrices = [matrix for matrix in (first.C, first.M, first.A) if matrix is not None]
        sides = self.n + first.m + (0 if first.M is None else first.M.shape[0] // 10)
        return sum(each.size for each in matrices) + 10 * sides * len(self.problems) <= _SMALL_ENTRIES


def pack(task: Task) -> Iterator[bytes]:
    """The stored form, in pieces of a few megabytes."""
    arrays = _arrays_of(task)
    header = orjson.dumps(_header(task, arrays))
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
    if header["format"] not in (1, FORMAT):
        raise ValueError(f"the task is stored in format {header['format']}, which needs a later Quadbox")
    arrays: dict[str, Any] = {}
    for name, dtype, shape in header["arrays"]:
        start = end + -end % _ALIGNMENT
        end = start + math.prod(shape) * np.dtype(dtype).itemsize
        arrays[name] = data[start:end].view(dtype).reshape(shape)
    n = arrays["d"].shape[1]
    shared: dict[str, Any] = {name: _matrix(arrays, name, n) for name in _MATRICES}
    shared |= {name: arrays[name] for name in ("binary", "integer") if name in arrays}
    shared |= {name: tuple(header[name]) for name in _NAMES if name in header}
    vectors = [name for name in VECTORS if name in arrays and name != "q"]
    warnings = header.get("warnings", {})
    problems = [
        Problem(
            **shared,
            **{name: arrays[name][k] for name in vectors},
            q=q,
            warnings=tuple(warnings.get(str(k), ())),
        )
        for k, q in enumerate(arrays["q"].tolist())
    ]
    return Task(
        header["sense"], problems, Options(**header["options"], x0=arrays.get("x0")), header["is_batch"]
    )


def _header(task: Task, arrays: dict[str, NDArray[Any]]) -> dict[str, Any]:
    first, options = task.problems[0], _options(task)
    header = {
        "format": FORMAT if "feasibility_tolerance" in options else 1,
        "sense": task.sense,
        "is_batch": task.is_batch,
        "options": options,
        "arrays": [(name, array.dtype.str, array.shape) for name, array in arrays.items()],
    }
    more: dict[str, Any] = {name: getattr(first, name) for name in _NAMES}
    more["warnings"] = {str(k): each.warnings for k, each in enumerate(task.problems) if each.warnings}
    return header | {name: value for name, value in more.items() if value}


def _matrix(arrays: dict[str, Any], name: str, n: int) -> Matrix | None:
    if (starts := arrays.get(f"{_MATRICES[name]}starts")) is None:
        return arrays.get(name)
    values, cols = arrays[f"{_MATRICES[name]}values"], arrays[f"{_MATRICES[name]}cols"]
    return Sparse((values, cols, starts), (len(starts) - 1, n))


def _arrays_of(task: Task) -> dict[str, NDArray[Any]]:
    first = task.problems[0]
    arrays: dict[str, NDArray[Any]] = {}
    for name, prefix in _MATRICES.items():
        if isinstance(matrix := getattr(first, name), np.ndarray):
            arrays[name] = matrix
        elif matrix is not None:
            parts = {"values": matrix.data, "cols": matrix.indices, "starts": matrix.indptr}
            arrays |= {prefix + part: array for part, array in parts.items()}
    for name in first.vector_fields():
        rows = [getattr(problem, name) for problem in task.problems]
        arrays[name] = np.array(rows) if len(rows) > 1 else np.asarray(rows[0])[np.newaxis]
    arrays["binary"] = first.binary
    if len(first.integer):
        arrays["integer"] = first.integer
    if task.options.x0 is not None:
        arrays["x0"] = task.options.x0
    return arrays


def request_fields(task: Task, index: int) -> dict[str, Any]:
    """A request for the same solve of one of its problems, with arrays."""
    problem = task.problems[index]
    request = {"binary": problem.binary} | problem.to_dict(arrays=True)
    if task.sense == "maximize":  # With `sense`, it could not be posted to the other route.
        request["default_sense"] = task.sense
    options = _options(task) | {"x0": task.options.x0}
    return request | {"options": {name: value for name, value in options.items() if value is not None}}


def _options(task: Task) -> dict[str, Any]:
    options = {name: getattr(task.options, name) for name in _OPTIONS}
    if task.problems[0].is_box and task.options.feasibility_tolerance == Options.feasibility_tolerance:
        del options["feasibility_tolerance"]
    return options
