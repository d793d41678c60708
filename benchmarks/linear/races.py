"""Quadbox, with its proof, beside the peers on Maros-Meszaros and the robotics set."""

import json
import math
import multiprocessing
import time
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.linear.instances import SLOW, disguised, listed, load
from benchmarks.linear.solvers import LIMIT, SOLVERS

ACCURACY = 1e-6  # of the rows, and of the value or 1
_SHIFT = 0.01  # seconds, in the shifted geometric mean
_REPEAT_FOR, _MOST_REPEATS = 0.05, 20
_DENSE_UP_TO = 128  # variables. Such a robotics problem goes to every solver as dense arrays.


def chosen(folder, args):
    for name, value in listed(folder).items():
        if name in args.only if args.only else not (args.quick and name in SLOW):
            yield name, value


def posed(folder, name, args):
    """The original, what the solvers get, and the way from the second's x to the first's."""
    original = load(folder, name)
    if args.seed is None:
        return original, original, lambda x: x
    # Rounding can make dependent columns independent, and so an infeasible problem feasible far away.
    is_exact = folder == "infeasible" and not args.round_infeasible
    return original, *disguised(original, name, args.seed, args.decades, is_exact)


def timed(run, clock):
    seconds = []
    while sum(seconds) < _REPEAT_FOR and len(seconds) < _MOST_REPEATS:
        started = clock()
        answer = run()
        seconds.append(clock() - started)
    return min(seconds), answer


def timed_apart(run, clock):
    """In a process that can be stopped, since PIQP has no time limit."""
    context = multiprocessing.get_context("fork")
    here, there = context.Pipe()
    process = context.Process(target=lambda: there.send(timed(run, clock)))
    process.start()
    answer = here.recv() if here.poll(LIMIT + 1) else (LIMIT, (None, "stopped"))
    process.kill()
    process.join()
    return answer


def race(folder, solvers, args):
    """A miss counts as the limit. Where no value is published, the best that meets the rows stands in."""
    cache = json.loads(Path(args.cache).read_text()) if args.cache and Path(args.cache).exists() else {}
    clock, runs = time.process_time if args.processor_time else time.perf_counter, {}
    for name, best in chosen(folder, args):
        original, problem, back = posed(folder, name, args)
        if folder == "robotics" and len(problem.d) <= _DENSE_UP_TO:
            problem = problem.dense()
        runs[name] = {}
        for solver in solvers:
            key = f"{name} {solver} {args.seed} {args.decades}"
            if solver == "quadbox" or key not in cache:
                seconds, (x, status) = (timed_apart if name in SLOW else timed)(
                    SOLVERS[solver](problem), clock
                )
                x = back(np.zeros(len(problem.d)) if x is None else x)
                miss = float(original.misses(x).max())
                cache[key] = {"seconds": seconds, "status": status, "value": original.value(x), "miss": miss}
            runs[name][solver] = dict(cache[key])
        if args.cache:
            Path(args.cache).write_text(json.dumps(cache))
        if best is None:
            best = min((r["value"] for r in runs[name].values() if r["miss"] <= 1e-9), default=math.nan)
        for run in runs[name].values():
            is_near = abs(run["value"] - best) <= ACCURACY * max(1, abs(best))
            run["is_right"] = is_near and run["miss"] <= ACCURACY and run["seconds"] <= LIMIT
        if args.each:
            print(name, *(f"| {_describe(run)}" for run in runs[name].values()), flush=True)
    _report(runs, solvers)


def _describe(run):
    return f"{1e3 * run['seconds']:.3f} ms {run['status']}{'' if run['is_right'] else ' MISS'}"


def _report(runs, solvers):
    def row(solver):
        own = [by_solver[solver] for by_solver in runs.values()]
        taken = np.array([run["seconds"] for run in own])
        charged = np.where([run["is_right"] for run in own], taken, LIMIT)
        shifted = math.exp(np.log(charged + _SHIFT).mean()) - _SHIFT
        optimal = sum(run["status"] == "optimal" for run in own) if solver == "quadbox" else ""
        figures = (
            1e3 * shifted,
            float(charged.sum()),
            1e3 * math.exp(np.log(taken).mean()),
            float(taken.sum()),
        )
        return solver, f"{sum(run['is_right'] for run in own)} of {len(own)}", optimal, *figures

    header = [
        "solver",
        "right",
        "optimal",
        "shifted mean, ms",
        "total, s",
        "mean taken, ms",
        "total taken, s",
    ]
    print_table(header, map(row, solvers))
    ours = {name: by_solver["quadbox"] for name, by_solver in runs.items()}
    print("missed:", *(name for name, run in ours.items() if not run["is_right"]))
    print("not proved:", *(name for name, run in ours.items() if run["status"] != "optimal"))
    claims = ("optimal", "infeasible", "unbounded")
    print("wrong:", *(name for name, run in ours.items() if run["status"] in claims and not run["is_right"]))
    ratios = {name: run["seconds"] / runs[name]["piqp"]["seconds"] for name, run in ours.items()}
    losses = sorted((name for name in ratios if ratios[name] > 1), key=ratios.get, reverse=True)
    print(f"slower than PIQP on {len(losses)}:", *(f"{name} {ratios[name]:.1f}x" for name in losses[:10]))
