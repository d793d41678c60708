"""Kernels read arrays as contiguous, so the way that a caller's arrays lie in memory must not matter."""

import numpy as np
import pytest
from scipy import sparse

import quadbox


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


LAYOUTS = {
    "by columns": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "backwards": lambda array: np.flip(np.flip(array).copy()),
    "big-endian": lambda array: array.astype(">f8"),
    "read-only": read_only,
    "sparse by columns": lambda array: sparse.csc_array(array) if array.ndim == 2 else array,
}


def problem(kind, n):
    rng = np.random.default_rng(n)
    M, A = rng.standard_normal((2 * n, n)), rng.standard_normal((n // 2, n))
    box = {"lower": -rng.uniform(1, 2, n), "upper": rng.uniform(1, 2, n), "x0": rng.uniform(-1, 1, n)}
    rows = {"A": A, "row_lower": -rng.uniform(0, 1, n // 2), "row_upper": rng.uniform(0, 1, n // 2)}
    objective = {
        "convex": {"C": M.T @ M, "d": 20 * rng.standard_normal(n)},
        "fit": {"M": M, "y": 20 * rng.standard_normal(2 * n)},
        "nonconvex": {"C": M[:n], "d": rng.standard_normal(n)},
    }[kind.split()[0]]
    return objective | box | (rows if "rows" in kind else {})


@pytest.mark.parametrize(
    ("kind", "n"),
    [(kind, n) for kind in ("convex", "convex rows", "fit", "fit rows") for n in (6, 40, 220)]
    + [(kind, 8) for kind in ("nonconvex", "nonconvex rows", "convex whole", "fit whole rows")],
)
def test_every_layout_gives_the_same_answer(kind, n):
    fields = problem(kind, n)
    whole = {"integer": True} if "whole" in kind else {}
    plain = quadbox.minimize(**fields, **whole, rel_gap=1e-7)
    assert plain.status == "optimal"
    for name, layout in LAYOUTS.items():
        result = quadbox.minimize(**{key: layout(v) for key, v in fields.items()}, **whole, rel_gap=1e-7)
        assert (result.status, result.objective) == ("optimal", pytest.approx(plain.objective)), name
