"""Branching along the directions of negative curvature, and its proof."""

import copy
import math
import threading
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import quadbox
from quadbox.model import Options
from quadbox.solver import Progress, solve, spectral
from quadbox.solver.nonconvex import small
from tests.solver.checks import solve_and_verify, stored
from tests.solver.problems import rescaled
from tests.solver.tree.problems import minimised_form, mostly_convex
from tests.support.oracle import exact_minimum

PROBLEM = mostly_convex(120, 2)


@pytest.fixture(scope="module")
def genuine():
    result = solve_and_verify("minimize", PROBLEM)
    assert (result.status, result.certificate.kind) == ("optimal", "spectral")
    return stored(result)


@pytest.fixture
def certificate(genuine):
    return copy.deepcopy(genuine)


def refusal(problem, certificate):
    verdict = quadbox.verify("minimize", problem, certificate)
    assert not verdict.valid
    return verdict.reason


def variants():
    rng = np.random.default_rng(0)
    A, B = rng.standard_normal((20, 90)), rng.standard_normal((2, 90))
    base = mostly_convex(90, 2)
    chain = sparse.diags_array([-1, 2.5, -1], offsets=[-1, 0, 1], shape=(90, 90)).tolil()
    chain[0, 0] = chain[40, 40] = -1
    return {
        "dense": base,
        "mirror symmetric": base | {"d": np.zeros(90)},
        "singular": base | {"C": (A.T @ A - B.T @ B) / 90},
        "concave of low rank": base | {"C": -B.T @ B / 90},
        "sparse": base | {"C": chain.tocsr()},
        "unsymmetric": base | {"C": base["C"] + np.triu(B.T @ B) - np.tril(B.T @ B)},
        "mixed units": rescaled(base | {"q": 0.0}, 1e-9, 10 ** rng.uniform(-5, 5, 90)),
        "shifted": base
        | {"d": base["d"] - 20 * base["C"].sum(axis=1), "q": 100 * base["C"].sum(), "lower": 9, "upper": 11},
    }


@pytest.mark.parametrize("name", variants())
def test_it_agrees_with_the_tree(name):
    problem = variants()[name]
    result = solve_and_verify("minimize", problem, time_limit=600)
    other = quadbox.minimize(**problem, method="tree", time_limit=600)
    assert (result.status, result.certificate.kind, other.status) == ("optimal", "spectral", "optimal")
    assert result.bound <= other.objective
    assert other.bound <= result.objective


def test_a_problem_too_large_for_the_tree():
    result = solve_and_verify("minimize", mostly_convex(700, 3), threads=2, time_limit=600)
    assert (result.status, result.certificate.kind) == ("optimal", "spectral")


def test_a_stopped_search_keeps_a_certified_bound(genuine):
    start = next(item for item in quadbox.minimize(**PROBLEM).trace if item.phase == "spectral")
    result = solve_and_verify("minimize", PROBLEM, max_iterations=start.iteration + 10)
    assert (result.stopped_by, result.certificate.kind) == ("iteration_limit", "spectral")
    assert result.bound < genuine["bound"]


@pytest.mark.parametrize("seed", range(8))
def test_no_proof_shows_more_than_face_enumeration(monkeypatch, seed):
    """Genuine proofs close the gap, and nudged ones stay below the exact minimum."""
    monkeypatch.setattr(spectral, "_LEAST_VARIABLES", 0)
    monkeypatch.setattr(spectral, "_NODES_LIKE_A_ROOT", 1000)
    monkeypatch.setattr(small, "_MOST_VARIABLES", 0)
    rng, problem = np.random.default_rng(seed), mostly_convex(6, 1, seed)
    problem["C"] += np.diag(np.maximum(0.1 - problem["C"].diagonal(), 0))  # too many faces to try them all
    exact = exact_minimum(*minimised_form(problem)[:4])
    found = stored(solve_and_verify("minimize", problem, rel_gap=1e-6))
    assert (found["status"], found["kind"]) == ("optimal", "spectral")
    assert Fraction(found["bound"]) <= exact
    for _ in range(30):
        forged = copy.deepcopy(found)
        proof = forged["proof"].get("then", forged["proof"])
        for key in ("directions", "margin", "at", "points", "multipliers"):
            noise = rng.normal(size=len(proof[key])) * 10 ** rng.uniform(-17, -3)
            proof[key] = (proof[key] * (1 + noise)).tolist()
        bound = quadbox.verify("minimize", problem, forged).bound
        assert bound is None or Fraction(bound) <= exact


def test_a_dropped_leaf(certificate):
    proof = certificate["proof"]
    del proof["bounded"][-1], proof["points"][-120:], proof["multipliers"][-2:]
    assert refusal(PROBLEM, certificate).startswith("bound:")
    proof["splits"].pop()
    assert "uncovered" in refusal(PROBLEM, certificate)


def test_a_dropped_direction(certificate):
    del certificate["proof"]["directions"][120:]
    assert "convex" in refusal(PROBLEM, certificate)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("directions", math.inf),
        ("margin", -1.0),
        ("margin", math.nan),
        ("splits", 2),
        ("splits", -2),
        ("splits", 0.5),
        ("at", 1e6),
        ("at", None),
        ("bounded", -1),
        ("bounded", 10**6),
        ("points", math.nan),
        ("multipliers", -math.inf),
    ],
)
def test_a_bad_entry(certificate, field, value):
    certificate["proof"][field][0] = value
    assert refusal(PROBLEM, certificate).startswith(field)


def test_a_point_so_far_away_that_its_terms_overflow(certificate):
    certificate["proof"]["points"][-1] = 1e300
    assert refusal(PROBLEM, certificate).startswith("bound")


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"lower": -2, "upper": 2}, "bound"), ({"upper": None}, "finite box")],
)
def test_a_wider_box(certificate, change, reason):
    assert reason in refusal(PROBLEM | change, certificate | {"status": None})


def test_a_fixed_variable(certificate):
    fixed = {key: np.r_[certificate["x"][0], PROBLEM[key][1:]] for key in ("lower", "upper")}
    assert "fixed" in refusal(PROBLEM | fixed, certificate)


def test_a_cancel_does_not_wait_for_the_decomposition(monkeypatch):
    progress, release, events = Progress(), threading.Event(), []

    def slow_spectrum(*_):
        progress.cancel()
        events.append(release.wait(60))

    monkeypatch.setattr(spectral, "Spectrum", slow_spectrum)
    result = solve(quadbox.Problem.build(**PROBLEM), "minimize", Options(), progress)
    had_ended = bool(events)
    release.set()
    assert (result.stopped_by, had_ended) == ("cancelled", False)
