"""Recover a few spikes from their blurred, noisy sum: minimise |Mx - y|^2 over x >= 0."""

import numpy as np

import quadbox

n = 100
grid = np.arange(n)
M = np.exp(-0.5 * ((grid[:, None] - grid) / 1.5) ** 2)
spikes = np.zeros(n)
spikes[[20, 45, 52, 80]] = [3, 1, 2, 1.5]
y = M @ spikes + np.random.default_rng(0).normal(scale=0.01, size=n)

result = quadbox.minimize(M=M, y=y, lower=0)

print(f"{result.status}: the squared residual is {result.objective:.6f}")
print("spikes at", np.flatnonzero(result.x > 0.5))
