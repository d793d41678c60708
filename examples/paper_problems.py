"""The four test problems of "Quadratic minimization and maximization", by the paper's own methods."""

import numpy as np
from scipy import sparse

import quadbox

n = 200
i = np.arange(1.0, n + 1)
A = n - abs(i[:, None] - i)

results = [
    quadbox.maximize(A, 1, 0, -(n - i + 1), n + i / 2, method="level_set"),
    quadbox.maximize(sparse.diags_array(n - 1 - i / 10), 0, 0, -1 - i, 1 + 5 * i, method="level_set"),
    quadbox.minimize(A / 2, -1, 0, 10, 30, method="projected_gradient"),
    quadbox.minimize(sparse.eye_array(n), -2 * i, i @ i, i + 1, i + 10, method="projected_gradient"),
]
for number, result in enumerate(results, start=1):
    print(f"problem {number}: {result.status}, {result.objective:.0f}, in {result.solve_seconds:.4f} s")
