"""Our sparse Cholesky factorisation and multigrid beside the sparse LDL' and the libraries that we could use.

python -m benchmarks.convex.libraries
"""

import numpy as np
import pyamg
import qdldl
from scipy import sparse
from scipy.sparse import linalg
from threadpoolctl import threadpool_limits

from benchmarks.common import fastest, machine, print_table
from benchmarks.convex.families import laplacian, torsion
from quadbox.model import Options
from quadbox.numerics.definite.sparse import Cholesky, plan_for
from quadbox.numerics.work import Work
from quadbox.solver import Progress, solve
from quadbox.solver.convex.sparse.multigrid import Multigrid, coarser_levels
from quadbox.solver.linear.engine import LDL
from quadbox.solver.run.monitor import Monitor, Run
from quadbox.solver.run.trace import NoTrace

MONITOR = Monitor(Run(Options(), Progress(), NoTrace(), 0.0), np.inf)
FACTORISATIONS = 20  # as in an interior-point method


def random_gram(n):
    B = sparse.random_array((n, n), density=2.5 / n, rng=0, format="csr")
    return B.T @ B + sparse.eye_array(n)


def band(n):
    return sparse.diags_array([1.0, -4, 6.1, -4, 1], offsets=range(-2, 3), shape=(n, n))


def cube(side):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.kronsum(laplacian(side), line)


def cholesky(S):
    """The verifier's, which only factors."""
    plan = plan_for(S, Work())
    factor = Cholesky(plan, S)
    return lambda: list(factor.rows(S.diagonal(), Work()))


def ldl(S):
    factor = LDL(S, np.ones(S.shape[0]))
    return lambda: factor.factor(S.diagonal())


def qdldl_solver(S):
    upper = sparse.csc_matrix(sparse.triu(S))
    factor = qdldl.Solver(upper, upper=True)
    return lambda: factor.update(upper, upper=True)


def superlu(S):
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    return lambda: linalg.splu(S.tocsc(), **options)


def milliseconds(method, S):
    """The analysis once, and the factorisation times its number."""
    made = []
    analysis = fastest(lambda: made.append(method(S)), 1)
    return 1e3 * (analysis + FACTORISATIONS * fastest(made[0], 2))


def factorisations():
    matrices = {
        "band, 50,000": band(50_000),
        "grid 200²": laplacian(200),
        "grid 22³": cube(22),
        "random, 4,000": random_gram(4000),
    }
    methods = {"LDL'": ldl, "the proof's Cholesky": cholesky, "QDLDL": qdldl_solver, "SuperLU": superlu}
    rows = (
        [name, *(milliseconds(method, sparse.csr_array(S)) for method in methods.values())]
        for name, S in matrices.items()
    )
    print_table([f"{FACTORISATIONS} factorisations, ms", *methods], rows)
    print()


def multigrid():
    """Set-up and conjugate gradients to 1e-10, on the free variables of the torsion problem's optimum."""

    def row(side):
        problem = torsion(side)
        x = solve(problem, "minimize", Options()).x
        S, is_free = problem.C, (problem.lower < x) & (x < problem.upper)
        free = is_free.nonzero()[0]
        part, right = sparse.csr_array(S[free][:, free]), np.ones(len(free))

        def converge(precondition):
            operator = linalg.LinearOperator(part.shape, precondition, dtype=float)
            assert linalg.cg(part, right, rtol=1e-10, M=operator)[1] == 0

        def ours():
            levels = coarser_levels(part, part.diagonal(), is_free[free], None, MONITOR)
            converge(Multigrid(part, part.diagonal(), list(levels)))

        def theirs(build):
            return lambda: converge(build(part).aspreconditioner().matvec)

        runs = ours, theirs(pyamg.ruge_stuben_solver), theirs(pyamg.smoothed_aggregation_solver)
        return f"torsion {side}²", *(1e3 * fastest(run, 2) for run in runs)

    print_table(
        ["one solve, ms", "our multigrid", "PyAMG, classical", "PyAMG, aggregation"], map(row, (100, 300))
    )


if __name__ == "__main__":
    print(machine(), end="\n\n")
    with threadpool_limits(1):
        factorisations()
        multigrid()
