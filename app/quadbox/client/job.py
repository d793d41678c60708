"""A job as the service last showed it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from quadbox.model import Sense, Status

State = Literal["queued", "running", "done", "failed", "cancelled"]


@dataclass(frozen=True, kw_only=True)
class Job:
    """`status`, `objective` and `bound` are the best so far. They are None before that, and for a batch."""

    id: str
    name: str | None
    sense: Sense
    n: int
    batch_size: int | None
    state: State
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    error: str | None
    status: Status | None
    objective: float | None
    bound: float | None

    @property
    def has_ended(self) -> bool:
        return self.state not in ("queued", "running")


def read_job(document: Mapping[str, Any]) -> Job:
    best = document.get("result") or {}
    values = {
        name: document.get(name) for name in ("id", "name", "sense", "n", "batch_size", "state", "error")
    }
    values |= {name: best.get(name) for name in ("status", "objective", "bound")}
    for name in ("created_at", "started_at", "finished_at"):
        values[name] = datetime.fromisoformat(text) if (text := document.get(name)) else None
    return Job(**values)  # type: ignore[arg-type]
