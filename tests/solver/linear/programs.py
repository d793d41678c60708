"""Seeded convex programs whose optimum is planted through the first-order conditions."""

import numpy as np

CURVATURES = ("definite", "singular", "linear")
ENDS = ("finite", "orthant", "free", "huge")


def planted_program(rng, n, m, curvature, ends):
    """The problem and its minimum. Small whole numbers keep a singular C exactly singular."""
    rank = {"definite": 2 * n, "singular": n // 2, "linear": 0}[curvature]
    root = rng.integers(-3, 4, (rank, n)).astype(float)
    C, A = root.T @ root, rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < 0.7) * 1.0
    x = rng.integers(0, 9, n) * (rng.random(n) < 0.6) / 4
    lower = {"free": -np.inf, "huge": -1e20}.get(ends, 0.0)
    upper = {"finite": 5.0, "huge": 1e20}.get(ends, np.inf)
    pushes = rng.integers(0, 4, n) * (x == lower)
    kinds, values = rng.integers(0, 4, m), A @ x  # equality, held from below, held from above, slack
    y = rng.integers(1, 6, m) * np.choose(kinds, [rng.choice([-1, 1], m), 1, -1, 0]) / 8
    row_lower = np.choose(kinds, [values, values, -np.inf, values - 1])
    row_upper = np.choose(kinds, [values, np.inf, values, values + 2])
    d = A.T @ y + pushes - 2 * C @ x
    problem = {"C": C, "d": d, "lower": lower, "upper": upper}
    return problem | {"A": A, "row_lower": row_lower, "row_upper": row_upper}, x @ C @ x + d @ x


def in_wild_units(rng, problem):
    """Each row times a power of two from about 1e-12 to 1e12."""
    scales = 2.0 ** rng.integers(-40, 41, len(problem["A"]))
    limits = {name: problem[name] * scales for name in ("row_lower", "row_upper")}
    return problem | {"A": problem["A"] * scales[:, None]} | limits
