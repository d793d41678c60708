"""What the commands print."""

import sys
from typing import Any

from quadbox.formats import ProblemFile
from quadbox.formats.json_body import write_json
from quadbox.model import Result, Sense, Vector, Verdict

_MOST_VALUES_SHOWN = 12
_STOPS = {
    "time_limit": "stopped at the time limit",
    "iteration_limit": "stopped at the iteration limit",
    "cancelled": "cancelled",
    "numerics": "stopped by rounding error",
}


def say(kind: str, message: str) -> None:
    print(f"quadbox: {kind}: {_printable(message)}", file=sys.stderr)


def print_json(document: dict[str, Any]) -> None:
    sys.stdout.buffer.write(write_json(document) + b"\n")


def describe_result(result: Result, sense: Sense, found: ProblemFile) -> str:
    stop = _STOPS.get(result.stopped_by or "")
    percent = "" if result.relative_gap is None else f" ({100 * result.relative_gap:.3g}%)"
    return _table(
        problem=_describe_problem(sense, found),
        status=f"{result.status} ({stop})" if stop else result.status,
        objective=_number(result.objective),
        bound=_number(result.bound),
        gap="unknown" if result.gap is None else f"{result.gap:.3g}{percent}",
        proof=result.certificate.summary,
        method=f"{result.method}, {_count(result.iterations, 'iteration')}, {result.solve_seconds:.3g} s",
        x=_describe_point(result.x, found.variables),
    )


def describe_verdict(verdict: Verdict, sense: Sense, found: ProblemFile) -> str:
    rows = {"problem": _describe_problem(sense, found), "verdict": "valid" if verdict else "invalid"}
    if verdict.status:
        rows |= {
            "status": verdict.status,
            "objective": _number(verdict.objective),
            "bound": _number(verdict.bound),
        }
    return _table(**rows, reason=verdict.reason)


def _table(**rows: str) -> str:
    return "\n".join(f"{label:<10} {_printable(text)}" for label, text in rows.items())


def _describe_problem(sense: Sense, found: ProblemFile) -> str:
    name = f"{found.name}: " if found.name else ""
    binary = f", {len(found.problem.binary):,} binary" if len(found.problem.binary) else ""
    return f"{name}{sense}, {_count(found.problem.n, 'variable')}{binary}"


def _describe_point(x: Vector, names: list[str] | None) -> str:
    values = [f"{value + 0.0:.9g}" for value in x[:_MOST_VALUES_SHOWN]]
    if names:
        values = [f"{name} = {value}" for name, value in zip(names, values, strict=False)]
    more = f" and {len(x) - len(values):,} more (--json prints all)" if len(x) > len(values) else ""
    return ", ".join(values) + more


def _number(value: float | None) -> str:
    return "none" if value is None else f"{value:.12g}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def _printable(text: str) -> str:
    """A name from a file or a server must not move the cursor or forge a line."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
