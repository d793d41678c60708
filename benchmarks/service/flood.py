"""While one key floods the service: how soon another's small job is answered, and its queued one starts.

python -m benchmarks.service.flood [SQLite | PostgreSQL]
"""

import contextlib
import json
import multiprocessing
import sys
import threading
import time
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from types import SimpleNamespace

import numpy as np

from benchmarks.common import machine, print_table
from benchmarks.service.harness import (
    DATABASES,
    Connection,
    Refused,
    empty_database,
    encoded,
    problem,
    timed,
)
from tests.service.jobs import npz
from tests.support.server import Server

TIME_LIMIT = 1.0
CONNECTIONS = 32
SMALL_JOBS = 40
GREEDY, MODEST = ({"Authorization": f"Bearer {key}"} for key in ("greedy", "modest"))


def floods() -> dict[str, tuple[str, bytes]]:
    slow = encoded(problem(150), time_limit=TIME_LIMIT, priority=10**6)
    matrix = npz(C=np.random.default_rng(0).normal(size=(1500, 1500)), lower=0.0, upper=0.0)
    claims = {"x": [0] * 13, "objective": 0, "proof": {"rule": "faces"}}
    check = {"sense": "minimize", "problem": problem(13, is_convex=True), "certificate": claims}
    return {
        "small jobs": ("/minimize", encoded(problem(10))),
        "jobs that run to their time limit": ("/minimize?wait=0.01", slow),
        "bodies of 18 MB": ("/minimize?wait=0", matrix),
        "long checks": ("/verify", encoded(check)),
    }


def flood(port: int, path: str, body: bytes) -> None:
    def send_for_ever() -> None:
        while True:
            with contextlib.suppress(Refused, OSError):
                Connection(SimpleNamespace(port=port)).send("POST", path, body, **GREEDY)
            time.sleep(0.01)

    for _ in range(CONNECTIONS):
        threading.Thread(target=send_for_ever).start()


def measure(kind: str) -> Iterator[list[object]]:
    for name, request in floods().items():
        with (
            empty_database(kind) as place,
            Server(**place, api_keys="greedy,modest", max_queued=200) as server,
        ):
            flooder = multiprocessing.Process(target=flood, args=(server.port, *request))
            flooder.start()
            try:
                time.sleep(2)
                send = partial(Connection(server).send, "POST", **MODEST)
                small = [timed(partial(send, "/minimize", encoded(problem(10)))) for _ in range(SMALL_JOBS)]
                queued = json.loads(send("/minimize", encoded(problem(250, is_convex=True))))
            finally:
                flooder.kill()
                flooder.join()
        wait = datetime.fromisoformat(queued["started_at"]) - datetime.fromisoformat(queued["created_at"])
        yield [kind, name, 1000 * float(np.median(small)), 1000 * max(small), wait.total_seconds()]


if __name__ == "__main__":
    print(machine())
    header = ["database", "the flood", "small job, median ms", "slowest, ms", "queued job starts, s"]
    print_table(header, (row for kind in sys.argv[1:] or DATABASES for row in measure(kind)))
