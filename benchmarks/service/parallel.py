"""Solver threads and cluster workers, beside two bare solver processes doing the same solves.

python -m benchmarks.service.parallel
"""

import multiprocessing
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import quadbox
from benchmarks.common import machine, print_table
from benchmarks.service.harness import Connection, empty_database, encoded, problem
from quadbox.formats.npz import write_npz
from tests.support.server import Server, Worker, together

QUEUE_LENGTH = 8
ROUNDS = 3


def ill_conditioned(n: int) -> dict[str, Any]:
    random = np.random.default_rng(0)
    basis = np.linalg.qr(random.normal(size=(n, n)))[0]
    C = (basis * np.logspace(0, -8, n)) @ basis.T
    return {"C": (C + C.T) / 2, "d": C @ random.normal(size=n) * 4, "lower": -1, "upper": 1}


def solve(fields: dict[str, Any]) -> float:
    """Each solve runs to its end: under a time limit, a slow one would only do less."""
    result = quadbox.minimize(**fields)
    assert result.stopped_by == "converged"
    return result.solve_seconds


def tree_of_about_a_second() -> dict[str, Any]:
    """Ever larger random problems, until one takes nearly that long."""
    for n in range(86, 150, 2):
        fields = {name: np.array(value) for name, value in problem(n).items()}
        if all(solve(fields) > 0.85 for _ in range(2)):
            break
    return fields


class Times(NamedTuple):
    slowest_solve: float
    first_start_to_last_end: float


def in_processes(processes: Executor, fields: dict[str, Any], count: int) -> Times:
    started = time.perf_counter()
    return Times(max(processes.map(solve, [fields] * count)), time.perf_counter() - started)


def in_service(server: Server, fields: dict[str, Any], count: int) -> Times:
    """Two long jobs hold both threads until the queue is filled."""
    connection, body = Connection(server), write_npz(fields)
    holders = [connection.start_job(encoded(problem(150), time_limit=600)) for _ in range(2)]
    ids = [connection.post("/minimize?wait=0", body)["id"] for _ in range(count)]
    for job_id in holders:
        connection.send("DELETE", f"/jobs/{job_id}")
    jobs = [connection.get(f"/jobs/{job_id}?wait=250") for job_id in ids]
    assert all(job["result"]["stopped_by"] == "converged" for job in jobs)
    start = min(datetime.fromisoformat(job["started_at"]) for job in jobs)
    end = max(datetime.fromisoformat(job["finished_at"]) for job in jobs)
    return Times(max(job["result"]["solve_seconds"] for job in jobs), (end - start).total_seconds())


def compare(
    processes: Executor, server: Server, fields: dict[str, Any], count: int, measure: str
) -> list[float]:
    """They take turns, and the quickest round of each counts."""
    rounds = [
        (in_processes(processes, fields, count), in_service(server, fields, count)) for _ in range(ROUNDS)
    ]
    bare, ours = (min(getattr(times, measure) for times in side) for side in zip(*rounds, strict=True))
    return [bare, ours, ours / bare]


def comparisons(processes: Executor) -> Iterator[list[object]]:
    tree, convex = tree_of_about_a_second(), ill_conditioned(3000)
    in_processes(processes, tree, 2)  # The processes load the solver.
    with empty_database() as place, Server(**place, workers=2) as server:
        both = partial(compare, processes, server, count=2, measure="slowest_solve")
        yield [f"two threads, two tree proofs, n={len(tree['d'])}", *both(tree)]
        yield [f"two threads, two convex solves, n={len(convex['d'])}", *both(convex)]
    with empty_database("PostgreSQL") as place:
        workers = [Worker(**place, workers=1) for _ in range(2)]
        with together(Server(**place, workers=0), *workers) as (api, *_):
            name = f"two workers on PostgreSQL, {QUEUE_LENGTH} tree proofs"
            yield [name, *compare(processes, api, tree, QUEUE_LENGTH, "first_start_to_last_end")]


def main() -> None:
    print(machine())
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        print_table(["work", "two processes, s", "Quadbox, s", "ratio"], comparisons(processes))


if __name__ == "__main__":
    main()
