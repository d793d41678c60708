"""Each kind of bound proves the optimum that enumeration finds."""

import itertools

import numpy as np
import pytest

from tests.solver.checks import solve_and_verify
from tests.solver.mixed.programs import choice, exact_minimum, grid, kinds_of, least_at, polytope, portfolio


def proved(problem, minimum, **options):
    result = solve_and_verify("minimize", problem, **options)
    assert result.status == "optimal", result.certificate.summary
    assert result.objective == pytest.approx(minimum, rel=1.1e-4, abs=1e-12)
    assert result.bound <= minimum + 1e-12 * abs(minimum)
    return result


@pytest.mark.parametrize("seed", range(6))
def test_small_programs_of_any_mix(seed):
    problem = polytope(5, 2, seed, equalities=seed % 2)
    if seed > 1:
        problem |= {"integer": [0], "binary": [1] * (seed > 3), "upper": np.array([3, 1, 1, 1, 1.0])}
    if (minimum := exact_minimum(problem)) == np.inf:
        assert solve_and_verify("minimize", problem).status == "infeasible"
    else:
        proved(problem, minimum)


def test_no_gap_at_all_takes_exact_leaves():
    problem = polytope(4, 2, seed=1)
    assert "proof" in kinds_of(proved(problem, exact_minimum(problem), rel_gap=0))


@pytest.mark.parametrize("seed", range(3))
def test_a_concave_minimum_is_the_best_vertex_though_only_rows_bound_it(seed):
    rng, n, m = np.random.default_rng(seed), 9, 4
    A, root = rng.uniform(0, 1, (m, n)) - 1.2 * np.eye(m, n), rng.standard_normal((n, n))
    problem = {"C": -root @ root.T, "d": rng.standard_normal(n), "lower": 0, "A": A, "row_upper": np.ones(m)}
    columns, vertices = np.hstack((A, np.eye(m))), []
    for basis in map(list, itertools.combinations(range(n + m), m)):
        vertex = np.zeros(n + m)
        vertex[basis] = np.linalg.solve(columns[:, basis], np.ones(m))
        vertices += [vertex[:n]] * bool(vertex.min() >= 0)
    result = proved(problem, least_at(np.array(vertices), {"C": problem["C"], "d": problem["d"]}))
    assert "products" in kinds_of(result)


def test_a_minimum_on_the_simplex_is_one_over_the_largest_stable_set():
    ring = np.roll(np.eye(9), 1, axis=0)
    problem = {
        "C": np.eye(9) + ring + ring.T,
        "lower": 0,
        "A": np.ones((1, 9)),
        "row_lower": 1,
        "row_upper": 1,
    }
    assert "equalities" in kinds_of(proved(problem, 1 / 4))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("is_equality", [True, False])
def test_binary_variables_with_one_row(seed, is_equality):
    n = 15
    weights = np.ones(n) if is_equality else np.random.default_rng(seed).integers(1, 30, n) * 1.0
    capacity = weights.sum() // 2
    problem = choice(n, seed, weights, capacity if is_equality else -np.inf, capacity)
    assert {"step", "products"} <= kinds_of(proved(problem, least_at(grid((0, 1), n), problem)))


def test_an_assignment():
    flows, distances = np.random.default_rng(0).integers(0, 9, (2, 5, 5)) * 1.0
    A = np.vstack((np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))))
    problem = {
        "C": np.kron(flows, distances),
        "d": np.zeros(25),
        "lower": 0,
        "upper": 1,
        "integer": range(25),
    }
    points = np.array([np.eye(5)[list(order)].ravel() for order in itertools.permutations(range(5))])
    proved(problem | {"A": A, "row_lower": 1, "row_upper": 1}, least_at(points, problem))


@pytest.mark.parametrize("big", [1.0, 1e12])
def test_a_limit_on_assets_whatever_the_big_m(big):
    n, problem = 12, portfolio(12, 3, seed=0, big=big)
    weights = [
        np.linalg.solve(problem["C"][np.ix_(own, own)], np.ones(3))
        for own in itertools.combinations(range(n), 3)
    ]
    best = max(weights, key=sum)
    assert (best / best.sum()).min() > 0.05  # so that neither a buy-in nor a sign holds it
    result = proved(problem, 1 / best.sum())
    assert np.count_nonzero(result.x[:n]) == 3
    assert {"switches", "shift", "tangent"} <= kinds_of(result)
    assert result.row_multipliers[0] == pytest.approx(2 * result.objective)


@pytest.mark.parametrize("reach", [1, 2])
@pytest.mark.parametrize("has_row", [False, True])
def test_integer_least_squares(reach, has_row):
    rng, n = np.random.default_rng(reach), 8 if reach == 1 else 6
    M, y = rng.standard_normal((n + 1, n)), 3 * rng.standard_normal(n + 1)
    problem = {"C": M.T @ M, "d": -2 * y @ M, "lower": -reach, "upper": reach, "integer": range(n)}
    problem |= {"A": np.ones((1, n)), "row_lower": 2, "row_upper": 3} if has_row else {}
    result = proved(problem, least_at(grid(range(-reach, reach + 1), n), problem))
    assert ("lattice" in kinds_of(result)) != has_row


def test_a_lattice_without_bounds_in_a_skewed_basis():
    rng, n = np.random.default_rng(0), 12
    skew = np.eye(n) + np.triu(rng.integers(-1, 2, (n, n)), 1)
    y = rng.uniform(-50, 50, n)
    result = solve_and_verify("minimize", {"M": skew, "y": y, "integer": range(n)})
    assert result.status == "optimal"
    assert np.array_equal(skew @ result.x, np.rint(y))


def test_whole_variables_with_two_values_get_the_methods_of_a_box():
    problem = {key: value for key, value in polytope(12, 1, seed=0).items() if key in ("C", "d")}
    result = proved(
        problem | {"lower": 2.5, "upper": 4, "integer": range(12)}, least_at(grid((3, 4), 12), problem)
    )
    assert kinds_of(result) == {"rule", "nodes", "by", "proof"}


def test_a_row_with_a_huge_term_lends_no_gain_even_with_no_gap():
    C = [[0.34375, -2.25, 48], [-3.25, 26, -1280], [16, -768, 360448]]
    box = {"lower": [0, 0.1, 0.00463768234939041], "upper": [8, 0.1, 0.004637682357202909]}
    limits = {"row_lower": [-593623340.3219724, 2.8], "row_upper": [-593623340.3219724, None]}
    problem = {"C": C, "d": [-36.5, 276, 12800], "A": [[0.375, 4, -1.28e11], [0.75, 8, 0]], **box, **limits}
    assert solve_and_verify("minimize", problem, rel_gap=0).x[0] == pytest.approx(8 / 3, abs=1e-3)


def test_an_optimum_of_exactly_0_with_a_two_valued_integer():
    problem = {"C": [[1, -3], [-3, 9]], "d": [1, 0], "lower": 0, "upper": [2, 1], "integer": [0, 1]}
    assert proved(problem, 0.0).bound == 0


def test_an_optimum_of_exactly_0():
    root = np.random.default_rng(0).random((10, 10))
    problem = {"C": -root @ root.T, "d": np.full(10, 10.0), "lower": 0, "A": np.ones((1, 10)), "row_upper": 1}
    assert proved(problem, 0.0).bound == 0
