"""Limits and cancelling are outcomes: the best point is kept, with whatever is proved of it."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import quadbox
from quadbox.model import METHODS, Options
from quadbox.solver import Progress, solve
from tests.solver.checks import solve_and_verify
from tests.solver.problems import random_matrix


def hard_problem(n):
    return {"C": random_matrix(np.random.default_rng(n), n, "indefinite"), "d": 1.0, "lower": -1, "upper": 1}


@pytest.mark.parametrize("method", METHODS)
def test_a_limit_that_has_already_passed_still_gives_a_point(method):
    result = solve_and_verify("minimize", hard_problem(150), method=method, time_limit=1e-9)
    assert result.stopped_by == "time_limit"
    assert result.status != "optimal"


@pytest.mark.parametrize("method", METHODS)
def test_the_iteration_limit_is_kept(method):
    result = solve_and_verify("minimize", hard_problem(150), method=method, max_iterations=3)
    assert (result.stopped_by, result.iterations) == ("iteration_limit", 3)
    assert result.bound < result.objective < 0


@pytest.mark.parametrize(
    ("n", "options"),
    [(200, {}), (800, {}), (100, {"method": "projected_gradient", "step_size": 1e-12})],
    ids=["tree", "annealing", "projected_gradient"],
)
def test_a_running_solve_shows_its_best_point_and_a_cancel_keeps_it(n, options):
    problem, progress = quadbox.Problem.build(**hard_problem(n)), Progress()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(solve, problem, "minimize", Options(time_limit=120, **options), progress)
        while len(progress.trace) < 12 and not running.done():
            time.sleep(0.01)
        so_far = progress.best()
        progress.cancel()
    result = running.result()
    assert (so_far.status, so_far.stopped_by, result.stopped_by) == ("feasible", None, "cancelled")
    assert result.objective <= so_far.objective + 1e-9 * abs(so_far.objective) < 0
    assert quadbox.verify("minimize", problem, result.certificate)


def test_a_long_trace_is_thinned_and_keeps_both_ends():
    options = {"method": "projected_gradient", "step_size": 1e-9, "max_iterations": 1_000_000}
    result = quadbox.minimize(np.eye(2), [1, 2], **options)
    trace = result.trace
    assert len(trace) < 1000
    assert [item.index for item in trace] == list(range(len(trace)))
    assert (trace[0].iteration, trace[-1].iteration, trace[-1].objective) == (0, 1_000_000, result.objective)
    assert all(a.seconds <= b.seconds for a, b in itertools.pairwise(trace))


def test_the_same_seed_gives_the_same_answer():
    first, second = (quadbox.maximize(**hard_problem(40), seed=3) for _ in range(2))
    assert first.certificate.to_dict() == second.certificate.to_dict()
