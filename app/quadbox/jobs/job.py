"""A job's row, as the rest of the service sees it."""

import secrets
import threading
import time
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from quadbox.jobs.tables import ENDED, State, jobs
from quadbox.model import Sense


@dataclass(kw_only=True, slots=True)
class Job:
    id: str
    owner: str
    name: bytes | None
    sense: Sense
    n: int
    batch_size: int | None
    priority: int
    state: State = "queued"
    created_at: float
    started_at: float | None = None
    finished_at: float | None = None
    error: str | None = None
    summary: bytes | None = None
    attempts: int = 0
    lost_attempts: int = 0
    worker: str | None = None
    heartbeat_at: float | None = None
    awaits_trial: bool = False
    cancel_requested: bool = False
    idempotency_key: str | None = None
    fingerprint: str | None = None
    memory_bytes: int = 0
    stored_bytes: int = 0
    answer_bytes: int = 0
    is_streamed: bool = False
    # Not a column: the stored JSON, where it was asked for and is not streamed.
    result: bytes | None = field(default=None, repr=False)

    @property
    def has_ended(self) -> bool:
        return self.state in ENDED

    def row(self) -> tuple[Any, ...]:
        return tuple(_COLUMNS(self))

    def by_column(self) -> dict[str, Any]:
        return dict(zip(jobs.c.keys(), self.row(), strict=True))


_COLUMNS = attrgetter(*jobs.c.keys())


class _Ids:
    """32 hex digits: microseconds since 1970, then 72 random bits. One process's ids only grow."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last = 0

    def __call__(self) -> str:
        with self._lock:
            self._last = moment = max(self._last + 1, time.time_ns() // 1000)
        return f"{moment:014x}{secrets.token_hex(9)}"


new_id = _Ids()
ID_PATTERN = "[0-9a-f]{32}"


def first_id_at(seconds: float) -> str:
    """Every job made before this time has a smaller id."""
    return f"{max(0, int(seconds * 1e6)):014x}"
