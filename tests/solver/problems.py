"""Seeded random problems of the kinds that trouble solvers."""

import numpy as np

MATRICES = ("convex", "concave", "indefinite", "singular", "bilinear", "scattered", "copositive", "skew")
BOXES = ("finite", "fixed", "open", "orthant", "huge", "binary")


def random_matrix(rng, n, kind):
    whole = rng.integers(-4, 5, (n, n)).astype(float)
    real = rng.standard_normal((n, n))
    thin = whole[:, : rng.integers(1, max(2, n))]
    return {
        "convex": real @ real.T,
        "concave": -real @ real.T,
        "indefinite": real + real.T + np.diag(rng.uniform(0, 4, n)),
        "singular": thin @ thin.T,
        "bilinear": (whole + whole.T) * (1 - np.eye(n)),
        "scattered": whole * (rng.random((n, n)) < 1.5 / n) + np.diag(rng.integers(-1, 4, n)),
        "copositive": abs(real + real.T) + thin @ thin.T / 8,
        "skew": real + 1e6 * (whole - whole.T) + np.diag(rng.uniform(0, 3, n)),
    }[kind]


def random_box(rng, n, kind):
    lower = rng.integers(-4, 3, n).astype(float)
    upper = lower + rng.choice([0.3, 1, 2, 7], n)
    some, others = rng.random((2, n)) < 0.35
    if kind == "fixed":
        upper[some] = lower[some]
    elif kind == "orthant":
        lower, upper = np.zeros(n), np.full(n, np.inf)
    elif kind in ("open", "huge"):
        far = np.inf if kind == "open" else 10.0 ** rng.integers(6, 21)
        lower[some], upper[others] = -far, far
    return {"lower": lower, "upper": upper, "binary": np.flatnonzero(some & (kind == "binary"))}


def random_problem(rng, n, matrix, box):
    """The arguments of `quadbox.minimize`, at the scale of 1."""
    C = random_matrix(rng, n, matrix)
    d = rng.integers(-6, 7, n).astype(float)
    if matrix == "singular" and rng.random() < 0.5:
        d = C @ d  # in the range of C, so that flat directions do not fall
    return {"C": C, "d": d, "q": 0.0} | random_box(rng, n, box)


def rescaled(problem, factor, units):
    """The same problem with f multiplied by the factor, and x measured in these units."""
    return problem | {
        "C": factor * problem["C"] * units * units[:, None],
        "d": factor * problem["d"] * units,
        "q": factor * problem["q"],
        "lower": problem["lower"] / units,
        "upper": problem["upper"] / units,
    }
