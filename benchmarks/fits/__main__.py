"""Nonnegative least squares beside SciPy's `nnls` and L-BFGS-B.

python -m benchmarks.fits [small] [large] [deblur] [batch]
"""

import multiprocessing
import sys
import time
import tracemalloc
from functools import partial
from statistics import geometric_mean

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

import quadbox
from benchmarks.common import fastest, machine, print_table
from benchmarks.fits.families import DENSE, deblur, gaussian, positive
from quadbox.model import Options
from quadbox.solver import load_kernels, solve_batch

ACCURACY = 1e-9  # of the least sum of squares, or for an exact fit of 1e-9 |y|²
SMALL = (200, 50), (50, 200), (1000, 300), (300, 1000)
LARGE = (4000, 1000), (1000, 4000), (10_000, 2000)
PATIENCE = 6  # times Quadbox's time, and at least a second


def timed(run):
    """Milliseconds of the quickest of as many runs as fit in a third of a second."""
    first = fastest(run, 1)
    return 1e3 * (first if first > 2 else min(first, fastest(run, int(np.clip(0.3 / first, 1, 300)))))


def ours(M, y):
    """The whole call, from reading the arrays to the checked certificate."""
    result = quadbox.minimize(M=M, y=y, lower=0)
    assert result.status == "optimal"
    return timed(lambda: quadbox.minimize(M=M, y=y, lower=0)), result.objective


def lbfgsb(M, y, optimum):
    """It is told the optimum, and stopped as soon as it is near enough."""
    enough = optimum + ACCURACY * max(optimum, ACCURACY * (y @ y))

    def value_and_gradient(x):
        r = M @ x - y
        return r @ r, 2 * (r @ M)

    def stop(intermediate_result):
        if intermediate_result.fun <= enough:
            raise StopIteration

    options = {"ftol": 0, "gtol": 0, "maxiter": 10**6, "maxfun": 10**6}
    start, bounds = np.zeros(M.shape[1]), optimize.Bounds(0, np.inf)
    found = optimize.minimize(
        value_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, callback=stop, options=options
    )
    return found.fun <= enough


def nnls(M, y):
    optimize.nnls(M, y, maxiter=100 * M.shape[1])
    return True


def peer(run, seconds):
    """Milliseconds, or why there is no figure. It runs in its own process, so that it can be stopped."""

    def work(pipe):
        started = time.perf_counter()
        is_accurate = run()
        first = 1e3 * (time.perf_counter() - started)
        pipe.send(is_accurate)
        pipe.send(first if first > 1000 else min(first, timed(run)))

    context = multiprocessing.get_context("fork")
    here, there = context.Pipe()
    process = context.Process(target=work, args=(there,))
    process.start()
    answer = (
        (here.recv() if here.recv() else "inexact") if here.poll(seconds) else f"over {1e3 * seconds:.0f}"
    )
    process.kill()
    process.join()
    return answer


def dense(sizes):
    ratios = []

    def rows():
        for size in sizes:
            for family in DENSE:
                M, y = family(*size)
                ms, optimum = ours(M, y)
                patience = max(1.0, PATIENCE * ms / 1e3)
                theirs = [
                    peer(run, patience) for run in (partial(nnls, M, y), partial(lbfgsb, M, y, optimum))
                ]
                ratios.append(min((t for t in theirs if isinstance(t, float)), default=1e3 * patience) / ms)
                yield f"{size[0]} x {size[1]}", family.__name__, ms, *theirs, ratios[-1]

    print_table(["M", "family", "Quadbox, ms", "nnls", "L-BFGS-B", "faster peer / Quadbox"], rows())
    print(f"\nGeometric mean {geometric_mean(ratios):.2f}, least {min(ratios):.2f}.\n")


def deblurring():
    def row(pixels):
        M, y = deblur(pixels)
        ms, optimum = ours(M, y)
        tracemalloc.start()
        quadbox.minimize(M=M, y=y, lower=0)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        return M.shape[1], ms, peak, peer(partial(lbfgsb, M, y, optimum), PATIENCE * ms / 1e3)

    print_table(["pixels", "Quadbox, ms", "peak MB", "L-BFGS-B, ms"], map(row, (16_384, 163_840)))
    print()


def batch():
    def row(family):
        M, rng = family(200, 50)[0], np.random.default_rng(1)
        sides = rng.standard_normal((1000, 50)).clip(0) @ M.T + rng.standard_normal((1000, 200))
        first = quadbox.Problem.build(M=M, lower=0)
        problems = [first.with_vectors(None, None, 0, None, y=y) for y in sides]
        assert all(result.status == "optimal" for result in solve_batch(problems, "minimize", Options()))
        ms = timed(lambda: solve_batch(problems, "minimize", Options()))
        theirs = timed(lambda: [optimize.nnls(M, y) for y in sides])
        return family.__name__, ms, theirs, theirs / ms

    print_table(["1,000 of 200 x 50", "Quadbox, ms", "nnls loop", "ratio"], map(row, (gaussian, positive)))
    print()


TABLES = {
    "small": partial(dense, SMALL),
    "large": partial(dense, LARGE),
    "deblur": deblurring,
    "batch": batch,
}

if __name__ == "__main__":
    print(machine(), end="\n\n")
    load_kernels()
    with threadpool_limits(1):
        for name in sys.argv[1:] or TABLES:
            TABLES[name]()
