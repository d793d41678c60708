"""The exact checker accepts the solver's proofs on a box, and no bent one that claims too much."""

import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import quadbox
from quadbox import checker
from quadbox.verifier.rules import program_table, table
from tests.checker.bending import assert_no_bent_proof_passes, bent
from tests.solver.checks import stored
from tests.solver.problems import BOXES, MATRICES, random_problem, rescaled
from tests.solver.tree.problems import indefinite, mostly_convex, spin_glass
from tests.support.oracle import exact_minimum

SADDLE = {"C": [[1, 0], [0, -1e-12]], "lower": -1e8, "upper": 1e8}
AT_ORIGIN = {"x": [0, 0], "objective": 0}


def agrees(problem, result):
    verdict = checker.check(quadbox.Problem.build(**problem).to_dict(), stored(result))
    assert verdict.valid, verdict.reason
    assert verdict.status == result.status or result.status in checker.ALSO_TRUE[verdict.status]
    return verdict


def test_it_knows_every_rule_of_the_verifier():
    assert set(checker.RULES) == set(table._RULES) | set(program_table.RULES)


@pytest.mark.parametrize("box", BOXES)
def test_it_accepts_real_proofs_at_any_scale(box):
    rng = np.random.default_rng(BOXES.index(box))
    for matrix in MATRICES:
        problem = random_problem(rng, rng.integers(2, 7), matrix, box)
        units = 10.0 ** rng.integers(-8, 9, len(problem["d"]))
        for each in (problem, rescaled(problem, 10.0 ** rng.integers(-100, 100), units)):
            agrees(each, quadbox.minimize(**each))
    agrees(problem, quadbox.maximize(**problem))


@pytest.mark.parametrize("box", BOXES)
def test_no_bent_proof_shows_more_than_is_true(box):
    rng, refused = np.random.default_rng(BOXES.index(box)), 0
    for matrix in MATRICES:
        problem = random_problem(rng, 4, matrix, box)
        result = quadbox.minimize(**problem, method="tree" if box in ("finite", "binary") else "auto")
        truth = exact_minimum(*(problem[key] for key in ("C", "d", "lower", "upper", "binary")))
        proof = stored(result)["proof"] or {"rule": "faces"}
        for each in [{"rule": "faces"}, *(bent(proof, rng) for _ in range(15))]:
            verdict = checker.check(problem, {"x": result.x, "objective": 0, "proof": each})
            refused += verdict.status is None
            assert verdict.bound is None or Fraction(verdict.bound) <= truth, each
            assert verdict.status != "unbounded" or truth == -math.inf
            if each == {"rule": "faces"}:
                assert verdict.bound == (None if truth == -math.inf else pytest.approx(float(truth), 1e-15))
    assert refused > 25


@pytest.mark.parametrize(
    ("problem", "uses"),
    [
        (spin_glass(44), {"mirror", "step", "triangles"}),
        (indefinite(24, lift=0.4), {"squares"}),
        (mostly_convex(80, 2), {"directions"}),
    ],
    ids=["spin glass", "continuous", "spectral"],
)
def test_a_large_proof_gives_the_verifier_s_bound_and_no_bent_one_passes_the_optimum(problem, uses):
    result = quadbox.minimize(**problem)
    certificate = stored(result)
    assert all(f'"{key}"' in json.dumps(certificate["proof"]) for key in uses)
    assert agrees(problem, result).bound == pytest.approx(result.bound, rel=1e-7)
    assert_no_bent_proof_passes(problem, result, 4)


def test_narrowing_in_a_tree_pays_for_what_it_cuts_off():
    bowl = {"C": [[2, 1], [1, 2]], "lower": -4, "upper": 4}
    narrowing = {"squares": [0, 0], "lower": [-4, -4], "upper": [4, 4]}

    def bound(change, inner):
        proof = {"rule": "tree", "nodes": [narrowing | change, inner]}
        return checker.check(bowl, {"x": [4, 4], "objective": 96, "proof": proof}).bound

    assert bound({"lower": [3, 3], "upper": [3, 3]}, {}) == pytest.approx(0, abs=1e-18)
    assert bound({"lower": [3, 3], "upper": [3, 3]}, {}) <= 0
    assert bound({"lower": [-5, 3]}, {}) is None


