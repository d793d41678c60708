"""What the service's benchmarks share: fresh servers, a light client, and problems."""

import http.client
import json
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from tests.support.postgres import Postgres
from tests.support.server import Server, free_port, wait_until

DATABASES = ("SQLite", "PostgreSQL")


class Refused(Exception):
    def __init__(self, status: int, detail: str) -> None:
        super().__init__(f"{status}: {detail}")
        self.status = status


class Connection:
    """A kept-alive `http.client` connection. A heavier client would flatter every ratio to a bare route."""

    def __init__(self, server: Server) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=300)

    def send(self, method: str, path: str, body: bytes | None = None, **headers: str) -> bytes:
        self._connection.request(method, path, body, {"Content-Type": "application/json"} | headers)
        response = self._connection.getresponse()
        answer = response.read()
        if response.status >= 300:
            raise Refused(response.status, f"{method} {path}: {answer[:300]!r}")
        return answer

    def get(self, path: str) -> Any:
        return json.loads(self.send("GET", path))

    def post(self, path: str, body: bytes | None = None) -> Any:
        return json.loads(self.send("POST", path, body))

    def start_job(self, body: bytes) -> str:
        """The id of a job, once it is running."""
        job_id: str = self.post("/minimize?wait=0", body)["id"]
        wait_until(lambda: self.get(f"/jobs/{job_id}")["state"] == "running")
        return job_id


class BareServer(Server):
    """The app in bare.py, on the same uvicorn."""

    def command(self) -> list[str]:
        self.port = free_port()
        app = "benchmarks.service.bare:app"
        return [sys.executable, "-m", "uvicorn", app, f"--port={self.port}", "--no-access-log"]

    def ready(self) -> "BareServer":
        wait_until(lambda: "Uvicorn running" in self.log.read_text())
        return self


@contextmanager
def empty_database(kind: str = "SQLite") -> Iterator[dict[str, str]]:
    """The first arguments of a `Server` or a `Worker` that uses it."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        url = f"sqlite:///{folder}/jobs.db"
        if kind == "PostgreSQL":
            url = stack.enter_context(Postgres()).new_database()
        yield {"folder": folder, "database_url": url}


def problem(n: int, *, is_convex: bool = False, seed: int = 0) -> dict[str, Any]:
    """Dense and normally distributed, on [-1, 1]."""
    random = np.random.default_rng(seed)
    A = random.normal(size=(n, n))
    C = A @ A.T if is_convex else (A + A.T) / 2
    return {"C": C.tolist(), "d": random.normal(size=n).tolist(), "lower": [-1] * n, "upper": [1] * n}


def encoded(fields: dict[str, Any], **options: Any) -> bytes:
    return json.dumps(fields | {"options": options} if options else fields).encode()


def timed(run: Callable[[], object]) -> float:
    started = time.perf_counter()
    run()
    return time.perf_counter() - started


def medians_ms(runs: list[Callable[[], object]], rounds: int, repeats: int = 1) -> list[float]:
    """They take turns, so that a disturbance of the machine falls on all alike."""
    seconds: list[list[float]] = [[] for _ in runs]
    for _ in range(rounds):
        for own, run in zip(seconds, runs, strict=True):
            own += (timed(run) for _ in range(repeats))
    return [1000 * statistics.median(own) for own in seconds]
