"""Warm starts change only the time, and every phase can be stopped."""

import numpy as np
import pytest

import quadbox
from quadbox.model import Options
from quadbox.solver import Progress, solve
from tests.solver.checks import solve_and_verify
from tests.solver.convex.problems import gram, grid_laplacian, planted, solved, sparse_matrix, with_spectrum


def matrix(rng, kind):
    return with_spectrum(rng, kind, 1e8) if isinstance(kind, int) else sparse_matrix(rng, kind)


@pytest.mark.parametrize("kind", [40, 400, "grid", "plate"])
def test_any_start_gives_the_same_answer(kind):
    rng = np.random.default_rng(0)
    problem, x = planted(rng, matrix(rng, kind), "mixed")
    assert solved(problem, x0=x).iterations < solved(problem).iterations
    problem["d"] *= 1 + 0.01 * rng.standard_normal(len(x))
    cold = solved(problem)
    for x0 in (x, -x, 1e6 * x):
        warm = solved(problem, x0=x0)
        assert warm.objective == pytest.approx(cold.objective, rel=1e-11)
        assert warm.certificate.residual < 1e-12


@pytest.mark.parametrize("kind", [1, 40, 300, "grid"])
def test_an_optimum_at_the_origin_is_reached_exactly(kind):
    rng = np.random.default_rng(1)
    C = matrix(rng, kind)
    assert not solved({"C": C}, x0=np.full(C.shape[0], 2.0)).x.any()


def test_a_remembered_proof_is_not_used_for_a_changed_matrix():
    rng = np.random.default_rng(2)
    problem, _ = planted(rng, with_spectrum(rng, 250, 1e2))
    x0 = solved(problem).x
    problem["C"][-1, -2] = problem["C"][-2, -1] = 10.0  # in place, in the array that was solved
    assert solve_and_verify("minimize", problem, x0=x0, max_iterations=5).certificate.kind != "convex"


class CancelledAfter(Progress):
    """Is cancelled from the solver's given look at it onwards, and counts the looks."""

    def __init__(self, looks):
        super().__init__()
        self.looks, self.limit = 0, looks

    @property
    def is_cancelled(self):
        self.looks += 1
        return self.looks > self.limit

    @is_cancelled.setter
    def is_cancelled(self, _):
        pass


@pytest.mark.parametrize(
    "C",
    [grid_laplacian(40), gram(grid_laplacian(28)), gram(grid_laplacian(18).toarray()), grid_laplacian(6)],
    ids=["membrane", "plate", "dense plate", "small"],
)
def test_a_cancel_at_any_moment_ends_the_solve_with_a_true_certificate(C):
    top = np.linalg.solve(C if isinstance(C, np.ndarray) else C.toarray(), np.full(C.shape[0], 0.5)).max()
    problem = quadbox.Problem.build(C, -1, 0, 0, 0.8 * top)
    whole = CancelledAfter(np.inf)
    optimum = solve(problem, "minimize", Options(), whole).objective
    for looks in np.unique(np.linspace(0, whole.looks - 1, 15).astype(int)):
        progress = CancelledAfter(looks)
        result = solve(problem, "minimize", Options(), progress)
        assert progress.looks <= looks + 20
        assert result.stopped_by == "cancelled" or result.status == "optimal"
        assert result.bound is None or result.bound <= optimum
        assert quadbox.verify("minimize", problem, result.certificate)


@pytest.mark.parametrize("kind", [40, 400, "grid", "plate"])
def test_limits_on_iterations_and_time_hold(kind):
    rng = np.random.default_rng(3)
    problem, _ = planted(rng, matrix(rng, kind))
    result = solve_and_verify("minimize", problem, max_iterations=3)
    assert (result.stopped_by, result.iterations) == ("iteration_limit", 3)
    assert solve_and_verify("minimize", problem, time_limit=1e-9).stopped_by == "time_limit"
