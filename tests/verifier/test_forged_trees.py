"""The verifier refuses a tampered tree, and no tree at all makes it show a false bound."""

import copy
import math
from fractions import Fraction

import numpy as np
import pytest

import quadbox
from tests.solver.checks import stored
from tests.solver.tree.problems import indefinite, spin_glass
from tests.support.oracle import exact_minimum

PROBLEM = spin_glass(70, seed=2)
# x_0 is best at 0, between its bounds, and the minimum is -1.
BOWL = {"C": [[1.0, 0.0], [0.0, -1.0]], "d": [0.0, 0.0], "lower": -1, "upper": 1}


@pytest.fixture(scope="module")
def genuine():
    certificate = stored(quadbox.minimize(**PROBLEM))
    assert quadbox.verify("minimize", PROBLEM, certificate).status == "optimal"
    return certificate


@pytest.fixture
def certificate(genuine):
    return copy.deepcopy(genuine)


def leaves(certificate):
    return [node for node in certificate["proof"]["nodes"] if not {"split", "lower"} & set(node)]


def refusal(problem, certificate):
    verdict = quadbox.verify("minimize", problem, certificate)
    assert not verdict.valid
    return verdict.reason


def claim(problem, x, nodes, **more):
    objective = quadbox.Problem.build(**problem).objective(np.array(x, float))
    return {"x": x, "objective": objective, "proof": {"rule": "tree", "nodes": nodes, **more}}


def test_each_dropped_leaf(certificate):
    nodes = certificate["proof"]["nodes"]
    assert len(leaves(certificate)) > 1
    for leaf in leaves(certificate):
        rest = certificate["proof"] | {"nodes": [node for node in nodes if node is not leaf]}
        assert refusal(PROBLEM, certificate | {"proof": rest}).startswith("nodes")


def test_an_extra_leaf(certificate):
    certificate["proof"]["nodes"].append({})
    assert "already covered" in refusal(PROBLEM, certificate)


def test_a_leaf_without_its_multipliers(certificate):
    leaves(certificate)[0].clear()
    assert refusal(PROBLEM, certificate).startswith("bound")


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("weights", -1),
        ("weights", 0.5),
        ("weights", 2.0**60),
        ("triangles", 71),
        ("triangles", -1e30),
        ("triangles", 0),
        ("pentagons", 71),
        ("pentagons", 60.5),
        ("squares", -1e3),
        *(
            (field, value)
            for field in ("squares", "weights", "triangles", "pentagons")
            for value in (math.nan, math.inf, -math.inf, None, "1")
        ),
    ],
)
def test_a_bad_entry(certificate, field, value):
    leaves(certificate)[0][field][-1] = value
    assert f".{field}" in refusal(PROBLEM, certificate)


@pytest.mark.parametrize("field", ["squares", "weights", "triangles", "pentagons"])
def test_a_list_of_the_wrong_length(certificate, field):
    leaves(certificate)[0][field].pop()
    assert refusal(PROBLEM, certificate).startswith("nodes[")


@pytest.mark.parametrize("unit", [-1.0, 0, math.nan, math.inf, None])
def test_a_bad_unit(certificate, unit):
    leaves(certificate)[0]["unit"] = unit
    assert ".unit" in refusal(PROBLEM, certificate)


@pytest.mark.parametrize("variable", [-1, 70, 0.5, math.nan, "mirror"])
def test_a_split_on_no_movable_variable(certificate, variable):
    proof = certificate["proof"]
    next(node for node in proof["nodes"] if "split" in node)["split"] = proof.get(variable, variable)
    assert ".split" in refusal(PROBLEM, certificate)


