"""Proofs of nonconvex optima, beside the sketch, Gurobi and SCIP. See docs/benchmarks.md."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.common import machine
from benchmarks.nonconvex.compare import compare, plot
from benchmarks.nonconvex.instances import public, structured
from benchmarks.nonconvex.solvers import installed_peers, solve
from benchmarks.nonconvex.threads import compare_threads
from quadbox.solver import load_kernels

SUITES = {
    "boxqp": lambda: public(("boxqp",), 1, 125),
    "large": lambda: public(("boxqp",), 150, 200),
    "binary": lambda: public(("qubo", "maxcut"), 1, 250),
    "structure": structured,
    "threads": lambda: public(("boxqp", "qubo", "maxcut"), 1, 250),
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.nonconvex", description=__doc__)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--limit", type=float, default=600, help="Quadbox's seconds for an instance")
    parser.add_argument("--sketch", type=float, default=60, help="the sketch's; 0 leaves it out")
    parser.add_argument("--peers", type=float, default=60, help="Gurobi's and SCIP's; 0 leaves them out")
    parser.add_argument("--only", default="", help="take only instances whose names hold this")
    parser.add_argument("--plot", type=Path, help="draw the last suite's instances proved against time")
    given = parser.parse_args()
    limits = {"Quadbox": given.limit, "sketch": given.sketch, "Gurobi": given.peers, "SCIP": given.peers}

    print(machine())
    load_kernels()
    warm_up = public(("boxqp",), 20, 20)[0]
    for solver in (solve, *installed_peers().values()):
        solver(warm_up, 30)
    with threadpool_limits(1):
        for suite in given.suites:
            print(f"\n## {suite}\n")
            instances = [instance for instance in SUITES[suite]() if given.only in instance.name]
            if suite == "threads":
                compare_threads(instances, given.limit)
            elif instances:
                runs = compare(instances, limits)
                if given.plot:
                    plot(runs, given.plot)


if __name__ == "__main__":
    main()