def test_a_fence_stands_in_for_missing_bounds():
    rng = np.random.default_rng(0)
    M, y = rng.random((10, 30)), rng.random(10)
    problem = {"C": M.T @ M, "d": -2 * y @ M, "lower": 0}
    result = quadbox.minimize(**problem)
    certificate = stored(result)
    assert agrees(problem, result).status == "optimal"
    certificate["proof"]["fence"]["direction"][0] = -1e3
    assert not checker.check(problem, certificate)


def test_a_sparse_matrix_stays_sparse():
    n = 1500
    second_differences = sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n))
    C = second_differences.T @ second_differences + 0.01 * sparse.eye_array(n)
    problem = {"C": C, "d": np.sin(np.arange(n) / 50), "lower": -9, "upper": 9}
    result = quadbox.minimize(**problem)
    assert agrees(problem, result).status == "optimal"
    false = stored(result) | {"proof": {"rule": "convex", "shift": [0.0101] * n}}
    assert checker.check(quadbox.Problem.build(**problem).to_dict(), false).reason.startswith("shift")


@pytest.mark.parametrize("last_bit", [-1, 0, 1])
def test_semidefiniteness_is_decided_to_the_last_bit(last_bit):
    thin = np.random.default_rng(0).integers(-9, 10, (12, 5))
    C = (thin @ thin.T).astype(float)
    C[0, 0] = np.nextafter(C[0, 0], C[0, 0] + last_bit)
    for shift in (0, 1e-200):
        proof = {"rule": "convex", "shift": [0] * 11 + [shift]}
        verdict = checker.check(
            {"C": C}, {"x": [0] * 12, "objective": 0, "status": "optimal", "proof": proof}
        )
        assert verdict.valid == (last_bit >= 0 and shift == 0)


BOXED = {"variables": [1], "shift": [0.5], "anchor": [0], "lower": [0], "upper": [0]}
FACES = {"then": {"rule": "faces"}}


@pytest.mark.parametrize(
    "proof",
    [
        {"rule": "convex", "shift": [0, 0]},
        {"rule": "convex", "shift": [0, -1e-12]},
        {"rule": "term_by_term"},
        {"rule": "exact_convex", "free": [0]},
        {"rule": "exact_convex", "free": [0, 1]},
        {"rule": "confine", **BOXED, **FACES},
        {"rule": "confine", "matrix": [1], **BOXED, **FACES},
        {"rule": "narrow", "steps": [{"side": "upper", "variables": [1], "values": [0]}], **FACES},
        {"rule": "blocks", "blocks": [{"variables": [0], "proof": {"rule": "faces"}}]},
        {"rule": "eliminate", "kept": [0], "matrix": [1], "linear": [0], "constant": 0, **FACES},
        {"rule": "tree", "nodes": [{"squares": [0, 0]}]},
        {"rule": "tree", "nodes": [{"split": 0}, {}, {}]},
    ],
    ids=lambda proof: proof["rule"],
)
def test_a_saddle_cannot_be_passed_off_as_optimal(proof):
    assert not checker.check(SADDLE, AT_ORIGIN | {"status": "optimal", "proof": proof})


def test_underflow_hides_nothing():
    definite = {"C": [[9, 0, -7], [0, 9, -7], [-7, -7, 11]]}
    ray = {"x": [0] * 3, "objective": 0, "proof": {"rule": "ray", "direction": [1e-162] * 3}}
    assert checker.check(definite, ray).reason.startswith("direction")
    unbounded = {"C": [[0, -1e-190], [-1e-190, 0]], "lower": 0, "upper": [None, 1e-150]}
    step = {"rule": "narrow", "steps": [{"side": "upper", "variables": [0], "values": [0]}], **FACES}
    assert checker.check(unbounded, AT_ORIGIN | {"proof": step}).reason.startswith("steps")


def test_certificates_that_earlier_releases_stored_are_valid():
    count = 0
    for path in (Path(__file__).parents[1] / "service" / "stored").glob("*.json"):
        served = json.loads(path.read_text())["served"]
        for route, reply in served.items():
            if route.endswith("/certificates") and len(reply["items"]) == 1:
                verdict = checker.check(served[route.replace("certificates", "problem")], reply["items"][0])
                assert verdict.valid, verdict.reason
                count += 1
    assert count
