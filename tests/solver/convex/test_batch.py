"""A batch gives what its problems give one by one."""

import numpy as np
import pytest

import quadbox
from quadbox.model import Options
from quadbox.numerics import definite
from quadbox.solver import Progress, solve, solve_batch
from tests.solver.convex.problems import BOXES, planted, sparse_matrix, with_spectrum


def problems_on(rng, C, count=8):
    """Every kind of box, and a different fixed variable in each."""
    first = quadbox.Problem.build(C)
    for k in range(count):
        problem, x = planted(rng, C, BOXES[k % 3])
        problem["lower"][k] = problem["upper"][k] = x[k]
        yield first.with_vectors(problem["d"], float(k), problem["lower"], problem["upper"])


def checked_batch(problems, sense, progress=None, **options):
    results = solve_batch(problems, sense, Options(**options), progress)
    for problem, result in zip(problems, results, strict=True):
        verdict = quadbox.verify(sense, problem, result.certificate)
        assert verdict, verdict.reason
    return results


@pytest.mark.parametrize("kind", ["small", "singular", "dense", "sparse", "indefinite"])
def test_each_result_is_that_of_a_single_solve(kind):
    rng = np.random.default_rng(0)
    C = {
        "small": lambda: with_spectrum(rng, 30, 1e4),
        "singular": lambda: with_spectrum(rng, 30, 1e2, 25),
        "dense": lambda: with_spectrum(rng, 250, 1e6),
        "sparse": lambda: sparse_matrix(rng, "random"),
        "indefinite": lambda: rng.standard_normal((8, 8)),
    }[kind]()
    problems = list(problems_on(rng, C))
    for problem, result in zip(problems, checked_batch(problems, "minimize"), strict=True):
        single = solve(problem, "minimize", Options())
        assert result.status == single.status
        assert result.objective == pytest.approx(single.objective, rel=1e-11)


def test_each_problem_has_its_own_status():
    first = quadbox.Problem.build([[-1, 0], [0, 0]], [2, 1], 5, 0, 3)
    results = checked_batch([first, first.with_vectors([2, 1], 0, 0, None)], "maximize")
    assert [result.status for result in results] == ["optimal", "unbounded"]
    assert results[0].objective == 9


def test_the_matrix_is_factored_once(monkeypatch):
    rng, orders = np.random.default_rng(1), []
    eliminate = definite.eliminate
    monkeypatch.setattr(definite, "eliminate", lambda A, n, work: (orders.append(n), eliminate(A, n, work)))
    results = solve_batch(list(problems_on(rng, with_spectrum(rng, 250, 1e6))), "minimize", Options())
    assert {result.status for result in results} == {"optimal"}
    assert [order for order in orders if order > 100] == [250]


def test_the_trace_counts_the_problems():
    rng, progress = np.random.default_rng(2), Progress()
    checked_batch(list(problems_on(rng, with_spectrum(rng, 20, 10), 5)), "minimize", progress)
    assert [(item.phase, item.iteration) for item in progress.trace] == [("batch", k + 1) for k in range(5)]


def test_problems_that_are_never_begun_still_get_a_feasible_point():
    rng, cancelled = np.random.default_rng(3), Progress()
    problems = list(problems_on(rng, with_spectrum(rng, 20, 10)))
    cancelled.cancel()
    for results, reason in (
        (checked_batch(problems, "minimize", cancelled), "cancelled"),
        (checked_batch(problems, "minimize", time_limit=1e-9), "time_limit"),
    ):
        assert {(result.status, result.stopped_by) for result in results} == {("feasible", reason)}
