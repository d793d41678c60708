"""Global optima with rows and whole variables, beside Gurobi and SCIP.

python -m benchmarks.mixed --peers 0
python -m benchmarks.mixed randqp kcluster --sample 6 --peers 10
"""

import argparse
import math
import random
import statistics
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

from benchmarks.common import machine, print_table
from benchmarks.mixed.instances import Instance, disguised, integer_fits, portfolios, public
from benchmarks.mixed.solvers import installed_peers, solve
from benchmarks.nonconvex.solvers import GAP, Run
from quadbox.solver import load_kernels

# Each with its time limit.
SUITES = {
    "globallib": (lambda: public("globallib", "cuter"), 10),
    "randqp": (lambda: public("randqp"), 30),
    "stqp": (lambda: public("stqp"), 10),
    "kcluster": (lambda: public("kcluster"), 60),
    "knapsack": (lambda: public("knapsack"), 60),
    "assignment": (lambda: public("assignment"), 60),
    "portfolio": (portfolios, 60),
    "lattice": (integer_fits, 60),
}
_LISTED_ACCURACY = 1e-3  # of the best known values, some of which come from a solver's loose tolerances


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.mixed", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)}; all by default")
    parser.add_argument("--limit", type=float, default=math.inf, help="lowers each suite's time limit")
    parser.add_argument("--peers", type=float, default=math.inf, help="lowers the peers'; 0 leaves them out")
    parser.add_argument("--scip", type=float, default=math.inf, help="lowers SCIP's alone")
    parser.add_argument("--sample", type=int, default=10**6, help="instances of each suite")
    parser.add_argument("--seed", type=int, default=0, help="for the sample, the order and the units")
    parser.add_argument("--each", action="store_true", help="print a row for each instance")
    given = parser.parse_args()
    seconds = {"Gurobi": given.peers, "SCIP": min(given.peers, given.scip)}
    peers = {name: peer for name, peer in installed_peers().items() if seconds[name]}
    solvers, totals = {"Quadbox": solve} | peers, []

    print(machine())
    load_kernels()
    with threadpool_limits(1):
        for solver in solvers.values():
            solver(next(portfolios()), 10)
        for suite in given.suites or SUITES:
            listed, limit = list(SUITES[suite][0]()), min(SUITES[suite][1], given.limit)
            chosen = sorted(
                random.Random(given.seed).sample(range(len(listed)), min(given.sample, len(listed)))
            )
            limits = {name: min(limit, seconds[name]) for name in peers} | {"Quadbox": limit}
            runs: dict[str, list[Run]] = {name: [] for name in solvers}
            for instance in (disguised(listed[k], given.seed) for k in chosen):
                for name, solver in solvers.items():
                    runs[name].append(solver(instance, limits[name]))
                last = {name: own[-1] for name, own in runs.items()}
                if (remarks := list(_remarks(instance, last))) or given.each:
                    print(
                        instance.name, *(f"{name} {run};" for name, run in last.items()), *remarks, flush=True
                    )
            totals += [(suite, name, limits[name], *_totals(runs[name], runs["Quadbox"])) for name in runs]
    print()
    header = (
        "set",
        "solver",
        "limit, s",
        "proved",
        "total, s",
        "geometric mean, times Quadbox's",
        "quicker on",
    )
    print_table(header, totals)


def _remarks(instance: Instance, runs: dict[str, Run]) -> Iterator[str]:
    ours, sign = runs["Quadbox"], 1 if instance.sense == "minimize" else -1
    if not ours.is_proved:
        yield "not proved"
    known = {name: (run.objective, 2 * GAP) for name, run in runs.items()}
    if instance.best is not None:
        known["the list"] = instance.best, _LISTED_ACCURACY
    for source, (value, accuracy) in known.items():
        if math.isfinite(value) and not sign * (ours.objective - value) <= accuracy * abs(value) + 1e-7:
            yield f"SHORT: {ours.objective:.8g}, and {source} has {value:.8g}"
        if sign * (ours.bound - value) > accuracy * abs(value) + 1e-7:
            yield f"THE BOUND {ours.bound:.8g} PASSES {source}'s {value:.8g}"


def _totals(runs: list[Run], ours: list[Run]) -> tuple[object, ...]:
    pairs = list(zip(runs, ours, strict=True))
    ratio = statistics.geometric_mean(run.seconds / own.seconds for run, own in pairs)
    wins = sum(run.is_proved and (run.seconds < own.seconds or not own.is_proved) for run, own in pairs)
    return (
        f"{sum(run.is_proved for run in runs)} of {len(runs)}",
        sum(run.seconds for run in runs),
        ratio,
        wins,
    )


if __name__ == "__main__":
    main()
