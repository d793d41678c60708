"""What every benchmark shares: the public data, timing, and how figures are printed."""

import csv
import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

DATA = Path(os.environ.get("QUADBOX_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def best_known() -> dict[str, float]:
    """The best known value of each public instance that has one, by its path under DATA."""
    with (DATA / "values.csv").open() as table:
        return {row["file"]: float(row["best_known"]) for row in csv.DictReader(table) if row["best_known"]}


def fastest(run: Callable[[], object], repeats: int = 5) -> float:
    """Seconds of the quickest of several runs, which is the one that the machine disturbed least."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return f"{next(models, platform.processor())}, {os.cpu_count()} cores, Python {platform.python_version()}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row at a time, with floats to three digits."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        cells = (f"{float(f'{cell:.3g}'):g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
