"""Guards the long library calls on M, so that they neither exhaust the memory nor delay a stop."""

from collections.abc import Callable
from typing import TypeVar

from quadbox.machine import memory_for_a_step
from quadbox.model import Matrix
from quadbox.numerics.fit import Fit
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.fit.tuning import GRAM_MEMORY, UNINTERRUPTED
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped, unless_stopped
from quadbox.verifier.rules.fit.gram import gram_cost, gram_of

Outcome = TypeVar("Outcome")


def in_time(call: Callable[[], Outcome], operations: float, monitor: Monitor) -> Outcome:
    """Raises `TooMuchWork` if the run must stop first."""
    if operations <= UNINTERRUPTED:
        return call()
    UntilStopped(monitor).spend(operations)
    if (outcome := unless_stopped(call, monitor)) is None:
        raise TooMuchWork
    return outcome


def with_gram(M: Matrix, call: Callable[[], Outcome], monitor: Monitor) -> Outcome:
    """For a call that forms M'M. Raises `TooMuchWork`."""
    if not has_room_for_gram(M):
        raise TooMuchWork
    return in_time(call, gram_cost(M)[0], monitor)


def has_room_for_gram(M: Matrix) -> bool:
    return gram_cost(M)[1] <= min(GRAM_MEMORY, memory_for_a_step())


def gram_in_time(fit: Fit, monitor: Monitor) -> Matrix:
    return with_gram(fit.M, lambda: gram_of(fit), monitor)
