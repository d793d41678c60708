"""Split the Petersen graph's vertices in two, so that as many edges as possible cross."""

import numpy as np

import quadbox

n = 10
edges = [edge for i in range(5) for edge in ((i, (i + 1) % 5), (i, i + 5), (i + 5, (i + 2) % 5 + 5))]
W = np.zeros((n, n))
for i, j in edges:
    W[i, j] = W[j, i] = 1

# The edge (i, j) crosses when x_i + x_j - 2 x_i x_j is 1.
result = quadbox.maximize(-W, W.sum(axis=1), lower=0, upper=1, binary=range(n))

print(f"{result.status}: {result.objective:g} of {len(edges)} edges cross")
print("one side is", np.flatnonzero(result.x))