@pytest.mark.parametrize("change", ["C", "d", "upper", "binary"])
def test_a_changed_problem(certificate, change):
    """Each change leaves f(x) as it was, and makes a better point."""
    x, problem = np.array(certificate["x"]), copy.deepcopy(PROBLEM)
    i, j = np.flatnonzero(x < 0)[0], np.flatnonzero(x > 0)[0]
    if change == "C":
        problem["C"][i, j] -= 50
        problem["C"][i, i] -= 50
    elif change == "d":
        problem["d"][[i, j]] -= 50
    elif change == "upper":
        problem["upper"][i] = 1000
    else:
        problem["C"] += 50 * np.diag((np.arange(70) == i) * 1.0 - (np.arange(70) == j))
        problem["binary"] = []
    bare = certificate | {"lower_multipliers": None, "upper_multipliers": None}
    assert not refusal(problem, bare).startswith("objective")


@pytest.mark.parametrize(
    ("nodes", "more", "reason"),
    [
        ([{"split": 0}, {}, {}], {}, "its two ends do not cover it"),
        ([{"split": 0, "at": 2}, {}, {}], {}, "outside the piece"),
        ([{"split": 0, "at": math.nan}, {}, {}], {}, ".at"),
        ([{"split": 1, "at": 0}, {}, {}], {}, "two-valued"),
        ([{"squares": [-0.5, 2]}], {}, "may be negative"),
        ([{"squares": [0, 0.5]}], {}, "convex"),
        ([{"lower": [1, 1], "upper": [1, 1]}, {}], {}, ".squares"),
        ([{"squares": [0, 2], "lower": [-2, -1], "upper": [1, 1]}, {}], {}, "inside the piece"),
        ([{"squares": [0, 2], "lower": [-1, 0], "upper": [1, 1]}, {}], {}, "keeps one of its ends"),
        ([{"squares": [0, 2], "lower": [1, 1], "upper": [1, 1], "split": 0}, {}], {}, "not both"),
        ([{"squares": [0, 2]}], {"mirror": 0}, "mirror"),
        ([{"squares": [0, 2]}], {"step": 10}, "step"),
        ([], {}, "uncovered"),
    ],
)
def test_an_unjustified_step(nodes, more, reason):
    assert reason in refusal(BOWL, claim(BOWL, [1, 1], nodes, **more))


def test_fixing_a_variable_without_cause_proves_nothing():
    nodes = [{"squares": [0, 1.001], "lower": [1, 1], "upper": [1, 1]}, {}]
    assert quadbox.verify("minimize", BOWL, claim(BOWL, [1, 1], nodes)).bound <= -1


def test_a_tree_needs_a_finite_box():
    problem = BOWL | {"upper": [None, 1]}
    assert "finite box" in refusal(problem, claim(problem, [1, 1], [{"squares": [0, 2]}]))


def nudged(value, rng):
    if isinstance(value, list):
        return [nudged(entry, rng) for entry in value]
    return value * (1 + rng.normal() * 10 ** rng.uniform(-16, -1)) if isinstance(value, float) else value


@pytest.mark.parametrize("seed", range(12))
def test_no_nudged_tree_shows_a_false_bound(seed):
    """Tight proofs, moved by amounts from rounding error upwards, for a problem that has moved as well."""
    rng = np.random.default_rng(seed)
    problem = indefinite(5, seed, lift=0.4) if seed % 2 else spin_glass(6, seed)
    found = stored(quadbox.minimize(**problem, method="tree", rel_gap=1e-9))
    accepted = 0
    for size in (0, 1e-14, 1e-7, 0.3):
        moved = problem | {"d": problem["d"] + size * rng.standard_normal(len(problem["d"]))}
        exact = exact_minimum(moved["C"], moved["d"], moved["lower"], moved["upper"], moved.get("binary", ()))
        for _ in range(15):
            forged = claim(moved, found["x"], []) | {"proof": copy.deepcopy(found["proof"])}
            tree = forged["proof"].get("then", forged["proof"])
            node = tree["nodes"][rng.integers(len(tree["nodes"]))]
            for part in (node, tree):
                if keys := sorted(set(part) & {"squares", "unit", "lower", "upper", "at", "step"}):
                    key = rng.choice(keys)
                    part[key] = nudged(part[key], rng)
            bound = quadbox.verify("minimize", moved, forged).bound
            assert bound is None or Fraction(bound) <= exact
            accepted += bound is not None
    assert accepted
