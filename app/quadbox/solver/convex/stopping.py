"""Lets the monitor interrupt a factorisation."""

from quadbox.solver.monitor import Monitor
from quadbox.verifier.evidence import TooMuchWork, Work

_OPERATIONS_PER_SECOND = 6e10  # more than one core does, so nothing that could finish is refused


class UntilStopped(Work):
    """Raises `TooMuchWork` once the run must stop, or before a step that cannot end in time."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def spend(self, operations: float) -> None:
        if self._monitor.stop or operations > _OPERATIONS_PER_SECOND * self._monitor.seconds_left:
            raise TooMuchWork
