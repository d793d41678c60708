"""A result in a few lines, for a terminal or a notebook. Names are users' text, and stay text."""

import html
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from quadbox.model.arrays import Vector
    from quadbox.model.result import Conflict, Result

MOST_SHOWN = 12

_LONGEST_NAME = 60
_STOPS = {
    "time_limit": "stopped at the time limit",
    "iteration_limit": "stopped at the iteration limit",
    "cancelled": "cancelled",
    "numerics": "stopped by rounding error",
}


def as_text(result: "Result") -> str:
    return table(_with_warnings(result))


def as_html(result: "Result") -> str:
    cell = 'style="text-align: left"'
    rows = (
        f"<tr><th {cell}>{label}</th><td {cell}>{html.escape(printable(text))}</td></tr>"
        for label, text in _with_warnings(result).items()
    )
    # The classes keep a notebook from reading $ in a name as the start of a formula.
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def facts(result: "Result") -> dict[str, str]:
    stop = _STOPS.get(result.stopped_by or "")
    percent = "" if result.relative_gap is None else f" ({100 * result.relative_gap:.3g}%)"
    rows = {
        "status": f"{result.status} ({stop})" if stop else result.status,
        "objective": number(result.objective),
        "bound": number(result.bound),
        "gap": "unknown" if result.gap is None else f"{result.gap:.3g}{percent}",
    }
    if result.status == "infeasible":
        del rows["bound"], rows["gap"]
    if result.violation:
        rows["violation"] = f"{result.violation:.3g}"
    rows["proof"] = result.certificate.summary
    if result.conflict:
        rows["conflict"] = _describe_conflict(result.conflict, result.variables, result.row_names)
    rows["method"] = f"{result.method}, {count(result.iterations, 'iteration')}, {result.solve_seconds:.3g} s"
    rows["x"] = _describe_values(result.x, result.variables)
    if result.row_multipliers is not None and result.status in ("optimal", "local"):
        rows["multipliers"] = _describe_values(result.row_multipliers, result.row_names)
    return rows


def table(rows: Mapping[str, str]) -> str:
    width = max(10, *map(len, rows))
    return "\n".join(f"{label:<{width}} {printable(text)}" for label, text in rows.items())


def number(value: float | None) -> str:
    return "none" if value is None else f"{value:.12g}"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}" + ("" if amount == 1 else "s")


def printable(text: str) -> str:
    """A name from a file or a server must not move the cursor or forge a line."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def _with_warnings(result: "Result") -> dict[str, str]:
    return facts(result) | ({"warnings": " ".join(result.warnings)} if result.warnings else {})


def _describe_values(vector: "Vector", names: Sequence[str] | None) -> str:
    values = [f"{value + 0.0:.9g}" for value in vector[:MOST_SHOWN]]
    if names:
        values = [f"{_short(name)} = {value}" for name, value in zip(names, values, strict=False)]
    return _listed(values, len(vector))


def _describe_conflict(
    conflict: "Conflict", variables: Sequence[str] | None, row_names: Sequence[str] | None
) -> str:
    parts = [_short(row_names[i]) if row_names else f"row {i}" for i in conflict["rows"][:MOST_SHOWN]]
    for side, indices in (("lower", conflict["lower"]), ("upper", conflict["upper"])):
        names = (_short(variables[i]) if variables else f"x[{i}]" for i in indices[:MOST_SHOWN])
        parts += [f"the {side} bound of {name}" for name in names]
    total = len(conflict["rows"]) + len(conflict["lower"]) + len(conflict["upper"])
    ending = "; dropping any one ends it" if conflict["irreducible"] else ""
    return _listed(parts[:MOST_SHOWN], total) + ending


def _listed(shown: list[str], total: int) -> str:
    return ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[:_LONGEST_NAME] + "..."
