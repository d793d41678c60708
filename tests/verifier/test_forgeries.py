"""The verifier accepts no certificate that claims more than is true, and no malformed one upsets it."""

import copy
import functools
import math
from fractions import Fraction

import numpy as np
import pytest

import quadbox
from tests.solver.checks import stored
from tests.solver.problems import BOXES, MATRICES, random_problem
from tests.support.oracle import exact_minimum

CONVEX = {"C": [[2, 1], [1, 2]], "d": [-9, -9], "lower": 0, "upper": [1, 5]}
SADDLE = {"C": [[1, 0], [0, -1e-12]], "lower": -1e8, "upper": 1e8}
AT_ORIGIN = {"x": [0, 0], "objective": 0}


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"x": [1.5, 1.75]}, "x[0]"),
        ({"x": [1]}, "x"),
        ({"x": None}, "x: is missing"),
        ({"x": [1, None]}, "x[1]"),
        ({"objective": -13.126}, "objective"),
        ({"bound": -13.0}, "bound"),
        ({"proof": None}, "bound"),
        ({"proof": None, "bound": None}, "status"),
        ({"proof": {"rule": "trust me"}}, "rule"),
        ({"status": "unbounded"}, "status"),
        ({"upper_multipliers": [0, 0]}, "upper_multipliers[0]"),
        ({"sense": "maximize"}, "sense"),
        ({"format_version": 99}, "format_version"),
        ({"rel_gap": -1}, "rel_gap"),
    ],
    ids=str,
)
def test_a_false_claim_is_refused_by_name(change, field):
    certificate = stored(quadbox.minimize(**CONVEX))
    assert quadbox.verify("minimize", CONVEX, certificate)
    verdict = quadbox.verify("minimize", CONVEX, certificate | change)
    assert not verdict.valid
    assert verdict.reason.startswith(field)


@pytest.mark.parametrize("change", [{"d": [-9, -9.1]}, {"q": 1}, {"upper": [2, 5]}, {"binary": [1]}], ids=str)
def test_a_certificate_does_not_carry_over_to_another_problem(change):
    assert not quadbox.verify("minimize", CONVEX | change, quadbox.minimize(**CONVEX).certificate)


@pytest.mark.parametrize(
    "proof",
    [
        {"rule": "convex", "shift": [0, 0]},
        {"rule": "convex", "shift": [0, -1e-12]},
        {"rule": "term_by_term"},
        {"rule": "faces"},
        {"rule": "exact_convex", "free": [0]},
        {"rule": "exact_convex", "free": [0, 1]},
        {"rule": "confine", "variables": [1], "matrix": [1], "shift": [0.5], "anchor": [0]}
        | {"lower": [0], "upper": [0], "then": {"rule": "faces"}},
        {
            "rule": "narrow",
            "steps": [{"side": "upper", "variables": [1], "values": [0]}],
            "then": {"rule": "faces"},
        },
        {"rule": "blocks", "blocks": [{"variables": [0], "proof": {"rule": "faces"}}]},
        {
            "rule": "eliminate",
            "kept": [0],
            "matrix": [1],
            "linear": [0],
            "constant": 0,
            "then": {"rule": "faces"},
        },
        {"rule": "confine", "variables": [1], "shift": [1], "anchor": [0], "lower": [0], "upper": [0]}
        | {"then": {"rule": "faces"}},
    ],
    ids=lambda proof: proof["rule"],
)
def test_a_saddle_with_tiny_curvature_cannot_be_passed_off_as_optimal(proof):
    assert not quadbox.verify("minimize", SADDLE, AT_ORIGIN | {"status": "optimal", "proof": proof})


