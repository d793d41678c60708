"""One suite, with every solver in turn on each instance."""

import math
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import quadbox
from benchmarks.common import best_known, print_table
from benchmarks.nonconvex.solvers import GAP, Instance, Run, installed_peers, solve
from quadbox.model import Result

Runs = dict[str, dict[str, Run]]  # by solver, then by instance
_QUICK = 0.05  # seconds: below this, neither a loss to a peer nor the verifier's share counts


def compare(instances: Iterable[Instance], limits: dict[str, float]) -> Runs:
    """Print a row for each instance, then the totals. A peer with a limit of 0 is left out."""
    peers = {name: peer for name, peer in installed_peers().items() if limits[name]}
    runs: Runs = {name: {} for name in ("Quadbox", *peers)}
    checks: list[tuple[float, float]] = []

    def rows() -> Iterator[tuple[object, ...]]:
        for instance in instances:
            started = time.perf_counter()
            result = solve(instance, limits["Quadbox"])
            seconds = time.perf_counter() - started
            ours = Run(seconds, result.objective, result.bound, result.status == "optimal")
            runs["Quadbox"][instance.name] = ours
            checks.append((_seconds_to_verify(instance, result), seconds))
            for name, peer in peers.items():
                if run := peer(instance, limits[name]):
                    runs[name][instance.name] = run
            cells = [runs[name].get(instance.name, "") for name in runs]
            yield instance.name, nodes_of(result), 1000 * checks[-1][0], *cells

    print_table(("instance", "nodes", "verify, ms", *(f"{name}, s" for name in runs)), rows())
    print()
    header = ("solver", "cut-off, s", "proved", "total, s", "times Quadbox's", "slowest proof, s", "wins")
    print_table(header, (_totals(name, runs, limits[name]) for name in runs if runs[name]))
    share = max((check / seconds for check, seconds in checks if check > _QUICK), default=0)
    print(
        f"\nLongest verification: {1000 * max(checks)[0]:.0f} ms. Largest share if over 50 ms: {share:.1%}."
    )
    for name in peers:
        if losses := [each for each in _wins(name, runs) if runs["Quadbox"][each].seconds > _QUICK]:
            print(f"Over 50 ms and slower than {name}: {', '.join(losses)}")
    return runs


def nodes_of(result: Result) -> int:
    return max(item.nodes or 0 for item in result.trace)


def plot(runs: Runs, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for name, own in runs.items():
        seconds = sorted(run.seconds for run in own.values() if run.is_proved)
        # A line ends where the solver's longest run did: beyond its cut-off nothing is known.
        end = max(run.seconds for run in own.values())
        counts = [*range(1, len(seconds) + 1), len(seconds)]
        axes.step([*seconds, end], counts, where="post", label=f"{name}: {len(seconds)} of {len(own)}")
    axes.set(xscale="log", xlabel="seconds for one instance, on one thread", ylabel="instances proved")
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper right", bbox_to_anchor=(1, 0.9))
    figure.savefig(path, dpi=120)


def _seconds_to_verify(instance: Instance, result: Result) -> float:
    """Also checks the answer against the best known value."""
    started = time.perf_counter()
    verdict = quadbox.verify(instance.sense, instance.problem, result.certificate)
    seconds = time.perf_counter() - started
    assert (verdict.valid, verdict.status) == (True, result.status), instance.name
    if result.status == "optimal" and (best := best_known().get(instance.name)):
        assert math.isclose(result.objective, best, rel_tol=GAP), instance.name
    return seconds


def _wins(name: str, runs: Runs) -> list[str]:
    """The instances that this solver proves sooner than Quadbox does."""
    ours = {each: run.seconds if run.is_proved else math.inf for each, run in runs["Quadbox"].items()}
    return [each for each, run in runs[name].items() if run.is_proved and run.seconds < ours[each]]


def _totals(name: str, runs: Runs, limit: float) -> tuple[object, ...]:
    proved = [run.seconds for run in runs[name].values() if run.is_proved]
    total = sum(run.seconds for run in runs[name].values())
    ratio = total / sum(runs["Quadbox"][each].seconds for each in runs[name])
    count = f"{len(proved)} of {len(runs[name])}"
    return name, limit, count, total, ratio, max(proved, default=""), len(_wins(name, runs))
