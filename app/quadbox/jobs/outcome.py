"""Results and trace items as they are stored: in the JSON that clients are given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from quadbox.formats.json_body import write_json
from quadbox.model import Result, TraceItem

_ITEMS_A_PART = 250


@dataclass(frozen=True)
class Outcome:
    result: bytes
    summary: bytes | None
    certificates: bytes
    statuses: list[tuple[str, float]]  # with each problem's seconds
    is_cancelled: bool

    @classmethod
    def of(cls, results: Sequence[Result], is_batch: bool) -> "Outcome":
        documents = [result.to_dict(arrays=True) for result in results]
        return cls(
            result=write_json(documents if is_batch else documents[0]),
            summary=None if is_batch else write_json({k: v for k, v in documents[0].items() if k != "x"}),
            certificates=b"\n".join(write_json(each.certificate.to_dict(arrays=True)) for each in results),
            statuses=[(result.status, result.solve_seconds) for result in results],
            is_cancelled=any(result.stopped_by == "cancelled" for result in results),
        )

    def parts(self, job_id: str) -> list[dict[str, Any]]:
        return [part(job_id, "result", 0, self.result), part(job_id, "certificates", 0, self.certificates)]


def part(job_id: str, kind: str, position: int, data: bytes) -> dict[str, Any]:
    return {"job_id": job_id, "kind": kind, "position": position, "data": data}


def trace_parts(job_id: str, items: Sequence[TraceItem]) -> Iterator[dict[str, Any]]:
    for start in range(0, len(items), _ITEMS_A_PART):
        some = items[start : start + _ITEMS_A_PART]
        lines = b"\n".join(write_json(item.to_dict(arrays=True)) for item in some)
        yield part(job_id, "trace", some[-1].index, lines)


def continuing(last: TraceItem | None, items: Sequence[TraceItem]) -> Sequence[TraceItem]:
    """A later attempt's items, counted and timed on from the last that an earlier attempt stored."""
    if last is None:
        return items
    return [
        replace(item, index=last.index + 1 + item.index, seconds=last.seconds + item.seconds)
        for item in items
    ]
