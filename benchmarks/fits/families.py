"""Seeded nonnegative fits: each gives M and y."""

import numpy as np
from scipy import sparse


def _observed(M, rng, noise=1.0):
    """Half of the true coefficients are 0."""
    return M, M @ rng.standard_normal(M.shape[1]).clip(0) + noise * rng.standard_normal(len(M))


def gaussian(m, n, seed=0):
    """Well conditioned. A wide one fits exactly."""
    rng = np.random.default_rng(seed)
    return _observed(rng.standard_normal((m, n)), rng)


def positive(m, n, seed=0):
    """Uniform entries, so the columns are strongly correlated. A wide one fits exactly."""
    rng = np.random.default_rng(seed)
    return _observed(rng.random((m, n)), rng)


def unrelated(m, n, seed=0):
    """Uniform M and y, so few variables are free and no fit is exact."""
    rng = np.random.default_rng(seed)
    return rng.random((m, n)), rng.random(m)


def peaks(m, n, seed=0):
    """Overlapping Gaussian peaks, four columns wide, as in a spectrum. M is singular to rounding."""
    rng = np.random.default_rng(seed)
    M = np.exp(-0.5 * ((np.linspace(0, n, m)[:, None] - np.arange(n)) / 4).clip(-12, 12) ** 2)
    return M, M @ (rng.random(n) * (rng.random(n) < 0.1)) + 0.01 * rng.standard_normal(m)


def deblur(pixels, seed=0):
    """Patches under a 7 x 7 Gaussian blur, with noise. The rows under the blur are a ridge of 0.001."""
    rng, side = np.random.default_rng(seed), round(pixels**0.5)
    image = np.zeros((side, side))
    for _ in range(pixels // 40):
        (i, j), (height, width) = rng.integers(side, size=2), rng.integers(1, 8, 2)
        image[i : i + height, j : j + width] = rng.uniform(0.2, 1)
    offsets = np.arange(-3, 4)
    taps = np.exp(-(offsets**2) / 4.5)
    line = sparse.diags_array(taps / taps.sum(), offsets=offsets, shape=(side, side))
    blur = sparse.kron(line, line, format="csr")
    seen = blur @ image.ravel() + 0.01 * rng.standard_normal(side**2)
    M = sparse.vstack([blur, 1e-3**0.5 * sparse.eye_array(side**2)], format="csr")
    return M, np.concatenate([seen, np.zeros(side**2)])


DENSE = gaussian, positive, unrelated, peaks
