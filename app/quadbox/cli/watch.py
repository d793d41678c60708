"""Follows a running solve: a live line on a terminal, and Ctrl-C as a request to stop."""

import os
import signal
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from threading import Event, Thread
from typing import Self

from quadbox.model import Result, TraceItem

_REFRESH_SECONDS = 0.1
_LOADING = "Loading the solver. It is compiling each method on its first use, for up to a minute."


class StatusLine:
    """One line of standard error, redrawn in place. Pipes and logs get none of it."""

    def __init__(self) -> None:
        self._length = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.show("")

    def show(self, text: str) -> None:
        if sys.stderr.isatty():
            width = (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
            # Two more spaces cover the ^C that the terminal echoes.
            padded = text.ljust(self._length + 2)[:width]
            print(f"\r{padded}\r", end="", file=sys.stderr, flush=True)
            self._length = len(text)


def watch(
    solve: Callable[[], Result],
    cancel: Callable[[], object],
    trace: Sequence[TraceItem],
    status: StatusLine,
    is_loading: Callable[[], bool] = lambda: False,
) -> tuple[Result, bool]:
    """Run `solve`, which fills `trace`. Returns its result, and whether Ctrl-C stopped it."""
    interrupted = Event()

    def on_interrupt(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A second Ctrl-C ends the process.

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        outcome, started = _start(solve), None
        while not wait([outcome], _REFRESH_SECONDS).done and not interrupted.is_set():
            if is_loading():
                started = None
                status.show(_LOADING)
            elif trace:
                started = started or time.monotonic() - trace[-1].seconds
                status.show(_describe(trace[-1], time.monotonic() - started))
        if interrupted.is_set():
            status.show("Stopping with the best point. Press Ctrl-C again to quit without it.")
            cancel()
        return outcome.result(), interrupted.is_set()
    finally:
        signal.signal(signal.SIGINT, previous)


def _start(solve: Callable[[], Result]) -> Future[Result]:
    """A daemon thread, unlike an executor's, does not keep the process alive after an error."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(solve())
        except Exception as error:
            outcome.set_exception(error)

    Thread(target=run, daemon=True).start()
    return outcome


def _describe(item: TraceItem, seconds: float) -> str:
    line = f"{seconds:5.1f} s  objective {item.objective:.9g}"
    if item.bound is None:
        return f"{line}  bound none  gap none  {item.phase}"
    gap = abs(item.bound - item.objective)
    return f"{line}  bound {item.bound:.9g}  gap {gap:.3g}  {item.phase}"
