"""Long checks run in a child process, which can be stopped at any moment and whose memory the system caps.

It has an interpreter of its own and a low priority, so it takes little from solves.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from typing import Any, NamedTuple

from quadbox.model import Problem, Sense, Verdict
from quadbox.numerics.work import Work
from quadbox.verifier import TooMuchWork, check_certificate

_NICENESS = 5
_LIBRARY_BYTES = 400 << 20  # what NumPy, SciPy and their BLAS reserve


class Check(NamedTuple):
    problem: Problem
    certificate: dict[str, Any]
    sense: Sense
    require: dict[str, float]
    most_work: float
    most_memory: int

    def run(self) -> Verdict | None:
        """None if it takes more than it may."""
        work = Work(self.most_work, self.most_memory)
        try:
            return check_certificate(
                self.problem, self.certificate, self.sense, require=self.require, work=work
            )
        except (TooMuchWork, MemoryError):
            return None


class CheckerProcess:
    """Serves one check after another."""

    def __init__(self) -> None:
        kept = {name: value for name, value in os.environ.items() if not name.startswith(("QUADBOX_", "PG"))}
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=kept | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the server.
        )

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    def run(self, check: Check) -> Verdict | None:
        """None also if the child dies, as it does when a library's own allocation fails."""
        assert self._child.stdin
        assert self._child.stdout
        try:
            pickle.dump(check, self._child.stdin, pickle.HIGHEST_PROTOCOL)
            self._child.stdin.flush()
            answer: Verdict | RuntimeError | None = pickle.load(self._child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.kill()
            return None
        if isinstance(answer, RuntimeError):
            raise answer
        return answer

    def kill(self) -> None:
        self._child.kill()

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(OSError), self._child:
            pass


def serve() -> None:
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with contextlib.suppress(EOFError):
        while True:
            pickle.dump(_answer(pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


def _answer(check: Check) -> Verdict | RuntimeError | None:
    _cap_memory(_LIBRARY_BYTES + check.most_memory)
    try:
        return check.run()
    except Exception as error:
        return RuntimeError(f"The check failed with {error!r}")
    finally:
        _cap_memory(None)


def _cap_memory(size: int | None) -> None:
    with contextlib.suppress(ImportError, ValueError):  # Windows and macOS have no such limit.
        import resource

        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (hard if size is None else size, hard))


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(0)
