"""Problems with a shape get their optimum, and the proof that suits the shape."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from benchmarks.structured import families
from tests.solver.checks import solve_and_verify


def solved(case, **options):
    fields = {name: value for name, value in case.items() if name not in ("sense", "best")}
    return solve_and_verify(case["sense"], fields, **{"time_limit": 600} | options)


def binary(C, d):
    return {
        "C": C,
        "d": d,
        "q": 0.0,
        "lower": 0.0,
        "upper": 1.0,
        "binary": range(len(d)),
        "sense": "minimize",
    }


def least_over_corners(C, d):
    z = np.arange(2 ** len(d))[:, None] >> np.arange(len(d)) & 1
    return ((z @ C + d) * z).sum(axis=1).min()


def least_on_a_band(upper, d, width):
    """By dynamic programming over the last `width` variables. Bit k is the variable k + 1 places back."""
    bits = np.arange(2**width)[:, None] >> np.arange(width) & 1
    least = np.zeros(2**width)
    for j in range(len(d)):
        weights = [upper[j - 1 - k, j] if j > k else 0.0 for k in range(width)]
        both = np.column_stack((least, least + d[j] + bits @ weights))
        least = both.reshape(2, -1).min(axis=0)
    return least.min()


@pytest.mark.parametrize("seed", range(8))
def test_sparse_problems_agree_with_dynamic_programming(seed):
    rng, n, width = np.random.default_rng(seed), 240, 9
    band = np.triu(np.tri(n, k=width), 1) * (rng.random((n, n)) < 0.3)
    upper = band * (rng.choice([-1.0, 1.0], (n, n)) if seed % 2 else rng.standard_normal((n, n)))
    d = -(upper + upper.T).sum(axis=1) / 2 + (seed % 4 > 1) * rng.integers(-1, 2, n) / 2
    case = binary(sparse.csr_array(upper), d) | {"best": least_on_a_band(upper, d, width)}
    case = families.disguised(case, seed) if seed >= 4 else case
    result = solved(case, rel_gap=1e-7)
    assert (result.status, result.objective) == ("optimal", pytest.approx(case["best"], rel=1e-7))
    assert result.bound <= case["best"] + 1e-9
    assert "'cycles'" in str(result.certificate.proof)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_gap_that_cycles_leave_is_closed_by_branching(threads):
    """Two copies of K5 and a path. Each copy has a cut of 6, where the cycles allow 20/3."""
    W = np.zeros((140, 140))
    for start in range(0, 8, 4):
        W[start : start + 5, start : start + 5] = 1 - np.eye(5)
    for i in range(8, 139):
        W[i, i + 1] = W[i + 1, i] = 1
    result = solved(binary(W, -W.sum(axis=1)), threads=threads)
    assert (result.status, result.objective, result.certificate.kind) == ("optimal", -143, "cycles")
    assert len(result.certificate.proof["nodes"]) > 1


def test_a_spin_glass_too_large_for_the_tree_is_proved():
    result = solved(families.spin_glass(26, 0))
    assert (result.status, result.certificate.kind) == ("optimal", "cycles")


@pytest.mark.parametrize("seed", range(20))
def test_conflicts_agree_with_enumeration(seed):
    rng, n = np.random.default_rng(seed), 15
    C = np.triu(rng.integers(-3 * (seed % 2), 20, (n, n)) * (rng.random((n, n)) < 0.7), 1).astype(float)
    d = -rng.integers(1, 9, n) - (seed % 3 == 0) * rng.random(n)
    case = binary(C, d) | {"best": least_over_corners(C, d)}
    case = families.disguised(case, seed) if seed >= 10 else case
    result = solved(case)
    assert (result.status, result.objective) == ("optimal", pytest.approx(case["best"]))
    assert result.bound <= case["best"] + 1e-9
    assert result.certificate.kind == "cliques"


def test_a_deep_tree_of_conflicts_agrees_with_the_semidefinite_tree():
    edges = np.triu(np.random.default_rng(0).random((70, 70)) < 0.15, 1)
    case = binary(2.0 * edges, -np.ones(70))
    cheap, dear = solved(case), solved(case, method="tree")
    assert (cheap.status, cheap.objective, cheap.certificate.kind) == ("optimal", dear.objective, "cliques")
    assert dear.status == "optimal"


@pytest.mark.parametrize(
    ("family", "size", "kind"),
    [
        (families.ring_independent_set, 120, "cliques"),
        (families.ring_of_cliques, 200, "cliques"),
        (families.barely_indefinite, 700, "semidefinite"),
    ],
)
def test_planted_optima_are_proved(family, size, kind):
    case = families.disguised(family(size, 1), 1)
    result = solved(case)
    assert (result.status, result.objective) == ("optimal", pytest.approx(case["best"], rel=1e-4))
    assert f"'{kind}'" in str(result.certificate.proof)


def test_squared_equations_are_met_even_with_their_diagonal_among_the_linear_terms():
    case = families.market_split(4, 2)
    squares = case["C"].diagonal()
    result = solved(case | {"C": case["C"] - np.diag(squares), "d": case["d"] + squares}, max_iterations=50)
    assert result.objective == 0


def test_a_tour_is_found_behind_its_penalties():
    case = families.disguised(families.tour(18, 0), 0)
    result = solved(case, method="local_search", max_iterations=60)
    assert result.objective == pytest.approx(case["best"])


def test_one_choice_in_each_row_agrees_with_enumeration():
    rng, rows, choices = np.random.default_rng(0), 5, 6
    costs = rng.random((rows * choices,) * 2) * (1 - np.kron(np.eye(rows), np.ones((choices, choices))))
    C = costs + 100 * np.kron(np.eye(rows), np.ones((choices, choices)))
    points = (np.arange(rows) * choices + each for each in itertools.product(range(choices), repeat=rows))
    least = min(costs[np.ix_(chosen, chosen)].sum() for chosen in points)
    result = solved(binary(C, np.full(rows * choices, -200.0)) | {"q": 100.0 * rows})
    assert (result.status, result.objective) == ("optimal", pytest.approx(least))


@pytest.mark.parametrize("case", [families.spin_glass(20, 0), families.ring_of_cliques(200, 0)])
def test_a_search_that_is_cut_short_keeps_a_true_bound(case):
    best = solved(case).objective
    for iterations in (1, 3, 5, 8):
        result = solved(case, max_iterations=iterations)
        assert result.objective <= best <= result.bound
