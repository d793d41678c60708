"""A quick part of the hunt in benchmarks/hunt, and checks that its oracle and its judge can be trusted."""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.hunt import oracle
from benchmarks.hunt.judge import Judge
from benchmarks.hunt.problems import Case, as_json
from benchmarks.hunt.trial import hunt
from tests.solver.problems import BOXES, MATRICES, random_problem
from tests.support.oracle import exact_minimum


@pytest.mark.parametrize(
    ("kind", "count", "settled"),
    [("box", 150, 0.98), ("extreme", 80, 0.7), ("rows", 40, 0.9), ("mixed", 40, 0.9), ("fits", 40, 0.9)],
)
def test_the_hunt_finds_no_fault(kind, count, settled):
    counts = Counter()
    for seed in range(count):
        _, found, faults = hunt(kind, 30.0, seed)
        assert not faults, seed
        counts.update(found)
    assert counts["settled on a finite box"] >= settled * counts["on a finite box"] > 0
    assert min(counts["bent certificates accepted"], counts["bent problems accepted"]) > count / 5


def least_of(request):
    problem = oracle.read({name: as_json(value) for name, value in request.items()} | {"q": 0}, "minimize")
    return oracle.truth(problem, [0] * len(request["d"])).least


@pytest.mark.parametrize("box", BOXES)
def test_the_oracle_agrees_with_plain_enumeration_on_a_box(box):
    rng = np.random.default_rng(0)
    for matrix in MATRICES:
        problem = random_problem(rng, 3, matrix, box)
        problem = {name: problem[name] for name in ("C", "d", "lower", "upper", "binary")}
        assert least_of(problem) == exact_minimum(**problem)


def test_the_oracle_agrees_with_highs_on_linear_programs():
    rng, outcomes = np.random.default_rng(0), Counter()
    for _ in range(80):
        A, b, d = rng.integers(-3, 4, (3, 3)), rng.integers(-3, 4, 3), rng.integers(-3, 4, 3)
        is_whole = rng.random(3) < 0.3
        lower, upper = np.zeros(3), np.where(is_whole, 3, np.inf)
        solved = linprog(
            d, A, b, bounds=np.array([lower, upper]).T, integrality=is_whole, options={"presolve": False}
        )
        request = {"d": d, "lower": lower, "upper": upper, "integer": np.flatnonzero(is_whole)}
        least = least_of(request | {"A": A, "row_lower": np.full(3, -np.inf), "row_upper": b})
        outcomes[solved.status] += 1
        if solved.status == 4:  # infeasible or unbounded
            assert math.isinf(least)
        else:
            assert float(least) == pytest.approx(
                {0: solved.fun, 2: math.inf, 3: -math.inf}[solved.status], abs=1e-6
            )
    assert min(outcomes[0], outcomes[2], outcomes[3]) > 3


@pytest.mark.parametrize(
    ("x", "status", "objective", "bound", "complaint"),
    [
        (1, "optimal", -1, -1, None),
        (0, "optimal", 0, -1, "optimal, but too far"),
        (0, "feasible", 0, math.nextafter(-1, 0), "the bound passes"),
        (0, "feasible", 1e-3, None, "the objective"),
        (0, "unbounded", 0, None, "unbounded, but"),
        (0, "infeasible", 0, None, "infeasible, but"),
        (2, "feasible", -4, None, "feasible, but x violates"),
    ],
)
def test_the_judge_knows_a_false_claim(x, status, objective, bound, complaint):
    request = {"C": [[-1]], "d": [0], "q": 0, "lower": [0], "upper": [None]}
    request |= {"A": [[2]], "row_lower": [None], "row_upper": [2]}
    said = SimpleNamespace(status=status, objective=objective, bound=bound)
    found = Judge(Case(request, "minimize", {}, [0])).false_claim(
        said, {"x": [x], "rel_gap": 1e-4, "abs_gap": 0}
    )
    assert found.startswith(complaint) if complaint else found is None
