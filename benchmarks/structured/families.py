"""Seeded problems that have a shape.

Each `name(size, seed)` returns the request's fields and `sense`. `best` is the optimum, where the
construction gives it.
"""

import numpy as np
import scipy.sparse as sp


def _qubo(C, d, q=0.0, sense="minimize", **known):
    box = {"lower": 0.0, "upper": 1.0, "binary": list(range(len(d)))}
    return {"C": C, "d": d, "q": float(q), "sense": sense, **box, **known}


def barely_indefinite(size, seed):
    """Sparse, on [-0.1, 0.1]^size (2000); eigenvalues from -0.002 to about 1e4.

    Up to a constant, f = |B(x - p)|^2 + g'(x - p) + sum a_i (0.01 - x_i^2).
    Each term is nonnegative on the box and zero at p.
    """
    rng = np.random.default_rng(seed)
    m = size - size // 20
    rows = np.repeat(np.arange(m), 4)
    cols = (rows * size // m + rng.integers(-20, 21, 4 * m)) % size
    values = rng.standard_normal(4 * m) * 10 ** rng.uniform(-0.5, 1.4, m)[rows]
    B = sp.csr_matrix((values, (rows, cols)), shape=(m, size))
    side = rng.choice([-1, 0, 1], size, p=[0.05, 0.9, 0.05])
    p = np.where(side, 0.1 * side, rng.uniform(-0.02, 0.02, size))
    g = -side * rng.uniform(0, 0.01, size)
    P = B.T @ B
    C, d = (P - sp.diags(2e-3 * abs(side))).tocsr(), g - 2 * P @ p
    q = -(p @ C @ p + d @ p) - 1.0  # makes the optimum -1
    return {"C": C, "d": d, "q": float(q), "lower": -0.1, "upper": 0.1, "sense": "minimize", "best": -1.0}


def spin_glass(size, seed):
    """Maximum cut of a size x size torus (20, 30) with rounded Gaussian weights."""
    rng = np.random.default_rng(seed)
    n = size**2
    grid = np.arange(n).reshape(size, size)
    ends = np.r_[np.roll(grid, 1, 0).ravel(), np.roll(grid, 1, 1).ravel()]
    weights = np.rint(1e5 * rng.standard_normal(2 * n))
    W = sp.csr_matrix((weights, (np.tile(grid.ravel(), 2), ends)), shape=(n, n))
    W = W + W.T
    return _qubo(-W, W @ np.ones(n), sense="maximize")


def dense_conflicts(size, seed):
    """Each of `size` items (100, 125) has a reward, and nearly every pair a larger penalty."""
    rng = np.random.default_rng(seed)
    penalties = np.triu(rng.integers(0, 101, (size, size)), 1).astype(float)
    return _qubo(penalties + penalties.T, -rng.integers(1, 64, size).astype(float))


def ring_independent_set(size, seed):
    """Largest independent set of a dense graph on `size` vertices (200, 500).

    The vertices lie in groups of 5 or 6 on a ring, and are joined unless their groups are
    the same or neighbours. So the best set is the two largest neighbouring groups.
    """
    rng = np.random.default_rng(seed)
    groups = round(size / 5.4)
    group = rng.permutation(size) % groups
    apart = (group[:, None] - group) % groups
    joined = (apart > 1) & (apart < groups - 1)
    counts = np.bincount(group)
    best = float((counts + np.roll(counts, 1)).max())
    return _qubo(-1.0 * joined, np.ones(size), sense="maximize", best=best)


def ring_of_cliques(size, seed):
    """The complement of that graph. The best set has one vertex in every second group."""
    ring = ring_independent_set(size, seed)
    joined = 1 + ring["C"] - np.eye(size)
    return _qubo(-joined, ring["d"], sense="maximize", best=float(round(size / 5.4) // 2))


def market_split(size, seed):
    """|Ax - b|^2 for `size` equations (4, 5) in 10 (size - 1) binaries, with a planted zero."""
    rng = np.random.default_rng(seed)
    n = 10 * (size - 1)
    A = rng.integers(0, 100, (size, n)).astype(float)
    b = A @ (rng.permutation(n) % 2)
    return _qubo(A.T @ A, -2 * A.T @ b, b @ b, best=0.0)


def tour(size, seed):
    """A round trip through `size` cities (12, 30); x[city * size + step] is one-hot both ways.

    The cities lie on a circle, so the best trip follows it. The penalty exceeds every distance,
    so no point that breaks a one-hot rule does better.
    """
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 2 * np.pi, size)
    cities = 100 * np.exp(1j * angles)
    distance = abs(cities[:, None] - cities)
    order = np.argsort(angles)
    best = float(distance[order, np.roll(order, 1)].sum())
    eye, ones, penalty = np.eye(size), np.ones((size, size)), 250.0
    step = np.roll(eye, 1, 1)
    C = sp.kron(distance, (step + step.T) / 2) + penalty * (sp.kron(eye, ones) + sp.kron(ones, eye))
    return _qubo(C.tocsr(), np.full(size**2, -4 * penalty), 2 * size * penalty, best=best)


def disguised(case, seed):
    """The same problem with its variables shuffled, rescaled and mirrored, and f multiplied by 3.7."""
    rng, n = np.random.default_rng(seed), len(case["d"])
    order, units = rng.permutation(n), 10 ** rng.uniform(-2, 2, n) * rng.choice([-1, 1], n)
    C = sp.csr_array(sp.csr_array(case["C"])[order][:, order] * (3.7 * units) * units[:, None])
    ends = np.sort([case["lower"] / units, case["upper"] / units], axis=0)
    changed = {"C": C, "d": 3.7 * case["d"][order] * units, "lower": ends[0], "upper": ends[1]}
    return case | changed | {name: 3.7 * case[name] for name in ("q", "best") if name in case}


def dense_boxqp(size, seed):
    """As the public BoxQP instances are made, with three quarters of the entries."""
    rng = np.random.default_rng(seed)
    Q = np.triu(rng.integers(-50, 51, (size, size)) * (rng.random((size, size)) < 0.75))
    C, d = (Q + np.triu(Q, 1).T) / 2, rng.integers(-50, 51, size).astype(float)
    return {"C": C, "d": d, "q": 0.0, "lower": 0.0, "upper": 1.0, "sense": "maximize"}
