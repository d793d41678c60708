"""Seeded convex problems whose minimum is known by construction, and the checks that every answer passes."""

import numpy as np
from scipy import sparse

from tests.solver.checks import solve_and_verify

BOXES = ("finite", "orthant", "mixed", "open")


def gram(A):
    product = A.T @ A
    return (product + product.T) / 2


def with_spectrum(rng, n, condition, rank=None):
    rank = rank or n
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    return gram(np.geomspace(1, condition**-0.5, rank)[:, None] * Q[:rank])


def box(rng, n, kind):
    lower, upper = rng.uniform(-2, -0.5, n), rng.uniform(0.5, 2, n)
    if kind == "orthant":
        return np.zeros(n), np.full(n, np.inf)
    if kind != "finite":
        share = 0.3 if kind == "mixed" else 1.0
        lower[rng.random(n) < share], upper[rng.random(n) < share] = -np.inf, np.inf
    return lower, upper


def planted(rng, C, kind="finite", degenerate=0.0):
    """A problem, and a minimiser. A share `degenerate` of the active bounds has no multiplier."""
    n = C.shape[0]
    lower, upper = box(rng, n, kind)
    x = np.clip(rng.normal(0, 1.5, n), lower, upper)
    push = rng.uniform(0.01, 0.1, n) * C.diagonal() * (rng.random(n) >= degenerate)
    d = -2 * (C @ x) + push * (x == lower) - push * (x == upper)
    return {"C": C, "d": d, "lower": lower, "upper": upper}, x


def value(problem, x):
    return float(x @ (problem["C"] @ x + problem["d"]))


def solved(problem, sense="minimize", **options):
    """A verified optimum that meets the default tolerance."""
    result = solve_and_verify(sense, problem, **options)
    assert (result.status, result.stopped_by) == ("optimal", "converged"), result.warnings
    assert result.certificate.residual <= 1e-9
    return result


def phases(result):
    return {item.phase for item in result.trace}


def grid_laplacian(side):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.csr_array(sparse.kronsum(line, line))


def sparse_matrix(rng, kind):
    """Positive definite, with a thousand variables or more. Only the grid is diagonally dominant."""
    if kind == "grid":
        return grid_laplacian(40)
    if kind == "rescaled grid":
        units = sparse.diags_array(10 ** rng.uniform(-2, 2, 1600))
        return sparse.csr_array(units @ grid_laplacian(40) @ units)
    if kind == "plate":
        return sparse.csr_array(gram(grid_laplacian(32)))
    if kind == "wide plate":
        return sparse.csr_array(gram(grid_laplacian(70)) + 1e-2 * sparse.eye_array(4900))
    if kind == "smoothing":
        second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(1498, 1500))
        return sparse.csr_array(gram(second) + 1e-6 * sparse.eye_array(1500))
    A = sparse.random_array((1500, 1000), density=0.003, rng=rng, data_sampler=rng.standard_normal)
    return sparse.csr_array(gram(A) + 1e-3 * sparse.eye_array(1000))


SPARSE_KINDS = ("grid", "rescaled grid", "plate", "wide plate", "smoothing", "random")
