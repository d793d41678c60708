"""What has been worked out about a problem, so that checking a proof does not repeat the solve's work."""

from typing import Any, TypeVar

Record = TypeVar("Record")


class Memo:
    """One record of each class. The module that works a thing out defines its record."""

    __slots__ = ("_records",)

    def __init__(self) -> None:
        self._records: dict[type[Any], Any] = {}

    def of(self, kind: type[Record]) -> Record:
        """The record of this class, empty at first."""
        if kind not in self._records:
            self._records[kind] = kind()
        record: Record = self._records[kind]
        return record
