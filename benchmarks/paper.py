"""The paper's table by `auto` and by the paper's own methods, and the cost of a round of Algorithm MAX.

python -m benchmarks.paper
"""

from functools import partial

import numpy as np

import quadbox
from benchmarks.common import fastest, machine, print_table
from benchmarks.paper_problems import SIZES, exact_optimum, paper_problem
from quadbox.numerics.quadratic import Quadratic
from quadbox.solver.compiled.blas import one_blas_thread
from quadbox.solver.nonconvex.level_set import level_set_round


def solve_table() -> None:
    rows, total, worst = [], 0.0, 0.0
    for number in (1, 2, 3, 4):
        own_method = "level_set" if number <= 2 else "projected_gradient"
        seconds: dict[str, list[float]] = {"auto": [], own_method: []}
        for n in SIZES:
            sense, problem = paper_problem(number, n)
            for method, times in seconds.items():
                result = getattr(quadbox, sense)(**problem, method=method)
                if result.status != "optimal":
                    raise SystemExit(f"problem {number}, n={n}, {method}: {result.status}")
                worst = max(worst, abs(result.objective / exact_optimum(number, n) - 1))
                times.append(1000 * result.solve_seconds)
                total += result.solve_seconds
        rows += [(number, method, *times) for method, times in seconds.items()]
    print_table(("problem", "method", *(f"n={n}, ms" for n in SIZES)), rows)
    print(f"\nAll 40 are optimal, in {total:.2f} s together. The largest relative error is {worst:.1g}.")


def time_a_round(n: int = 5000) -> None:
    """From a random vertex every step of the round runs, since a better vertex is sought and found."""
    sense, problem = paper_problem(1, n)
    quadratic = Quadratic.of(quadbox.Problem.build(**problem), sense)
    rng = np.random.default_rng(0)
    vertices = {
        "the maximum": quadratic.upper,
        "a random vertex": np.where(rng.random(n) < 0.5, quadratic.lower, quadratic.upper),
    }
    with one_blas_thread:
        product = fastest(lambda: quadratic.S @ quadratic.upper)
        for name, z in vertices.items():
            ratio = fastest(partial(level_set_round, quadratic, z)) / product
            print(f"A round of Algorithm MAX at n={n}, from {name}: {ratio:.1f} matrix-vector products.")


if __name__ == "__main__":
    print(machine(), end="\n\n")
    solve_table()
    time_a_round()
