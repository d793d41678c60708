"""For each kind of solve: how late a cancel can take effect, and its memory against the estimate.

python -m benchmarks.service.stopping [PART OF A NAME ...]

Each runs for 3 s and is then cancelled. Times are the solver thread's own, and memory is read from /proc.
"""

import multiprocessing
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.common import machine, print_table
from quadbox.jobs import memory
from quadbox.jobs.solving import solve_task, warm_up
from quadbox.jobs.task import Task
from quadbox.model import Options, Problem
from quadbox.solver import Progress, load_kernels

SECONDS = 3.0
normal = np.random.default_rng(0).normal


def scattered(m: int, n: int, per_row: int) -> Any:
    return sparse.random_array((m, n), density=per_row / n, rng=1, data_sampler=normal).tocsr()


def grid(side: int) -> Any:
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.kronsum(line, line).tocsr()


def gram(matrix: Any) -> Any:
    return matrix.T @ matrix


def with_rows(C: Any, A: Any, **more: Any) -> dict[str, Any]:
    return {"C": C, "A": A, "row_lower": -0.5, "row_upper": 0.5} | more


KINDS: dict[str, Callable[[], dict[str, Any]]] = {
    "indefinite, dense 150": lambda: {"C": normal(size=(150, 150))},
    "indefinite, dense 3,000": lambda: {"C": normal(size=(3000, 3000))},
    "indefinite, sparse 200,000": lambda: {"C": scattered(200_000, 200_000, 4)},
    "convex, dense 3,000": lambda: {"C": gram(normal(size=(3000, 3000)))},
    "convex, grid 250,000": lambda: {"C": grid(500)},
    "convex, scattered 30,000": lambda: {"C": gram(scattered(30_000, 30_000, 3))},
    "one entry, 2,000,000": lambda: {"C": sparse.csr_array(([1.0], ([0], [0])), (2_000_000,) * 2)},
    "fit, dense 6,000 x 2,000": lambda: {"M": normal(size=(6000, 2000)), "y": normal(size=6000)},
    "fit, sparse 100,000 x 30,000": lambda: {"M": scattered(100_000, 30_000, 5), "y": normal(size=100_000)},
    "rows, dense 1,500": lambda: with_rows(gram(normal(size=(1500, 1500))), normal(size=(1000, 1500))),
    "rows, scattered 20,000": lambda: with_rows(sparse.eye_array(20_000), scattered(15_000, 20_000, 4)),
    "rows, indefinite 100": lambda: with_rows(normal(size=(100, 100)), normal(size=(30, 100))),
    "rows, indefinite 1,500": lambda: with_rows(normal(size=(1500, 1500)), normal(size=(300, 1500))),
    "rows, whole 400": lambda: with_rows(
        gram(normal(size=(400, 400))) / 400, normal(size=(40, 400)), integer=range(400)
    ),
}


class Watched(Progress):
    """Notes the longest time for which the solver did not look whether it was cancelled."""

    def __init__(self) -> None:
        super().__init__()
        self.started = self.looked_at = time.thread_time()
        self.longest, self.cancelled_at = 0.0, None

    @property
    def is_cancelled(self) -> bool:
        now = time.thread_time()
        if self.cancelled_at is None:
            self.longest, self.looked_at = max(self.longest, now - self.looked_at), now
            self.cancelled_at = now if now > self.started + SECONDS else None
        return self.cancelled_at is not None

    @is_cancelled.setter
    def is_cancelled(self, _: bool) -> None:
        pass


def peak_bytes() -> int:
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def measure(name: str) -> list[object]:
    fields = KINDS[name]()
    n = fields.get("C", fields.get("M")).shape[1]
    problem = Problem.from_dict(fields | {"d": normal(size=n), "lower": -1, "upper": 1})
    task, watched = Task("minimize", [problem], Options(time_limit=600)), Watched()
    Path("/proc/self/clear_refs").write_text("5")
    before = peak_bytes()
    solve_task(task, watched)
    ended = time.thread_time()
    after = ended - (watched.cancelled_at or watched.looked_at)
    megabytes = (round(size / 1e6) for size in (peak_bytes() - before, memory.estimate(task)))
    return [name, ended - watched.started, watched.longest, after, *megabytes]


if __name__ == "__main__":
    print(machine())
    load_kernels()
    warm_up()
    names = [name for name in KINDS if any(part in name for part in sys.argv[1:] or [""])]
    header = ["solve", "ran, s", "longest step, s", "to finish, s", "MB besides the task", "estimate, MB"]
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as one_process_each:
        print_table(header, one_process_each.imap(measure, names))
