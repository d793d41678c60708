"""Writes this version's databases, and what it serves from them. Run it once for each release:

python -m tests.service.stored.write

Files of earlier releases are never written again.
"""

import json
import lzma
import sqlite3
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psycopg
from scipy import linalg

from quadbox.model.arrays import plain
from tests.service.jobs import (
    EXAMPLE,
    TOO_BIG_TO_PASS,
    body_of,
    cancel,
    endless,
    get,
    once_improved,
    solve,
    submit,
)
from tests.solver.tree.problems import mostly_convex
from tests.support.postgres import Postgres
from tests.support.server import Server

KEY = "the-stored-key"
TABLES = ("jobs", "job_parts", "procrastinate_workers", "procrastinate_jobs")
RETRY = {"Idempotency-Key": "stored"}
EDGE_CASES = json.loads((Path(__file__).parents[2] / "solver" / "edge_cases.json").read_text())


def requests():
    """Between them, they use every rule of proof."""
    random = np.random.default_rng(0)
    A, d = random.integers(-9, 10, (24, 24)), random.integers(-9, 10, 24)
    convex, indefinite = A.T @ A + 50 * np.eye(24), A + A.T
    is_late = np.arange(24) >= 8
    convex_when_late = np.where(np.outer(is_late, is_late), convex, indefinite)
    late_is_open, box = np.where(is_late, np.inf, 1), {"d": d, "lower": -1, "upper": 1}
    yield "/minimize", box | {"C": convex, "name": "convex ✓"}
    yield "/maximize", box | {"C": indefinite, "binary": [0, 5]}
    yield "/maximize", box | {"C": indefinite, "options": {"method": "local_search", "time_limit": 0.2}}
    yield "/maximize", EXAMPLE | {"options": {"method": "level_set", "trace_x": True}}
    yield "/minimize", {"C": convex_when_late, "d": d, "lower": -late_is_open, "upper": late_is_open}
    yield "/minimize", {"C": convex_when_late, "d": d, "lower": 0, "upper": late_is_open}
    yield "/minimize", box | {"C": linalg.block_diag(convex[:12, :12], indefinite[:12, :12])}
    yield "/minimize", {"C": A[:15].T @ A[:15], "d": A[:15].T @ d[:15]}
    yield "/minimize", mostly_convex(80, 1)
    yield "/minimize", {"C_sparse": {"n": 3, "rows": [0, 2], "cols": [1, 2], "values": [1, 2]}, "lower": 1}
    yield "/minimize/batch", {"C": [[2, 1], [1, 2]], "lower": 0, "problems": [{"d": [-1, 2]}, {"d": -3}]}
    yield from ((f"/{case['sense']}", case["request"]) for case in EDGE_CASES if "status" in case["expect"])


def fill(server):
    """Jobs in every state. The server is left killed, in the middle of a solve."""
    http = server.http
    solve(http, headers=RETRY)
    for path, body in requests():
        body_of(http.post(path, content=json.dumps(plain(body))))
    cancel(http, once_improved(http, submit(http, endless()))["id"])
    doomed = once_improved(http, submit(http, endless()))["id"]
    server.kill()
    server.start()
    assert get(http, doomed, wait=60)["state"] == "failed"  # That was its only attempt.
    served = {}
    for job in body_of(http.get("/jobs?limit=1000"))["items"]:
        for part in ("", "/problem", "/certificates", "/trace"):
            served[f"/jobs/{job['id']}{part}"] = body_of(http.get(f"/jobs/{job['id']}{part}"))
    unfinished = [once_improved(http, submit(http, endless(1.5)))["id"], submit(http, TOO_BIG_TO_PASS)]
    server.kill()
    return {"served": served, "unfinished": unfinished}


def write_sqlite(target):
    with TemporaryDirectory() as folder:
        with Server(folder, workers=1, max_attempts=1, api_keys=KEY) as server:
            record = fill(server)
        with closing(sqlite3.connect(f"{folder}/jobs.db")) as database:
            database.execute("VACUUM INTO ?", [str(target)])
    target.with_suffix(".json").write_text(json.dumps(record, separators=(",", ":")) + "\n")


def write_postgres(target):
    """Only the rows, as COPY gives them. The migrations up to `revision` make their tables."""
    with TemporaryDirectory() as folder, Postgres() as postgres:
        url = postgres.new_database()
        settings = {"database_url": url, "lease_seconds": 2, "workers": 1, "max_attempts": 1}
        with Server(folder, api_keys=KEY, **settings) as server:
            record = fill(server) | {"rows": {}}
        with psycopg.connect(url) as connection:
            [record["revision"]] = connection.execute("SELECT * FROM quadbox_version").fetchone()
            for table in TABLES:
                with connection.cursor().copy(f"COPY {table} TO STDOUT") as rows:
                    record["rows"][table] = b"".join(rows).decode()
    target.write_bytes(lzma.compress(json.dumps(record).encode()))


if __name__ == "__main__":
    write_sqlite(Path(__file__).with_name(f"{version('quadbox')}.sqlite"))
    write_postgres(Path(__file__).with_name(f"{version('quadbox')}.postgres.xz"))
