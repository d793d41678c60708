"""A point at a bound with a zero multiplier is left where f curves down from it."""

import numpy as np
import pytest

import quadbox
from quadbox.model import Options
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import Work
from quadbox.verifier.assess import assess
from tests.solver.checks import solve_and_verify


@pytest.mark.parametrize("method", ["projected_gradient", "level_set", "local_search"])
@pytest.mark.parametrize(
    ("C", "lower", "least"),
    [
        ([[-1]], 0, -1),
        ([[-1]], -1, -1),
        ([[0, -1], [-1, 0]], 0, -2),
        ([[0, 1], [1, 0]], [0, -1], -2),
        ([[4, -1], [-1, 0]], 0, -0.25),
        (np.eye(3) * 1.75 - 0.75, 0, -1.5),
    ],
    ids=["one", "inside", "a pair", "a pair with one free", "a pair with one square", "only all three"],
)
def test_each_method_leaves_a_stationary_start(C, lower, least, method):
    result = solve_and_verify("minimize", {"C": C, "lower": lower, "upper": 1}, method=method, x0=0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least)


def test_gradient_projection_finds_a_ray_from_a_maximum():
    assert (
        solve_and_verify("minimize", {"C": [[-1]], "lower": 0}, method="projected_gradient").status
        == "unbounded"
    )


@pytest.mark.parametrize(("d", "is_minimum"), [(0, False), (0.25, True)])
def test_local_keeps_its_meaning_and_says_whether_more_was_checked(d, is_minimum):
    problem = quadbox.Problem.build([[-1]], [d], 0, 0, 1)
    assert quadbox.verify("minimize", problem, {"x": [0], "objective": 0, "status": "local"})
    with np.errstate(all="ignore"):
        found = assess(Quadratic.of(problem, "minimize"), np.zeros(1), None, Options(), Work())
    assert (found.status, found.is_minimum) == ("local", is_minimum)
