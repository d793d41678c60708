"""Writes the trace in the user's terms, and thins it as the run grows."""

import math
from typing import Any

from quadbox.model import TraceItem, Vector
from quadbox.solver.run import clock

_KEPT_WHOLE = 200  # After these reports, one is kept each time the count has grown by this fraction of it.
_LONGEST_SILENCE = 0.2  # seconds, or 1% of the run so far
_MOST_PHASE_CHANGES = 2000
_MOST_COORDINATES = 2_000_000  # over all items' x


class Trace:
    def __init__(self, items: list[TraceItem], sign: float, q: float) -> None:
        self.started = clock.now()
        self.items, self._sign, self._q = items, sign, q
        self._reports = self._next_kept = self._coordinates = 0

    def add(
        self,
        phase: str,
        iteration: int,
        value: float,
        bound: float,
        x: Vector | None,
        details: dict[str, Any],
        is_last: bool = False,
    ) -> None:
        seconds = clock.now() - self.started
        self._reports += 1
        if not math.isfinite(value + self._q) or not (is_last or self._is_due(phase, seconds)):
            return
        self._next_kept = self._reports + 1 + self._reports // _KEPT_WHOLE
        if x is not None:
            self._coordinates += len(x)
            x = x if is_last or not self.items or self._coordinates <= _MOST_COORDINATES else None
        known: dict[str, Any] = {}
        for name, number in details.items():
            if math.isfinite(number):
                known[name] = int(number) if name == "nodes" else float(number)
        if math.isfinite(bound + self._q):
            known["bound"] = self._as_sent(bound)
        self.items.append(
            TraceItem(len(self.items), seconds, phase, iteration, self._as_sent(value), x=x, **known)
        )

    def _as_sent(self, value: float) -> float:
        return self._sign * float(value + self._q) + 0.0

    def _is_due(self, phase: str, seconds: float) -> bool:
        if not self.items or self._reports >= self._next_kept:
            return True
        last = self.items[-1]
        if phase != last.phase and len(self.items) < _MOST_PHASE_CHANGES:
            return True
        return seconds - last.seconds >= max(_LONGEST_SILENCE, seconds / 100)


class NoTrace(Trace):
    """Keeps only the starting time, for work that is off the record."""

    def __init__(self) -> None:
        super().__init__([], 1.0, 0.0)

    def add(self, *_: Any, **__: Any) -> None:
        pass
