"""Problems too large to prove: the Gset graphs beside dwave-samplers, and the time limit at full size.

python -m benchmarks.large [gset] [limits]
"""

import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

import quadbox
from benchmarks.common import DATA, best_known, machine, print_table
from quadbox.formats import read_file
from quadbox.solver import load_kernels

SECONDS = 10.0
GRAPHS = ("G1", "G11", "G14", "G22", "G43", "G55")


def dwave_values(problem: quadbox.Problem) -> list[float]:
    """Its best in SECONDS as one long run, and as 20 shorter ones: the better of the two counts."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    # x = centre + radius * s, with each s_i either -1 or 1.
    centre, radius = (problem.lower + problem.upper) / 2, (problem.upper - problem.lower) / 2
    C = sparse.csr_array(problem.C)
    pairs = sparse.coo_array(sparse.triu((C + C.T) * radius * radius[:, None], 1))
    fields = radius * ((C + C.T) @ centre + problem.d)
    model = dimod.BinaryQuadraticModel.from_numpy_vectors(
        -fields, (pairs.row, pairs.col, -pairs.data), 0, "SPIN"
    )
    sampler = SimulatedAnnealingSampler()
    started = time.perf_counter()
    sampler.sample(model, num_sweeps=5000, seed=0)
    sweeps = 5000 * SECONDS / (time.perf_counter() - started)
    values = []
    for reads in (1, 20):
        samples = sampler.sample(model, num_reads=reads, num_sweeps=int(sweeps / reads), seed=1)
        spins = np.array([samples.first.sample[i] for i in range(problem.n)])
        values.append(problem.objective(centre + radius * spins))
    return values


def gset_rows() -> Iterator[tuple[Any, ...]]:
    for name in GRAPHS:
        problem, best = read_file(DATA / f"maxcut/{name}.mc").problem, best_known()[f"maxcut/{name}.mc"]
        arguments = (problem.C, problem.d, problem.q, problem.lower, problem.upper)
        result = quadbox.maximize(*arguments, binary=problem.binary, time_limit=SECONDS)
        started = time.perf_counter()
        verdict = quadbox.verify("maximize", problem, result.certificate)
        checking = time.perf_counter() - started
        if not verdict or result.bound is None:
            raise SystemExit(f"{name}: {verdict.reason}")
        yield (
            *(name, problem.n, round(best), round(result.objective), round(max(dwave_values(problem)))),
            *(f"{1 - result.objective / best:.2%}", f"{result.bound / result.objective - 1:.1%}", checking),
        )


def random_problems() -> Iterator[tuple[str, Any, Any]]:
    rng = np.random.default_rng(0)
    n, entries = 20_000, 50_000
    C = sparse.csr_array((rng.standard_normal(entries), rng.integers(0, n, (2, entries))), shape=(n, n))
    yield "sparse, n=20,000, 5 a row", C + C.T, rng.standard_normal(n)
    C = rng.standard_normal((5000, 5000))
    yield "dense, n=5,000", C + C.T, rng.standard_normal(5000)


def limit_rows() -> Iterator[tuple[Any, ...]]:
    for name, C, d in random_problems():
        for limit in (1.0, 10.0, 30.0):
            result = quadbox.minimize(C, d, 0, -1, 1, time_limit=limit)
            yield name, limit, result.solve_seconds, result.status, f"{result.relative_gap:.1%}"


if __name__ == "__main__":
    parts = sys.argv[1:] or ["gset", "limits"]
    print(machine(), end="\n\n")
    load_kernels()
    if "gset" in parts:
        header = (
            "graph",
            "n",
            "best known",
            "Quadbox",
            "dwave-samplers",
            "short by",
            "bound above",
            "verify, s",
        )
        print_table(header, gset_rows())
    if "limits" in parts:
        print_table(("problem", "time limit, s", "took, s", "status", "relative gap"), limit_rows())
