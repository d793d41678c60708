"""Each function puts an instance into a solver's own form, untimed, and returns the call that is timed.

The call sets up and solves, and returns x and the solver's word for it. The peers keep their defaults.
"""

import clarabel
import daqp
import numpy as np
import piqp
from scipy import sparse

import quadbox

LIMIT = 60.0


def solve(p):
    rows = {"A": p.A, "row_lower": p.row_lower, "row_upper": p.row_upper} if p.A.shape[0] else {}
    return quadbox.minimize(p.C, p.d, q=p.q, lower=p.lower, upper=p.upper, time_limit=LIMIT, **rows)


def with_quadbox(p):
    def run():
        result = solve(p)
        return result.x, result.status

    return run


def with_piqp(p):
    is_equal = p.row_lower == p.row_upper
    is_sided = ~is_equal & (np.isfinite(p.row_lower) | np.isfinite(p.row_upper))
    is_sparse = sparse.issparse(p.A)
    P, E, G = map(
        sparse.csc_matrix if is_sparse else np.asfortranarray, (2 * p.C, p.A[is_equal], p.A[is_sided])
    )
    vectors = p.row_lower[is_sided], p.row_upper[is_sided], p.lower, p.upper
    b = p.row_lower[is_equal]

    def run():
        solver = piqp.SparseSolver() if is_sparse else piqp.DenseSolver()
        solver.setup(P, p.d, E, b, G, *vectors)
        status = solver.solve()
        return solver.result.x.copy(), status.name.removeprefix("PIQP_").lower()

    return run


def with_clarabel(p):
    A = sparse.vstack((sparse.csr_array(p.A), sparse.eye_array(len(p.d))), format="csr")
    lower, upper = np.r_[p.row_lower, p.lower], np.r_[p.row_upper, p.upper]
    is_equal = lower == upper
    above, below = ~is_equal & np.isfinite(upper), ~is_equal & np.isfinite(lower)
    G = sparse.csc_matrix(sparse.vstack((A[is_equal], A[above], -A[below])))
    h, P = np.r_[upper[is_equal], upper[above], -lower[below]], sparse.csc_matrix(sparse.triu(2 * p.C))
    cones = [
        clarabel.ZeroConeT(int(is_equal.sum())),
        clarabel.NonnegativeConeT(int(above.sum() + below.sum())),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, LIMIT

    def run():
        found = clarabel.DefaultSolver(P, p.d, G, h, cones, settings).solve()
        return np.array(found.x), str(found.status).lower()

    return run


def with_daqp(p):
    p = p.dense() if sparse.issparse(p.A) else p
    lower, upper = np.r_[p.lower, p.row_lower].clip(-1e30), np.r_[p.upper, p.row_upper].clip(max=1e30)
    H, kinds = 2 * p.C, np.where(lower == upper, 5, 0).astype(np.int32)
    proximal = 0 if np.linalg.eigvalsh(H)[0] > 1e-10 else 1e-6

    def run():
        x, _, flag, _ = daqp.solve(H, p.d, p.A, upper, lower, kinds.copy(), eps_prox=proximal)
        return x, "solved" if flag > 0 else "failed"

    return run


SOLVERS = {"quadbox": with_quadbox, "piqp": with_piqp, "clarabel": with_clarabel, "daqp": with_daqp}
