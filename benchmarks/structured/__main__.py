"""Problems that have a shape, and the BoxQP instances beside an earlier release. One thread."""

import argparse
import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import quadbox
from benchmarks.common import DATA, machine, print_table
from benchmarks.nonconvex import solvers
from benchmarks.structured import families
from quadbox.formats import read_file
from quadbox.solver import load_kernels

# Each family's sizes, and its time limit in seconds.
SHAPES = {
    "spin_glass": ((30, 50), 60),
    "dense_conflicts": ((125,), 10),
    "ring_of_cliques": ((200,), 10),
    "ring_independent_set": ((200,), 10),
    "tour": ((30,), 3),
    "market_split": ((4,), 10),
    "barely_indefinite": ((2000,), 10),
}
HEADER = ("problem", "status", "seconds", "to the best point, s", "planted optimum", "gap", "verify, s")


def instance(name: str, case: dict) -> solvers.Instance:
    fields = {key: value for key, value in case.items() if key not in ("sense", "best")}
    return solvers.Instance(name, case["sense"], quadbox.Problem.build(**fields))


def row(problem: solvers.Instance, limit: float, best: float | None, peer_limit: float) -> tuple:
    result = solvers.solve(problem, limit)
    started = time.perf_counter()
    verdict = quadbox.verify(problem.sense, problem.problem, result.certificate)
    checking = time.perf_counter() - started
    assert (verdict.valid, verdict.status) == (True, result.status), problem.name
    found_at = next(item.seconds for item in result.trace if is_same(item.objective, result.objective))
    planted = "" if best is None else "found" if is_same(result.objective, best) else "missed"
    gap = f"{result.relative_gap:.2%}" if result.relative_gap is not None else result.gap
    peer = peer_limit and "Gurobi" in solvers.installed_peers() and solvers.gurobi(problem, peer_limit)
    return problem.name, result.status, result.solve_seconds, found_at, planted, gap, checking, peer or ""


def is_same(value: float, other: float) -> bool:
    return math.isclose(value, other, rel_tol=1e-6, abs_tol=1e-6)


def shape_rows(seeds: list[int], peer_limit: float) -> Iterator[tuple]:
    """Odd seeds are shuffled and rescaled, and not given to the peer."""
    for name, (sizes, limit) in SHAPES.items():
        for size, seed in ((size, seed) for size in sizes for seed in seeds):
            case = getattr(families, name)(size, seed)
            case = families.disguised(case, seed) if seed % 2 else case
            problem = instance(f"{name} {size}, seed {seed}", case)
            yield row(problem, limit, case.get("best"), 0 if seed % 2 else peer_limit)
    if (path := DATA / "maxcut/G11.mc").exists():
        yield row(solvers.Instance("G11", "maximize", read_file(path).problem), 10, 564, peer_limit)


def dense_rows(seeds: list[int]) -> Iterator[tuple]:
    for seed in seeds:
        yield row(instance(f"dense_boxqp 250, seed {seed}", families.dense_boxqp(250, seed)), 60, None, 0)[
            :-1
        ]


def release_rows(release: Path) -> Iterator[tuple]:
    """Each version runs in a process of its own, since both are named quadbox."""
    command = [sys.executable, str(Path(__file__).with_name("boxqp_seconds.py")), str(DATA / "boxqp")]
    now, before = (
        json.loads(subprocess.run(command, env=os.environ | more, capture_output=True, check=True).stdout)
        for more in ({}, {"PYTHONPATH": str(release)})
    )
    for name, least, most in (
        ("n <= 60", 1, 60),
        ("n <= 125", 1, 125),
        ("n >= 150", 150, 200),
        ("all", 1, 200),
    ):
        ours, theirs = (sum(seconds for n, seconds in run if least <= n <= most) for run in (now, before))
        yield name, sum(least <= n <= most for n, _ in now), ours, theirs, theirs / ours


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.structured", description=__doc__)
    parser.add_argument("suites", nargs="+", choices=("shapes", "dense", "release"))
    parser.add_argument("--seeds", type=int, nargs="+", default=[10, 11])
    parser.add_argument("--peers", type=float, default=4, help="Gurobi's seconds; 0 leaves it out")
    parser.add_argument("--release", type=Path, help="the app folder of the release to compare with")
    given = parser.parse_args()
    if "release" in given.suites and given.release is None:
        parser.error("the suite release needs --release")
    print(machine(), end="\n\n")
    load_kernels()
    if "shapes" in given.suites:
        print_table((*HEADER, "Gurobi, s"), shape_rows(given.seeds, given.peers))
    if "dense" in given.suites:
        print_table(HEADER, dense_rows(given.seeds))
    if "release" in given.suites:
        print_table(("BoxQP", "instances", "now, s", "release, s", "gain"), release_rows(given.release))


if __name__ == "__main__":
    main()
