"""A job's vectors as a NumPy archive, written as it is sent."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib import format as npy

from quadbox.jobs.answer import VECTORS, Answer, lines
from quadbox.jobs.job import Job


def vectors_archive(job: Job, answer: Answer) -> Iterator[bytes]:
    """A batch's arrays have a row for each problem, of NaN where it lacks that vector."""
    outlet = _Outlet()
    with zipfile.ZipFile(outlet, "w") as archive:
        for name in VECTORS:
            if not (first := next(filter(None, _each_problems(answer, name)), None)):
                continue
            shape = (first[0],) if job.batch_size is None else (job.batch_size, first[0])
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})
                for found in _each_problems(answer, name):
                    for block in found[1] if found else [np.full(first[0], np.nan)]:
                        member.write(block.astype("<f8").tobytes())
                        yield outlet.take()
    yield outlet.take()


def _each_problems(answer: Answer, name: str) -> Iterator[Any]:
    return (answer.vector(line, name) for line in lines(answer.text("certificates")))


class _Outlet(io.RawIOBase):
    """It cannot seek, so `zipfile` never goes back to what has been sent."""

    def __init__(self) -> None:
        self._written = bytearray()

    def write(self, data: Any) -> int:
        self._written += data
        return len(data)

    def take(self) -> bytes:
        taken, self._written = bytes(self._written), bytearray()
        return taken
