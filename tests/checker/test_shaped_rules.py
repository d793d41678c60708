"""The rules `cycles` and `cliques`."""

import numpy as np
import pytest

import quadbox
from benchmarks.structured import families
from quadbox import checker
from tests.checker.bending import assert_no_bent_proof_passes, rules_in
from tests.solver.checks import stored
from tests.support.oracle import exact_minimum
from tests.verifier.test_structured_rules import random_proofs


@pytest.mark.parametrize(
    ("rule", "case"),
    [("cycles", families.spin_glass(12, 0)), ("cliques", families.dense_conflicts(30, 0))],
    ids=["cycles", "cliques"],
)
def test_a_real_proof_is_accepted_and_no_bent_one_claims_too_much(rule, case):
    case, sign = families.disguised(case, 0), 1 if case["sense"] == "minimize" else -1
    problem = {name: case[name] for name in ("lower", "upper", "binary")} | {
        name: sign * case[name] for name in "Cd"
    }
    result, request = quadbox.minimize(**problem), quadbox.Problem.build(**problem).to_dict()
    verdict = checker.check(request, stored(result))
    assert (verdict.valid, verdict.status) == (True, "optimal")
    assert rule in rules_in(stored(result)["proof"])
    assert_no_bent_proof_passes(request, result, 6)


def test_whatever_a_made_up_proof_shows_is_true():
    rng, accepted = np.random.default_rng(0), 0
    for _ in range(20):
        problem = {"C": np.triu(rng.normal(1, 2, (4, 4)), 1), "d": rng.normal(-2, 1, 4)}
        problem |= {"lower": rng.choice([0.0, -0.5], 4), "upper": np.ones(4)}
        truth = exact_minimum(**problem)
        for proof in random_proofs(rng, 4, rng.choice([1, 0.01])):
            bound = checker.check(problem, {"x": [1] * 4, "objective": 0, "proof": proof}).bound
            accepted += bound is not None
            assert bound is None or bound <= truth
    assert accepted > 20
