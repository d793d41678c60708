"""A real PostgreSQL server on loopback."""

import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.support.programs import find_program
from tests.support.server import free_port, wait_until

NOBODY = 65534


class Postgres:
    """Keywords are PostgreSQL's settings. It keeps its port and its data when it is started again."""

    def __init__(self, **settings):
        self._programs = find_program("initdb", "postgresql", "/usr/lib/postgresql/*/bin").resolve().parent
        self.folder = Path(tempfile.mkdtemp(prefix="quadbox-postgres-"))
        self.port = free_port()
        self._settings = {"port": self.port, "listen_addresses": "127.0.0.1", "unix_socket_directories": ""}
        self._settings |= settings
        self.user = {}

    def __enter__(self):
        if os.geteuid() == 0:
            self._give_up_root()
        command = [self._program("initdb"), "data", "--username=quadbox", "--auth=trust", "--no-sync"]
        command += ["--encoding=UTF8", "--no-locale"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, cwd=self.folder, **self.user)
        return self.start()

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder)

    def start(self):
        command = [self._program("postgres"), "-D", "data"]
        command += [f"--{name}={value}" for name, value in self._settings.items()]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder, **self.user)
        wait_until(self._answers, "PostgreSQL")
        return self

    def crash(self):
        """An immediate shutdown: connections are cut, and the next start recovers from the log."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def new_database(self, how=""):
        """The URL of an empty database."""
        name = f"jobs_{secrets.token_hex(4)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {how}")
        return self._url(name)

    def _url(self, name):
        return f"postgresql://quadbox@127.0.0.1:{self.port}/{name}"

    def _program(self, name):
        return self._programs / name

    def _give_up_root(self):
        """PostgreSQL refuses to run as root."""
        os.chown(self.folder, NOBODY, NOBODY)
        self.user = {"user": NOBODY, "group": NOBODY, "extra_groups": []}

    def _answers(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"PostgreSQL ended as it started:\n{(self.folder / 'log').read_text()}")
        try:
            psycopg.connect(self._url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True
