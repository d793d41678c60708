"""The tree, forced on, against enumeration."""

from fractions import Fraction

import numpy as np
import pytest

from tests.solver.checks import rules_of, solve_and_verify
from tests.solver.problems import MATRICES, random_problem, rescaled
from tests.solver.tree.problems import indefinite, spin_glass
from tests.support.oracle import exact_minimum


def least(problem, sign=1):
    C, d = sign * problem["C"], sign * problem["d"]
    return exact_minimum(C, d, problem["lower"], problem["upper"], problem.get("binary", ()))


def assert_proves(result, exact, sign=1):
    assert Fraction(sign * result.bound) <= exact
    assert result.status == "optimal"
    assert sign * result.objective == pytest.approx(float(exact), rel=1e-4, abs=1e-12 * abs(result.bound))


@pytest.mark.parametrize("box", ["finite", "fixed", "binary"])
@pytest.mark.parametrize("matrix", MATRICES)
def test_every_sign_pattern(matrix, box):
    rng, rules = np.random.default_rng([MATRICES.index(matrix), len(box)]), set()
    for n in (1, 2, 3, 4, 5, 5, 6):
        problem = random_problem(rng, n, matrix, box)
        if n > 3:  # With the box's centre nearly level, presolve leaves the work to the tree.
            C, centre = problem["C"], (problem["lower"] + problem["upper"]) / 2
            problem["d"] = problem["d"] / 8 - (C + C.T) @ centre
        for sense, sign in (("minimize", 1), ("maximize", -1)):
            result = solve_and_verify(sense, problem, method="tree")
            assert_proves(result, least(problem, sign), sign)
            rules |= rules_of(result.certificate.proof)
    assert "tree" in rules


@pytest.mark.parametrize("seed", range(12))
def test_badly_mixed_scales(seed):
    """Other units, and then terms whose sizes really differ."""
    rng = np.random.default_rng(seed)
    problem = rescaled(
        indefinite(5, seed, lift=0.3) | {"q": 0.0}, 10.0 ** rng.integers(-12, 13), 10 ** rng.uniform(-6, 6, 5)
    )
    assert_proves(solve_and_verify("minimize", problem, method="tree"), least(problem))
    stretch = 10 ** rng.uniform(-4, 4, 5)
    problem |= {"lower": problem["lower"] * stretch, "upper": problem["upper"] * stretch}
    assert_proves(solve_and_verify("minimize", problem, method="tree"), least(problem))


@pytest.mark.parametrize("seed", range(6))
def test_a_box_far_from_the_origin(seed):
    problem, shift = indefinite(5, seed, lift=0.3), 1e5
    moved = {"lower": problem["lower"] + shift, "upper": problem["upper"] + shift}
    problem |= moved | {"d": problem["d"] - 2 * shift * problem["C"].sum(axis=1)}
    result = solve_and_verify("minimize", problem, method="tree", rel_gap=0, abs_gap=1e-2)
    assert_proves(result, least(problem))


@pytest.mark.parametrize("field", [0.0, 1.0])
@pytest.mark.parametrize("seed", range(5))
def test_binary_problems_against_all_corners(seed, field):
    n = 16
    problem = spin_glass(n, seed, field)
    problem["C"] += 3 * np.eye(n)  # It would draw continuous variables inside.
    corners = 1 - 2.0 * (np.arange(2**n)[:, None] >> np.arange(n) & 1)
    best = ((corners @ problem["C"] + problem["d"]) * corners).sum(axis=1).min()
    result = solve_and_verify("minimize", problem, method="tree")
    assert result.status == "optimal"
    assert result.bound - 1e-12 <= best == pytest.approx(result.objective, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_holds_wherever_the_search_stops(seed):
    problem = indefinite(6, seed, lift=0.4) | {"binary": [0]}
    exact = least(problem)
    for limit in range(1, 14):
        result = solve_and_verify("minimize", problem, method="tree", rel_gap=1e-9, max_iterations=limit)
        assert Fraction(result.bound) <= exact
