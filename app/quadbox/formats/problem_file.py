"""What a reader returns, and what it raises."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from quadbox.model import InvalidProblem, Problem, QuadboxError, Sense


@dataclass(frozen=True, eq=False)
class ProblemFile:
    """A problem as a file states it. `sense` and `variables` (their names) are None where it has none."""

    problem: Problem
    sense: Sense | None = None
    name: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    variables: list[str] | None = None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.variables is None and self.problem.variables:
            object.__setattr__(self, "variables", list(self.problem.variables))


class InvalidFile(QuadboxError, ValueError):
    """The file cannot be read, or holds more than a quadratic program."""

    def __init__(self, cause: str, line: int | None = None, path: str | None = None) -> None:
        super().__init__(cause, line, path)
        self.cause, self.line, self.path = cause, line, path

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.path, self.line and f"line {self.line}") if part)
        return f"{place}: {self.cause}" if place else self.cause


class NoTarget(InvalidFile):
    """A table has not been told which of its `columns` to fit."""

    columns: Sequence[str] = ()

    @classmethod
    def among(cls, columns: Sequence[str], cause: str) -> "NoTarget":
        error = cls(cause)
        error.columns = columns
        return error


@contextmanager
def naming(path: str | None) -> Iterator[None]:
    """Turn whatever goes wrong in reading a file into an `InvalidFile` that names it."""
    try:
        yield
    except OSError as error:
        raise InvalidFile(error.strerror or str(error), path=path) from None
    except InvalidFile as error:
        error.path, error.args = path, (error.cause, error.line, path)
        raise
    except InvalidProblem as error:
        # The readers that the server shares call the whole input `body`.
        causes = [f"it {each.message}" if each.field == "body" else str(each) for each in error.errors]
        raise InvalidFile("; ".join(causes), path=path) from None
    except QuadboxError as error:
        raise InvalidFile(str(error), path=path) from None
