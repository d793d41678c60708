"""A PostgreSQL cluster on this machine, and the faults that can be done to it."""

import contextlib
import random
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psycopg

from tests.support.postgres import Postgres
from tests.support.server import Server, Worker, together

LEASE = 2  # seconds
_OWN_DISK = 'mount -t tmpfs -o size=256m,mode=700 tmpfs "$0" && echo mounted && exec cat'


class Cluster:
    """Two API nodes and three workers. The first of each is never killed, to show its memory."""

    def __init__(self, postgres: Postgres, url: str, disk: Path | None, nodes: list[Worker]) -> None:
        self.url, self.servers, self.workers = url, nodes[:2], nodes[2:]
        self._postgres, self._disk, self._chance = postgres, disk, random.Random(0)

    def faults(self) -> dict[str, tuple[int, Callable[[], None]]]:
        """Each with its weight."""
        faults = {
            "a killed worker": (3, lambda: self._kill(self._chance.choice(self.workers[1:]))),
            "a killed API node": (2, lambda: self._kill(self.servers[1])),
            "a paused worker": (4, self._pause),
            "a restarted database": (3, self._restart_database),
            "cut connections": (6, self._cut_connections),
        }
        return faults | ({"a full disk": (2, self._fill_disk)} if self._disk else {})

    def refused_writes(self) -> int:
        return (self._postgres.folder / "log").read_text().count("No space left on device")

    def _kill(self, node: Worker) -> None:
        node.ready().kill()
        node.launch()

    def _pause(self) -> None:
        process = self._chance.choice(self.workers).process
        process.send_signal(signal.SIGSTOP)
        time.sleep(self._chance.choice((0.2, 0.5, 1.6)) * LEASE)
        process.send_signal(signal.SIGCONT)

    def _restart_database(self) -> None:
        self._postgres.crash()
        self._postgres.start()

    def _cut_connections(self) -> None:
        with psycopg.connect(self.url) as connection:
            connection.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
                "WHERE datname = current_database() AND pid <> pg_backend_pid() AND random() < 0.7"
            )

    def _fill_disk(self) -> None:
        script = 'cat /dev/zero 2>/dev/null >"$0"; sleep 1; rm "$0"'  # Only its owner can write to that disk.
        subprocess.run(["sh", "-c", script, f"{self._disk}/ballast"], check=True, **self._postgres.user)


@contextlib.contextmanager
def running_cluster() -> Iterator[Cluster]:
    with Postgres() as postgres, _small_disk(postgres) as disk, tempfile.TemporaryDirectory() as folder:
        if disk:
            with psycopg.connect(postgres.new_database(), autocommit=True) as connection:
                connection.execute(f"CREATE TABLESPACE small LOCATION '{disk}'")
        url = postgres.new_database("TABLESPACE small" if disk else "")
        settings = {"database_url": url, "lease_seconds": LEASE, "max_attempts": 100}
        servers = (Server(folder, workers=0, **settings) for _ in range(2))
        with together(*servers, *(Worker(folder, workers=1, **settings) for _ in range(3))) as nodes:
            yield Cluster(postgres, url, disk, nodes)


@contextlib.contextmanager
def _small_disk(postgres: Postgres) -> Iterator[Path | None]:
    """A file system that lasts as long as one process does. None where a user may not mount one."""
    place = postgres.folder / "disk"
    place.mkdir()
    command = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c", _OWN_DISK, str(place)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **postgres.user) as holder:
        yield Path(f"/proc/{holder.pid}/root{place}") if holder.stdout.readline() else None