@pytest.mark.parametrize(
    ("problem", "direction"),
    [
        (SADDLE, [0, 1]),
        ({"C": [[1, -3], [-3, 9]], "d": [-2, 6]}, [3, 1]),
        ({"C": [[1, -3], [-3, 9 + 2e-15]], "d": [-1, 2]}, [3, 1]),
        ({"C": [[0, 0], [0, 0]], "d": [1, 1]}, [0, 0]),
    ],
    ids=["leaves the box", "level", "curves up by one bit", "zero"],
)
def test_a_false_ray_is_refused(problem, direction):
    claim = {"status": "unbounded", "proof": {"rule": "ray", "direction": direction}}
    assert quadbox.verify("minimize", problem, AT_ORIGIN | claim).reason.startswith("direction")


def places_in(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [path, *(place for key, item in items for place in places_in(item, (*path, key)))]


def mutated(proof, rng):
    proof = copy.deepcopy(proof)
    places = places_in(proof)[1:]
    *path, key = places[rng.integers(len(places))]
    parent = functools.reduce(lambda value, step: value[step], path, proof)
    old = parent[key]
    choices = [
        None,
        "faces",
        "term_by_term",
        [],
        {},
        [[1]],
        True,
        0,
        -1,
        1e308,
        -1e308,
        5e-324,
        math.nan,
        10**400,
    ]
    if isinstance(old, int | float):
        choices += [-old, old + 1, old - 1, old * 1.5, old / 2] * 6
    if isinstance(old, list):
        choices += [old[1:], old[::-1], old + old] * 6
    parent[key] = choices[rng.integers(len(choices))]
    return proof


@pytest.mark.parametrize("box", BOXES)
def test_no_mutated_or_borrowed_proof_shows_a_false_bound(box):
    rng = np.random.default_rng(BOXES.index(box))
    for matrix in MATRICES:
        problem = random_problem(rng, 4, matrix, box)
        certificates = [
            stored(quadbox.minimize(**problem, method=method, max_iterations=100))
            for method in ("auto", "tree", "local_search")
        ]
        other = problem | {
            "C": problem["C"] - np.diag(rng.random(4) < 0.5),
            "d": problem["d"] + rng.normal(size=4),
        }
        for checked in (problem, other):
            least = exact_minimum(*(checked[name] for name in ("C", "d", "lower", "upper", "binary")))
            for certificate in (each for each in certificates if each["proof"]):
                for proof in (certificate["proof"], *(mutated(certificate["proof"], rng) for _ in range(12))):
                    verdict = quadbox.verify("minimize", checked, certificate | {"proof": proof})
                    assert verdict.bound is None or Fraction(verdict.bound) <= least
                    assert verdict.status != "unbounded" or least == -math.inf


@pytest.mark.parametrize("box", BOXES)
def test_an_exact_tangent_is_a_true_bound_from_any_point(box):
    rng, shown = np.random.default_rng(BOXES.index(box)), 0
    for matrix in ("convex", "singular", "scattered", "copositive") * 4:
        problem = random_problem(rng, 4, matrix, box)
        built = quadbox.Problem.build(**problem)
        least = exact_minimum(*(problem[name] for name in ("C", "d", "lower", "upper", "binary")))
        for _ in range(8):
            x = np.clip(rng.integers(-8, 9, 4) / 4, built.lower, built.upper)
            x[built.binary] = built.lower[built.binary]
            proof = {"rule": "exact_convex", "free": rng.permutation(4)[: rng.integers(5)].tolist()}
            claim = {"x": x, "objective": built.objective(x), "proof": proof}
            if (bound := quadbox.verify("minimize", problem, claim).bound) is not None:
                assert Fraction(bound) <= least
                shown += 1
    assert shown >= 10


def test_a_proof_nested_without_end_is_refused():
    proof = {"rule": "faces"}
    for _ in range(2000):
        proof = {"rule": "narrow", "steps": [], "then": proof}
    assert quadbox.verify("minimize", CONVEX, AT_ORIGIN | {"proof": proof}).reason.startswith("proof")


@pytest.mark.parametrize(
    ("sense", "words"), [("minimize", "below 0.6666666666,"), ("maximize", "above 0.6666666667,")]
)
def test_the_summary_rounds_its_bound_outwards(sense, words):
    assert words in getattr(quadbox, sense)([[0]], [1], 0, 2 / 3, 2 / 3).certificate.summary
