"""What a reader returns, and what it raises."""

from dataclasses import dataclass, field
from typing import Any

from quadbox.model import Problem, QuadboxError, Sense


@dataclass(frozen=True, eq=False)
class ProblemFile:
    """A problem as a file states it. `sense` is None where the file gives none."""

    problem: Problem
    sense: Sense | None = None
    name: str | None = None
    options: dict[str, Any] = field(default_factory=dict)


class InvalidFile(QuadboxError, ValueError):
    """The file cannot be read, or holds more than a quadratic over a box."""

    def __init__(self, cause: str, line: int | None = None, path: str | None = None) -> None:
        super().__init__(cause, line, path)
        self.cause, self.line, self.path = cause, line, path

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.path, self.line and f"line {self.line}") if part)
        return f"{place}: {self.cause}" if place else self.cause
