"""What the commands print."""

import csv
import io
import sys
from typing import Any

from quadbox.formats import ProblemFile
from quadbox.formats.json_body import write_json
from quadbox.model import Problem, Result, Sense, Vector, Verdict
from quadbox.model.display import MOST_SHOWN, count, facts, number, printable, table

_FORMULA_STARTS = ("=", "+", "-", "@")


def say(kind: str, message: str) -> None:
    print(f"quadbox: {kind}: {printable(message)}", file=sys.stderr)


def print_json(document: dict[str, Any]) -> None:
    sys.stdout.buffer.write(write_json(document) + b"\n")


def describe_result(result: Result, sense: Sense, found: ProblemFile, lists_x: bool) -> str:
    """With `lists_x`, each variable has a line."""
    rows = {"problem": _describe_problem(sense, found)} | facts(result)
    if not lists_x:
        rows["x"] += " (--json prints all)" if len(result.x) > MOST_SHOWN else ""
        return table(rows)
    del rows["x"]
    values = {
        printable(found.problem.variable_name(i)): f"{value + 0.0: .9g}" for i, value in enumerate(result.x)
    }
    return f"{table(rows)}\n\n{table(values)}"


def describe_verdict(verdict: Verdict, sense: Sense, found: ProblemFile) -> str:
    rows = {"problem": _describe_problem(sense, found), "verdict": "valid" if verdict else "invalid"}
    if verdict.status:
        rows |= {
            "status": verdict.status,
            "objective": number(verdict.objective),
            "bound": number(verdict.bound),
        }
    if verdict.gap is not None:
        rows["gap"] = f"{verdict.gap:.3g}"
    if verdict.violation:
        rows["violation"] = f"{verdict.violation:.3g}"
    return table(rows | {"reason": verdict.reason})


def as_csv(x: Vector, problem: Problem) -> bytes:
    text = io.StringIO()
    text.write("name,x\n" if problem.variables else "index,x\n")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    labels = map(_as_text, problem.variables) if problem.variables else range(problem.n)
    writer.writerows(zip(labels, (x + 0.0).tolist(), strict=True))
    content = text.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig")  # Excel needs the mark to see UTF-8.


def _as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(_FORMULA_STARTS) else name


def _describe_problem(sense: Sense, found: ProblemFile) -> str:
    problem = found.problem
    parts = [sense, count(problem.n, "variable")]
    parts += [
        f"{len(each):,} {kind}" for kind in ("binary", "integer") if len(each := getattr(problem, kind))
    ]
    parts += [count(problem.m, "row")] if problem.m else []
    parts += [count(problem.M.shape[0], "observation")] if problem.M is not None else []
    return (f"{found.name}: " if found.name else "") + ", ".join(parts)
