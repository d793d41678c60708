"""The specialised solvers that Quadbox is timed against.

Each function puts a problem into the peer's own form, which is not timed, and returns the call that is:
set-up and solve, to a tolerance.
"""

import daqp
import numpy as np
import osqp
import piqp
import proxsuite
from scipy import optimize, sparse

_MOST_DENSE = 5000


def _hessian(problem):
    return sparse.csc_matrix(2 * problem.C) if sparse.issparse(problem.C) else 2 * problem.C


def lbfgsb(problem):
    def value_and_gradient(x):
        product = problem.C @ x
        return x @ (product + problem.d), 2 * product + problem.d

    start = np.clip(0.0, problem.lower, problem.upper)
    bounds = optimize.Bounds(problem.lower, problem.upper)

    def run(tolerance):
        options = {"ftol": tolerance * 1e-5, "gtol": 0, "maxiter": 10**6, "maxfun": 10**6}
        return optimize.minimize(
            value_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x

    return run


def daqp_solver(problem):
    if problem.n > _MOST_DENSE:
        return None
    H, no_rows = 2 * problem.C, np.empty((0, problem.n))
    H = H.toarray() if sparse.issparse(H) else H
    lower, upper = problem.lower.clip(-1e30), problem.upper.clip(max=1e30)
    return lambda tolerance: daqp.solve(
        H, problem.d, no_rows, upper, lower, primal_tol=tolerance, iter_limit=10**6
    )[0]


def piqp_solver(problem):
    H = _hessian(problem)
    H = H if sparse.issparse(H) else np.asfortranarray(H)

    def run(tolerance):
        solver = piqp.SparseSolver() if sparse.issparse(H) else piqp.DenseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tolerance
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = tolerance
        solver.setup(H, problem.d, x_l=problem.lower, x_u=problem.upper)
        solver.solve()
        return solver.result.x.copy()

    return run


def osqp_solver(problem):
    H, rows = sparse.csc_matrix(sparse.triu(_hessian(problem))), sparse.identity(problem.n, format="csc")

    def run(tolerance):
        solver = osqp.OSQP()
        settings = {"eps_abs": tolerance, "eps_rel": tolerance, "polishing": True, "max_iter": 10**6}
        solver.setup(H, problem.d, rows, problem.lower, problem.upper, verbose=False, **settings)
        return solver.solve(raise_error=False).x

    return run


def proxqp(problem):
    H, n = _hessian(problem), problem.n
    lower, upper = problem.lower.clip(-1e20), problem.upper.clip(max=1e20)
    rows = sparse.identity(n, format="csc")

    def run(tolerance):
        if sparse.issparse(H):
            solver = proxsuite.proxqp.sparse.QP(n, 0, n)
            solver.settings.eps_abs = tolerance
            solver.init(H, problem.d, None, None, rows, lower, upper)
        else:
            solver = proxsuite.proxqp.dense.QP(n, 0, 0, True)
            solver.settings.eps_abs = tolerance
            solver.init(H, problem.d, None, None, None, None, None, lower, upper)
        solver.solve()
        return solver.results.x.copy()

    return run


PEERS = {"L-BFGS-B": lbfgsb, "DAQP": daqp_solver, "PIQP": piqp_solver, "OSQP": osqp_solver, "ProxQP": proxqp}
