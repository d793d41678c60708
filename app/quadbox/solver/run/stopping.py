"""Lets the monitor interrupt long computations that do not report to it."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from quadbox.machine import memory_for_a_step
from quadbox.numerics.work import TooMuchWork, Work
from quadbox.solver.compiled.speed import MOST_OPERATIONS_PER_SECOND
from quadbox.solver.run.monitor import Monitor

T = TypeVar("T")

_POLL_SECONDS = 0.02


class UntilStopped(Work):
    """Raises `TooMuchWork` once the run must stop, or before a step that is too long or too large.

    The first `grace` operations are allowed in any case, and none after the first `most`.
    """

    def __init__(self, monitor: Monitor, grace: float = 0.0, most: float = math.inf) -> None:
        self._monitor, self.remaining, self.has_refused = monitor, grace, False
        self._least_remaining, self.memory = grace - most, memory_for_a_step()

    def spend(self, operations: float) -> None:
        self.remaining -= operations
        if self.remaining > 0:
            return
        if self.remaining < self._least_remaining:
            raise TooMuchWork
        if self._monitor.stop or operations > MOST_OPERATIONS_PER_SECOND * self._monitor.seconds_left:
            self.has_refused = True
            raise TooMuchWork


def unless_stopped(call: Callable[[], T], monitor: Monitor) -> T | None:
    """For one long library call that releases the GIL. On a stop it is left to end by itself, unheeded."""
    pool = ThreadPoolExecutor(1, "quadbox-call")
    running = pool.submit(call)
    pool.shutdown(wait=False)
    while not wait([running], _POLL_SECONDS).done:
        if monitor.stop:
            return None
    return running.result()
