"""What a second thread gains, beside what a second process gains on this machine."""

import multiprocessing
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor

from benchmarks.common import print_table
from benchmarks.nonconvex.compare import nodes_of
from benchmarks.nonconvex.solvers import Instance, solve

_LEAST_NODES = 50
_REPEATS = 3


def compare_threads(instances: Iterable[Instance], limit: float) -> None:
    header = ("instance", "nodes", "1 thread, s", "2 threads, s", "their gain", "2 processes' gain", "share")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        print_table(header, _rows(instances, limit, pool))


def _rows(instances: Iterable[Instance], limit: float, pool: ProcessPoolExecutor) -> Iterator[tuple]:
    for instance in instances:
        first = solve(instance, limit)
        if first.status != "optimal" or nodes_of(first) < _LEAST_NODES:
            continue
        list(pool.map(_seconds, [instance] * 2, [0.1] * 2))  # Both processes load the solver.
        repeats = range(_REPEATS)
        one = min(first.solve_seconds, *(_seconds(instance, limit) for _ in repeats[1:]))
        two = min(_seconds(instance, limit, threads=2) for _ in repeats)
        together = min(max(pool.map(_seconds, [instance] * 2, [limit] * 2)) for _ in repeats)
        gain, possible = one / two, 2 * one / together
        yield instance.name, nodes_of(first), one, two, gain, possible, f"{gain / possible:.0%}"


def _seconds(instance: Instance, limit: float, threads: int = 1) -> float:
    return solve(instance, limit, threads=threads).solve_seconds
