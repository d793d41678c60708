"""What workers and jobs cost PostgreSQL, in processor time, connections and bytes.

python -m benchmarks.service.cluster
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from tempfile import TemporaryDirectory

import psutil
import psycopg

from benchmarks.common import machine, print_table
from benchmarks.service.harness import Connection, encoded, problem
from tests.support.postgres import Postgres
from tests.support.server import Server, Worker, together

SECONDS = 10
JOBS = 200
SMALL = encoded(problem(10, is_convex=True))


def processor_ms(postgres: Postgres, run: Callable[[], object]) -> float:
    def so_far() -> float:
        parent = psutil.Process(postgres.process.pid)
        seconds = sum(parent.cpu_times()[:4])  # With its children that have ended
        for child in parent.children():
            with suppress(psutil.NoSuchProcess):
                seconds += sum(child.cpu_times()[:2])
        return seconds

    before = so_far()
    run()
    return 1000 * (so_far() - before)


def ask(url: str, query: str) -> int:
    with psycopg.connect(url) as connection:
        return int(connection.execute(query).fetchall()[0][0])


def measure(postgres: Postgres, folder: str, count: int) -> list[object]:
    url, wait = postgres.new_database(), partial(time.sleep, SECONDS)
    workers = [Worker(folder, database_url=url, workers=1) for _ in range(count)]
    with together(Server(folder, database_url=url, workers=0), *workers) as (api, *_):
        connection = Connection(api)
        idle = processor_ms(postgres, wait) / SECONDS
        size_query = "SELECT pg_total_relation_size('jobs') + pg_total_relation_size('job_parts')"
        size = ask(url, size_query)
        job = (
            processor_ms(postgres, lambda: [connection.post("/minimize", SMALL) for _ in range(JOBS)]) / JOBS
        )
        size = (ask(url, size_query) - size) / JOBS
        for _ in workers:
            connection.start_job(encoded(problem(150), time_limit=600))
        busy = processor_ms(postgres, wait) / SECONDS
        sessions = ask(url, "SELECT count(*) - 1 FROM pg_stat_activity WHERE datname = current_database()")
    return [count, sessions, idle, busy, job, size / 1000]


def rows() -> Iterator[list[object]]:
    with Postgres() as postgres, TemporaryDirectory() as folder:
        for count in (1, 5):
            yield measure(postgres, folder, count)


if __name__ == "__main__":
    print(machine())
    header = ["workers", "connections", "idle, ms a second", "solving, ms a second", "ms a job", "kB a job"]
    print_table(header, rows())
