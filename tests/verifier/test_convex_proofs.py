"""The verifier never accepts a matrix or a fence that is false."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import quadbox
from quadbox.numerics.definite import is_semidefinite, remembered_plan
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work
from tests.solver.convex.problems import gram, grid_laplacian
from tests.support.oracle import exact_minimum


def exactly_singular(rng, kind):
    """B'B for whole numbers whose rows add up to 0, so that its least eigenvalue is exactly 0."""
    if kind == "dense":
        B = rng.integers(-9, 10, (400, 250)).astype(np.float64)
        return gram(B - np.roll(B, 1, axis=1))
    if kind == "thin sets":
        places = np.repeat(np.arange(6000), 2), rng.integers(0, 1500, 12000)
        B = sparse.csr_array((rng.integers(1, 4, 12000).astype(np.float64), places))
        return gram(B - sparse.csr_array((B.sum(axis=1), (np.arange(6000), np.arange(6000) % 1500))))
    B = grid_laplacian({"band": 25, "fronts": 70}[kind])
    return gram(B - sparse.diags_array(B.sum(axis=1)))


@pytest.mark.parametrize("kind", ["dense", "band", "fronts", "thin sets"])
@pytest.mark.parametrize("scale", [2.0**-600, 1.0, 2.0**600])
def test_each_factorisation_refuses_the_least_false_shift_and_accepts_a_true_one(kind, scale):
    C = scale * exactly_singular(np.random.default_rng(0), kind)
    assert not (C @ np.ones(C.shape[0])).any()
    quadratic = Quadratic.of(quadbox.Problem.build(C), "minimize")
    for share in (1e-30, 1e-16, 1e-13, 1e-8):
        assert not is_semidefinite(quadratic, share * quadratic.diagonal, Work())
    assert is_semidefinite(quadratic, -1e-9 * quadratic.diagonal, Work())
    if kind != "dense":
        plan = remembered_plan(quadratic, np.arange(quadratic.n), Work())
        assert kind == ("band" if plan.half_width else "thin sets" if plan.thin_sets else "fronts")


def proved_bound(problem, x, proof):
    built = quadbox.Problem.build(**problem)
    return quadbox.verify("minimize", built, {"x": x, "objective": built.objective(x), "proof": proof}).bound


def test_no_fence_shows_a_false_bound():
    rng, accepted = np.random.default_rng(1), 0
    for _ in range(60):
        A = rng.integers(-1, 4, (2, 3))
        C, lower = A.T @ A - np.diag(rng.choice([0, 0.125], 3)), rng.choice([0.0, -1.0], 3)
        problem = {"C": C, "d": rng.integers(-6, 4, 3), "lower": lower, "upper": rng.choice([1, np.inf], 3)}
        least = exact_minimum(**problem)
        best = quadbox.minimize(**problem).x
        for _ in range(25):
            x = np.clip(best + rng.choice([0, 0.3]) * rng.standard_normal(3), lower, problem["upper"])
            fence = {
                "variables": np.flatnonzero(np.isinf(problem["upper"]) | (rng.random(3) < 0.3)),
                "direction": rng.uniform(-0.2, 1, 3) * 10 ** rng.uniform(-1, 1.5),
            }
            bound = proved_bound(problem, x, {"rule": "convex", "shift": np.full(3, -0.13), "fence": fence})
            accepted += bound is not None
            assert bound is None or Fraction(bound) <= least
    assert accepted > 100
