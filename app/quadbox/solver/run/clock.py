"""The clock that time limits run on. It stands still while kernels load, so a compile uses up no limit."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_holders = 0
# The seconds that it has lost, and what it shows while it stands. One tuple, so that a reader needs no lock.
_state: tuple[float, float | None] = (0.0, None)


def now() -> float:
    lost, shown = _state
    return time.perf_counter() - lost if shown is None else shown


def is_standing() -> bool:
    return _state[1] is not None


@contextmanager
def standing() -> Iterator[None]:
    global _holders, _state
    with _lock:
        _holders, _state = _holders + 1, (_state[0], now())
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _state = time.perf_counter() - now(), None
