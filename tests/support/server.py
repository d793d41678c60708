"""Real `quadbox serve` and `quadbox worker` processes, for tests and benchmarks."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

PATIENCE = 300  # seconds; the first start compiles the kernels


def wait_until(condition, what="the condition", seconds=60):
    """Poll until `condition` gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Gave up waiting for {what}")
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def together(*nodes):
    """Start these at the same moment, and stop them afterwards."""
    with ExitStack() as stack:
        for node in nodes:
            stack.push(node.launch())
        yield [node.ready() for node in nodes]


class Worker:
    """Keywords are settings: `workers=1` sets QUADBOX_WORKERS. The default database is in `folder`."""

    def __init__(self, folder, **settings):
        self.folder = Path(folder)
        self.settings = {"database_url": f"sqlite:///{self.folder / 'jobs.db'}", "workers": 2} | settings
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def command(self):
        return [sys.executable, "-m", "quadbox", "worker"]

    def environment(self):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("QUADBOX_")}
        return inherited | {f"QUADBOX_{name.upper()}": str(value) for name, value in self.settings.items()}

    def launch(self):
        with tempfile.NamedTemporaryFile(dir=self.folder, suffix=".log", delete=False) as log:
            self.log = Path(log.name)
            self.process = subprocess.Popen(
                self.command(), env=self.environment(), stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        return self

    def start(self):
        return self.launch().ready()

    def ready(self):
        try:
            wait_until(lambda: self.events("ready") or self.process.poll() is not None, "a start", PATIENCE)
        except BaseException:
            self.kill()
            raise
        if self.process.poll() is not None:
            raise RuntimeError(f"The process ended as it started:\n{self.log.read_text()}")
        return self

    def events(self, event):
        """The log records of this kind since the last start."""
        lines = self.log.read_text().splitlines()
        return [json.loads(line) for line in lines if f'"event":"{event}"' in line and line.endswith("}")]

    def stop(self):
        """Ask it to stop, as an operator would. Returns its exit status."""
        self.process.send_signal(signal.SIGCONT)
        self.process.terminate()
        try:
            return self.process.wait(30)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Server(Worker):
    """Has `url`, and `http`, a client with its first key. It keeps its port when it is started again."""

    def __init__(self, folder, **settings):
        super().__init__(folder, **settings)
        self.port = 0
        self.http = httpx.Client(timeout=120, trust_env=False)
        if keys := settings.get("api_keys"):
            self.http.headers["Authorization"] = f"Bearer {keys.split(',')[0]}"

    def __exit__(self, *_):
        self.http.close()
        self.stop()

    def command(self):
        return [sys.executable, "-m", "quadbox", "serve", "--port", str(self.port)]

    def ready(self):
        super().ready()
        self.port = httpx.URL(self.events("ready")[0]["url"]).port
        self.url = self.http.base_url = f"http://127.0.0.1:{self.port}"
        return self
