"""Seeded problems that make the tree work."""

import numpy as np


def spin_glass(n, seed=0, field=0.0):
    """Couplings of ±1 between binary variables: mirror symmetric unless it has a field."""
    rng = np.random.default_rng(seed)
    above = np.triu(rng.choice([-1.0, 1.0], (n, n)), 1)
    d = field * rng.standard_normal(n)
    return {"C": above + above.T, "d": d, "lower": -np.ones(n), "upper": np.ones(n), "binary": np.arange(n)}


def indefinite(n, seed=0, lift=0.0):
    """With a lift, more variables curve upwards and end between their bounds."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n))
    C = (A + A.T) / 2 + lift * np.sqrt(n) * np.eye(n)
    return {"C": C, "d": rng.standard_normal(n), "lower": -np.ones(n), "upper": np.ones(n)}


def mostly_convex(n, negative, seed=0):
    """A dense matrix with this many negative eigenvalues, as large as the positive ones."""
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.standard_normal((n, n)))[0]
    eigenvalues = rng.uniform(0.1, 2, n) * np.where(np.arange(n) < negative, -1, 1)
    C = (basis * eigenvalues) @ basis.T
    return {"C": (C + C.T) / 2, "d": 0.3 * rng.standard_normal(n), "lower": -np.ones(n), "upper": np.ones(n)}


def minimised_form(problem):
    """S, b, lower, upper and the mask of binary variables, as the manual's checker takes them."""
    binary = np.isin(np.arange(len(problem["d"])), problem.get("binary", ()))
    return problem["C"], problem["d"], problem["lower"], problem["upper"], binary
