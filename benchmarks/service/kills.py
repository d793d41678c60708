"""1,000 mixed jobs through 20 kills at random moments. Every acknowledged job must end exactly once.

python -m benchmarks.service.kills [SQLite | PostgreSQL]
"""

import http.client
import json
import random
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from benchmarks.common import machine, print_table
from benchmarks.service.harness import DATABASES, Connection, empty_database, encoded, problem
from tests.support.server import Server, Worker, together

JOBS = 1000
KILLS = 20
CLIENTS = 4
PATIENCE = 120  # seconds


def request(number: int) -> tuple[str, bytes]:
    """Mostly small jobs. Every fifth is larger and convex, a batch, or runs to its time limit."""
    wait = "?wait=0" if number % 3 else "?wait=0.05"
    match number % 25:
        case 0:
            return f"/maximize{wait}", encoded(problem(120, seed=number), time_limit=0.5)
        case 5 | 15:
            return f"/minimize{wait}", encoded(problem(120, is_convex=True, seed=number))
        case 10 | 20:
            items = [{"q": q} for q in range(10)]
            return f"/minimize/batch{wait}", encoded(
                problem(20, is_convex=True, seed=number) | {"problems": items}
            )
    return f"/minimize{wait}", encoded(problem(8, seed=number))


def persist(server: Server, *arguments: Any, **headers: str) -> Any:
    """Try again, as a client would, until the server answers."""
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return json.loads(Connection(server).send(*arguments, **headers))
        except (OSError, http.client.HTTPException):
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def submit(server: Server, number: int) -> str:
    time.sleep(random.uniform(0, 0.05))
    job_id: str = persist(server, "POST", *request(number), **{"Idempotency-Key": str(number)})["id"]
    return job_id


def run(kind: str) -> list[object]:
    chance = random.Random(0)
    with empty_database(kind) as place:
        workers = [Worker(**place, workers=1, lease_seconds=3) for _ in range(2 * (kind == "PostgreSQL"))]
        server = Server(**place, workers=0 if workers else 2, lease_seconds=3)
        with together(server, *workers) as nodes, ExitStack() as stack:
            clients = ThreadPoolExecutor(CLIENTS)
            stack.callback(clients.shutdown, cancel_futures=True)
            submitted = []
            for first in range(0, JOBS, JOBS // KILLS):
                submitted += [clients.submit(submit, server, first + i) for i in range(JOBS // KILLS)]
                time.sleep(chance.uniform(0.1, 1))
                victim = chance.choice(nodes)
                victim.kill()
                victim.start()
            ids = [each.result() for each in submitted]
            jobs = [persist(server, "GET", f"/jobs/{job_id}?wait=120") for job_id in ids]
            page = persist(server, "GET", f"/jobs?limit={JOBS}")
        lines = (line for log in Path(place["folder"]).glob("*.log") for line in log.read_text().splitlines())
        endings = Counter(json.loads(line)["job_id"] for line in lines if '"event":"ended"' in line)
    assert page["next"] is None, "A retry made a second job"
    return [
        kind,
        len(set(ids)),
        sum(job["state"] == "done" for job in jobs),
        sum(job["attempts"] > 1 for job in jobs),
        sum(count > 1 for count in endings.values()),
    ]


if __name__ == "__main__":
    print(machine())
    header = ["database", "acknowledged", "done", "started again", "ended twice"]
    print_table(header, map(run, sys.argv[1:] or DATABASES))
