"""A proof that would take too long, or too much memory, is refused before it takes either."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import quadbox
from quadbox.numerics.work import Work
from quadbox.verifier import TooMuchWork, check_certificate

N = 20_000
FACES = {"rule": "faces"}


@pytest.mark.parametrize(
    "proof",
    [
        {"rule": "eliminate", "kept": [0], "matrix": [0], "linear": [0], "constant": 0, "then": FACES},
        {"rule": "tree", "nodes": [{"squares": np.zeros(N)}]},
        {"rule": "tree", "nodes": [{}], "step": 1},
        {"rule": "spectral", "directions": np.ones(N)},
        {"rule": "cliques", "unit": 1, "splits": [-1], "counts": [0], "sizes": [], "members": []},
    ],
    ids=["eliminate", "tree", "step", "spectral", "cliques"],
)
def test_a_large_sparse_matrix_is_not_made_dense(proof):
    problem = quadbox.Problem.build(sparse.csr_array(([1.0], ([0], [1])), (N, N)), lower=0, upper=1)
    claim = {"x": np.zeros(N), "objective": 0, "proof": proof}
    tracemalloc.start()
    try:
        with pytest.raises(TooMuchWork, match="memory"):
            check_certificate(problem, claim, "minimize", work=Work(memory=64e6))
        assert tracemalloc.get_traced_memory()[1] < 64e6
    finally:
        tracemalloc.stop()


def test_every_face_is_paid_for_before_the_first_is_tried():
    problem, work = quadbox.Problem.build(np.eye(19) + 1, lower=-1, upper=1), Work(1e13)
    with pytest.raises(TooMuchWork):
        check_certificate(problem, {"x": np.zeros(19), "objective": 0, "proof": FACES}, "minimize", work=work)
    assert work.remaining < -1e13
