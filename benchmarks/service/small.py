"""Small requests: the first ones, one at a time, eight at a time, and beside long solves.

python -m benchmarks.service.small
"""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from benchmarks.common import machine, print_table
from benchmarks.service.harness import (
    DATABASES,
    BareServer,
    Connection,
    empty_database,
    encoded,
    medians_ms,
    problem,
    timed,
)
from tests.support.server import Server

CONVEX, INDEFINITE = encoded(problem(10, is_convex=True)), encoded(problem(10))
CLIENTS = 8
LOAD_SECONDS = 2
LONG_SOLVES = {
    "tree, n=150": encoded(problem(150), time_limit=600),
    "search, n=1000": encoded(problem(1000), time_limit=600),
}

Row = list[object]


def first_requests(server: Server) -> Iterator[Row]:
    """Had one waited for the compiler, it would have taken seconds longer than its repeat."""
    connection = Connection(server)
    for n, is_convex in ((10, False), (40, False), (200, False), (50, True), (400, True)):
        send = partial(connection.post, "/minimize", encoded(problem(n, is_convex=is_convex), time_limit=0.3))
        yield [f"{'convex' if is_convex else 'indefinite'} n={n}", 1000 * timed(send), 1000 * timed(send)]


def under_load(server: Server, path: str, body: bytes) -> tuple[int, float]:
    """Requests a second, and the 99th percentile in milliseconds."""

    def client(_: int) -> list[float]:
        send, seconds = partial(Connection(server).send, "POST", path, body), []
        while time.perf_counter() < deadline:
            seconds.append(timed(send))
        return seconds

    deadline = time.perf_counter() + LOAD_SECONDS
    with ThreadPoolExecutor(CLIENTS) as threads:
        seconds = np.concatenate(list(threads.map(client, range(CLIENTS))))
    return round(len(seconds) / LOAD_SECONDS), 1000 * float(np.percentile(seconds, 99))


def beside_bare_routes(server: Server, bare: Server) -> Iterator[Row]:
    cases = {
        "bare `def` route": (bare, "/def", CONVEX),
        "bare `async def` route": (bare, "/async", CONVEX),
        "convex n=10": (server, "/minimize", CONVEX),
        "indefinite n=10": (server, "/minimize", INDEFINITE),
    }
    sends = [partial(Connection(node).send, "POST", path, body) for node, path, body in cases.values()]
    medians = medians_ms(sends, rounds=8, repeats=40)
    for (name, case), ms in zip(cases.items(), medians, strict=True):
        yield [name, ms, ms / medians[0], ms / medians[1], *under_load(*case)]


def beside_long_solves(server: Server) -> Iterator[Row]:
    connection = Connection(server)
    for name, body in LONG_SOLVES.items():
        running = [connection.start_job(body) for _ in range(server.settings["workers"])]
        time.sleep(1)
        seconds = [timed(partial(connection.post, "/minimize", INDEFINITE)) for _ in range(100)]
        cancels = [timed(partial(cancel, connection, job_id)) for job_id in running]
        yield [name, *(1000 * np.percentile(seconds, [50, 99])), 1000 * max(cancels)]


def cancel(connection: Connection, job_id: str) -> None:
    assert connection.post(f"/jobs/{job_id}/cancel")["state"] == "cancelled"


def main() -> None:
    print(machine())
    for kind in DATABASES:
        with empty_database(kind) as place, BareServer(**place) as bare:
            started = time.perf_counter()
            with Server(**place) as server:
                Connection(server).get("/health")
                print(f"\n{kind}: healthy after {time.perf_counter() - started:.1f} s\n")
                print_table(["request", "first, ms", "second, ms"], first_requests(server))
                header = ["request", "median, ms", "/ `def`", "/ `async def`", "a second", "p99, ms"]
                print_table(header, beside_bare_routes(server, bare))
                header = ["every thread runs", "median, ms", "p99, ms", "slowest cancel, ms"]
                print_table(header, beside_long_solves(server))


if __name__ == "__main__":
    main()
