"""What must not grow with use: memory over 50,000 requests, and reading time with 100,000 stored jobs.

python -m benchmarks.service.growth [memory | reading]
"""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

import psutil
import sqlalchemy as sa

from benchmarks.common import machine, print_table
from benchmarks.service.harness import DATABASES, Connection, empty_database, encoded, medians_ms, problem
from quadbox.jobs.job import new_id
from quadbox.jobs.tables import jobs, parts
from tests.support.server import Server

REQUESTS = 50_000
STORED = (10_000, 100_000)
BODY = encoded(problem(10, is_convex=True))


def memory() -> Iterator[list[object]]:
    """In each ten requests: six solves, a queued one, a long poll, a trace and a list."""
    with empty_database() as place, Server(**place) as server:
        connection, process = Connection(server), psutil.Process(server.process.pid)
        for sent in range(10, REQUESTS + 1, 10):
            for _ in range(6):
                connection.send("POST", "/minimize", BODY)
            job = f"/jobs/{connection.post('/minimize?wait=0', BODY)['id']}"
            for path in (f"{job}?wait=60", f"{job}/trace", "/jobs?limit=5"):
                connection.send("GET", path)
            if sent % 10_000 == 0 or sent == 1000:
                yield [sent, f"{process.memory_info().rss / 1e6:.1f}"]


def fill(server: Server, count: int) -> list[str]:
    """Store copies of one solved job, and return their ids."""
    Connection(server).post("/minimize", BODY)
    url = server.settings["database_url"].replace("postgresql:", "postgresql+psycopg:")
    ids = [new_id() for _ in range(count)]
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as database:
        database.execute(sa.text("CREATE TEMPORARY TABLE copies (copy_id text)"))
        copies = sa.table("copies", sa.column("copy_id"))
        database.execute(copies.insert(), [{"copy_id": each} for each in ids])
        for table in (jobs, parts):
            rows = sa.select(copies, *list(table.c)[1:]).join_from(table, copies, sa.true())
            database.execute(table.insert().from_select(table.c.keys(), rows))
    return ids


def fetch(connection: Connection, path: str, ids: list[str]) -> None:
    connection.send("GET", path.format(id=random.choice(ids)))


def reading(kind: str) -> Iterator[list[object]]:
    with ExitStack() as stack:
        servers = [stack.enter_context(Server(**stack.enter_context(empty_database(kind)))) for _ in STORED]
        sites = [
            (Connection(server), fill(server, count)) for server, count in zip(servers, STORED, strict=True)
        ]
        for path in ("/jobs", "/jobs?after={id}", "/jobs?state=failed", "/jobs/{id}"):
            fetches = [partial(fetch, connection, path, ids) for connection, ids in sites]
            few, many = medians_ms(fetches, rounds=20, repeats=10)
            yield [kind, f"`{path}`", few, many, many / few]


def main(chosen: list[str]) -> None:
    print(machine())
    if "memory" in chosen:
        print_table(["requests", "resident MB"], memory())
    if "reading" in chosen:
        header = ["database", "GET", *(f"{count:,} jobs, ms" for count in STORED), "ratio"]
        print_table(header, (row for kind in DATABASES for row in reading(kind)))


if __name__ == "__main__":
    main(sys.argv[1:] or ["memory", "reading"])
