"""The least risky portfolio of at most 4 among 30 assets, each held between 10% and 50% or not at all."""

import numpy as np

import quadbox

n, random = 30, np.random.default_rng(0)
history = random.normal(0.01, 0.05, (120, n)) + random.normal(0, 0.03, (120, 1))  # monthly returns
covariance, means = np.cov(history.T), history.mean(axis=0)

# The variables are the weights w, then a switch z for each asset.
eye, ones, zeros = np.eye(n), np.ones(n), np.zeros(n)
rows = [
    ([*ones, *zeros], 1, 1),  # all is invested
    ([*means, *zeros], 0.012, None),  # the mean return
    ([*zeros, *ones], None, 4),  # the number of assets
    *((row, 0, None) for row in np.hstack((eye, -0.1 * eye))),  # w >= 0.1 z
    *((row, None, 0) for row in np.hstack((eye, -0.5 * eye))),  # w <= 0.5 z
]
A, row_lower, row_upper = zip(*rows, strict=True)
result = quadbox.minimize(
    np.pad(covariance, (0, n)),
    lower=0,
    upper=1,
    binary=range(n, 2 * n),
    A=A,
    row_lower=row_lower,
    row_upper=row_upper,
)

print(result.certificate.summary)
for asset in np.flatnonzero(result.x[n:]):
    print(f"asset {asset}: {result.x[asset]:.1%}")
