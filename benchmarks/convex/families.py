"""Seeded generators of convex problems. Each minimises x'Cx + d'x over its box."""

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

from quadbox.model import Problem


def _gram(A):
    product = A.T @ A
    return (product + product.T) / 2


def conditioned(n, condition, seed=0):
    """Eigenvalues spread evenly in the logarithm. Half the bounds are active at the planted optimum."""
    rng = np.random.default_rng(seed)
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    C = _gram(np.geomspace(1, condition**-0.5, n)[:, None] * Q)
    side = rng.choice([-1.0, 0.0, 0.0, 1.0], n)
    x = np.where(side == 0, rng.uniform(-1, 1, n), side)
    multipliers = rng.uniform(0, 1, n) * C.diagonal() * 0.1
    return Problem.build(C, -2 * C @ x - side * multipliers, 0, -1, 1)


def unplanted(n, condition, seed=0):
    """The same matrices, with the minimiser of f outside the box, so that multipliers are of every size."""
    C = conditioned(n, condition, seed).C
    return Problem.build(C, -2 * C @ np.random.default_rng(seed + 1).normal(0, 1.0, n), 0, -1, 1)


def deblurring(n, seed=0):
    """Spikes and plateaus under a Gaussian blur of width 4, with noise and a ridge of 1e-6."""
    rng = np.random.default_rng(seed)
    blur = linalg.toeplitz(np.exp(-0.5 * (np.arange(n) / 4) ** 2)) / (4 * np.sqrt(2 * np.pi))
    signal = rng.uniform(0, 5, n) * (rng.random(n) < 0.03)
    signal += np.repeat(rng.uniform(-1, 1, n // 25 + 1).clip(0), 25)[:n]
    seen = blur @ signal + 0.01 * rng.standard_normal(n)
    return Problem.build(_gram(blur) + 1e-6 * np.eye(n), -2 * blur.T @ seen, 0, 0, None)


def support_vectors(n, seed=0):
    """The dual of a support vector machine with a Gaussian kernel and no bias, on overlapping classes."""
    rng = np.random.default_rng(seed)
    labels = rng.choice([-1.0, 1.0], n)
    points = rng.standard_normal((n, 5)) + 0.4 * labels[:, None]
    kernel = np.exp(-cdist(points, points, "sqeuclidean") / 5)
    return Problem.build(0.5 * kernel * np.outer(labels, labels), -1, 0, 0, 10)


def laplacian(side):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.csr_array(sparse.kronsum(line, line))


def torsion(side, twist=5.0):
    """Elastic-plastic torsion of a square bar: the stress potential is at most the distance to the edge."""
    h = 1 / (side + 1)
    to_edge = h * np.minimum(np.arange(1, side + 1), np.arange(side, 0, -1))
    distance = np.minimum.outer(to_edge, to_edge).ravel()
    return Problem.build(0.5 * laplacian(side), -twist * h * h, 0, -distance, distance)


def singular(n, seed=0):
    """Least squares over a box with half as many equations as unknowns, and no exact fit."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n // 2, n))
    return Problem.build(_gram(A), -2 * A.T @ (A @ rng.normal(0.5, 1.0, n)), 0, 0, 1)


def control(n, seed=0):
    """Predictive control of ten masses on springs by five limited forces, with the states eliminated."""
    masses, inputs, horizon = 10, 5, n // 5
    stiffness = linalg.toeplitz([-2.0, 1.0] + [0.0] * (masses - 2))
    flow = np.zeros((2 * masses + inputs, 2 * masses + inputs))
    flow[:masses, masses : 2 * masses] = np.eye(masses)
    flow[masses : 2 * masses, :masses] = stiffness
    flow[masses : 2 * masses : 2, 2 * masses :] = np.eye(inputs)
    A, B = np.hsplit(linalg.expm(0.1 * flow)[: 2 * masses], [2 * masses])
    state, response = np.random.default_rng(seed).normal(0, 2, 2 * masses), np.zeros((2 * masses, n))
    drifts, responses = [], []
    for t in range(horizon):
        state, response = A @ state, A @ response
        response[:, t * inputs : (t + 1) * inputs] = B
        drifts.append(state)
        responses.append(response)
    G = np.vstack(responses)
    return Problem.build(_gram(G) + 1e-3 * np.eye(n), 2 * G.T @ np.concatenate(drifts), 0, -0.5, 0.5)


FAMILIES = {
    "dense n=50, condition 1e4": lambda: conditioned(50, 1e4),
    "dense n=50, not planted": lambda: unplanted(50, 1e4),
    "dense n=500, condition 1e2": lambda: conditioned(500, 1e2),
    "dense n=1000, condition 1e8": lambda: conditioned(1000, 1e8),
    "dense n=1000, not planted": lambda: unplanted(1000, 1e8),
    "deblurring n=1000": lambda: deblurring(1000),
    "support vectors n=2000": lambda: support_vectors(2000),
    "singular n=1000": lambda: singular(1000),
    "control n=1000": lambda: control(1000),
    "torsion 100x100": lambda: torsion(100),
    "torsion 300x300": lambda: torsion(300),
}
