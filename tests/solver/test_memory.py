"""A factor's size shows only during the solve. One that does not fit must weaken the answer, not end it."""

import subprocess
import sys

import pytest

PROGRAM = """
import os, resource, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Each thread reserves memory.
import numpy as np, quadbox
from scipy import sparse
from quadbox.solver import load_kernels

load_kernels()
resource.setrlimit(resource.RLIMIT_DATA, (900 << 20, 900 << 20))
normal, n = np.random.default_rng(0).normal, 30_000
B = sparse.random_array((n, n), density=3 / n, rng=1, data_sampler=normal, format="csr")
if sys.argv[1] == "box":
    problem = {"C": B.T @ B + sparse.eye_array(n)}
else:
    A = sparse.random_array((n, n), density=4 / n, rng=2, data_sampler=normal)
    problem = {"C": sparse.eye_array(n), "A": A, "row_lower": -0.5, "row_upper": 0.5}
result = quadbox.minimize(**problem, d=normal(size=n), lower=-1, upper=1, time_limit=600)
print(result.status, *result.warnings)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces this limit")
@pytest.mark.parametrize("kind", ["box", "rows"])
def test_a_factor_that_fills_in_beyond_the_memory_is_not_made(kind):
    run = subprocess.run([sys.executable, "-c", PROGRAM, kind], capture_output=True, text=True)
    assert run.stdout.startswith(("local", "feasible")), run.stderr
    assert "memory" in run.stdout
