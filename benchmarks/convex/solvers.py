"""Quadbox beside the specialised convex solvers, and warm starts beside cold ones.

python -m benchmarks.convex.solvers [peers] [warm]
"""

import multiprocessing
import sys
import time
from statistics import geometric_mean

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import fastest, machine, print_table
from benchmarks.convex.families import FAMILIES
from benchmarks.convex.peers import PEERS
from quadbox.model import Options
from quadbox.solver import load_kernels, solve

ACCURACY = 1e-9  # relative, in f
TOLERANCES = (1e-3, 1e-5, 1e-7, 1e-9, 1e-11, 1e-13)
PATIENCE = 5.0  # seconds for one run of a peer, at most


def repeats_for(seconds):
    return int(np.clip(0.5 / seconds, 2, 1000))


def our_seconds(problem, x0=None):
    """The least `solve_seconds` of several runs, and a result."""
    options = Options(x0=x0)
    first = solve(problem, "minimize", options)
    assert (first.status, first.stopped_by) == ("optimal", "converged")
    runs = range(repeats_for(first.solve_seconds))
    return min(solve(problem, "minimize", options).solve_seconds for _ in runs), first


def _try_tolerances(run, problem, optimum, pipe):
    """The loosest tolerance that is accurate enough is the one that is timed."""
    for tolerance in TOLERANCES:
        started = time.perf_counter()
        x = run(tolerance)
        seconds = time.perf_counter() - started
        pipe.send(None)
        if problem.objective(np.clip(x, problem.lower, problem.upper)) - optimum <= ACCURACY * abs(optimum):
            again = fastest(lambda at=tolerance: run(at), repeats_for(seconds)) if seconds < 0.6 else seconds
            pipe.send(1e3 * min(seconds, again))
            return
    pipe.send("inexact")


def peer_milliseconds(peer, problem, optimum, patience):
    """Or why there is no figure. It runs in a process of its own, so that a slow peer can be stopped."""
    if (run := peer(problem)) is None:
        return "dense only"
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=_try_tolerances, args=(run, problem, optimum, theirs))
    process.start()
    answer = None
    while answer is None:
        answer = ours.recv() if ours.poll(patience) else f"over {1e3 * patience:.0f}"
    process.kill()
    process.join()
    return answer


def beside_peers():
    ratios = []

    def rows():
        for name, make in FAMILIES.items():
            problem = make()
            seconds, result = our_seconds(problem)
            patience = float(np.clip(25 * seconds, 1.5, PATIENCE))
            theirs = [peer_milliseconds(peer, problem, result.objective, patience) for peer in PEERS.values()]
            ratio = min((cell for cell in theirs if isinstance(cell, float)), default=1e3 * patience)
            ratio /= 1e3 * seconds
            if problem.n >= 500:
                ratios.append(ratio)
            yield name, 1e3 * seconds, *theirs, ratio

    print_table(["family", "Quadbox, ms", *PEERS, "fastest peer / Quadbox"], rows())
    print(f"\nFor n >= 500: geometric mean {geometric_mean(ratios):.2f}, least {min(ratios):.2f}.\n")


def warm_row(name, problem):
    """Two changes of d: all of it grows by 1%, or each entry moves by 1% times a normal deviate."""
    x0, row = solve(problem, "minimize", Options()).x, [name]
    for deviates in (1.0, np.random.default_rng(0).standard_normal(problem.n)):
        changed = problem.with_vectors(problem.d * (1 + 0.01 * deviates), 0, problem.lower, problem.upper)
        (cold, cold_result), (warm, warm_result) = our_seconds(changed), our_seconds(changed, x0)
        assert abs(warm_result.objective - cold_result.objective) <= 1e-12 * abs(cold_result.objective)
        row += [1e3 * cold, 1e3 * warm, cold / warm]
    return row


def warm_starts():
    rows = (warm_row(name, make()) for name, make in FAMILIES.items())
    print_table(["family", "scaled: cold, ms", "warm", "ratio", "noisy: cold, ms", "warm", "ratio"], rows)


if __name__ == "__main__":
    print(machine(), end="\n\n")
    load_kernels()
    with threadpool_limits(1):
        for table in sys.argv[1:] or ("peers", "warm"):
            {"peers": beside_peers, "warm": warm_starts}[table]()
