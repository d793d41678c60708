"""The root of the exception tree, and errors that name a field."""

from dataclasses import dataclass

MOST_ERRORS_LISTED = 10


class QuadboxError(Exception):
    """Base of every error that Quadbox raises."""


@dataclass(frozen=True)
class FieldError:
    field: str
    message: str

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"


class InvalidProblem(QuadboxError, ValueError):
    """The problem or its options cannot be solved as given. `errors` names each field at fault."""

    def __init__(self, *errors: FieldError) -> None:
        super().__init__(*errors)
        self.errors = list(errors)

    def __str__(self) -> str:
        return "; ".join(map(str, self.errors))


def invalid(field: str, message: str) -> InvalidProblem:
    return InvalidProblem(FieldError(field, message))
