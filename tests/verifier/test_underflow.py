"""No rule loses a term to underflow or overflow."""

import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import quadbox
from quadbox.numerics.quadratic import Quadratic
from tests.solver.checks import solve_and_verify
from tests.support.oracle import exact_minimum, exact_value

TINY = 5e-324
FACES, TERMS = {"rule": "faces"}, {"rule": "term_by_term"}
EXTREMES = json.loads(Path(__file__).with_name("extremes.json").read_text())


def verdict_at_origin(problem, proof):
    return quadbox.verify("minimize", problem, {"x": [0] * len(problem["C"]), "objective": 0, "proof": proof})


def least_of(problem, sign=1):
    built = quadbox.Problem.build(**problem)
    return exact_minimum(sign * built.C, sign * built.d, built.lower, built.upper, built.binary)


def narrow(side, variable, value):
    return {
        "rule": "narrow",
        "steps": [{"side": side, "variables": [variable], "values": [value]}],
        "then": FACES,
    }


@pytest.mark.parametrize("length", [1e-162, 1.5e-162, 1e-161, 1e-170, TINY, 1e154, 1e308])
def test_no_length_makes_a_ray_of_a_direction_that_curves_up(length):
    problem = {"C": [[9, 0, -7], [0, 9, -7], [-7, -7, 11]]}
    verdict = verdict_at_origin(problem, {"rule": "ray", "direction": [length] * 3})
    assert verdict.reason == "direction: f does not improve without end along it"


def test_a_true_ray_holds_at_any_length():
    proof = {"rule": "ray", "direction": [1e-200, 1e-200]}
    assert verdict_at_origin({"C": [[1, -2], [-2, 1]]}, proof).status == "unbounded"


def test_a_slope_that_underflows_fixes_no_variable():
    problem = {"C": [[0, -1e-190], [-1e-190, 0]], "lower": 0, "upper": [None, 1e-150]}
    assert verdict_at_origin(problem, narrow("upper", 0, 0)).reason.endswith("upper bound is not justified")
    assert quadbox.minimize(**problem).status != "optimal"


@pytest.mark.parametrize(
    ("problem", "proof"),
    [
        ({"C": [[-1e-200]], "lower": 0, "upper": 1e-150}, narrow("upper", 0, 0)),
        (
            {"C": [[0, -1e-190], [-1e-190, 0]], "lower": [0, 1e-150], "upper": [1e300, 1e-150]},
            narrow("upper", 1, 1e-150),
        ),
        ({"C": [[0, -1e-200], [-1e-200, 0]], "lower": 0, "upper": 1e-100}, TERMS),
        ({"C": [[1e300]], "d": [-1e141], "lower": 0, "upper": 1e-160, "binary": [0]}, TERMS),
        ({"C": [[0]], "d": [-TINY], "lower": 0, "upper": 1e300}, TERMS),
        ({"C": [[1e200]], "d": [-1e-200]}, {"rule": "convex", "shift": [1e199]}),
        ({"C": [[0, -TINY], [0, 0]], "lower": 0, "upper": 1e300}, TERMS),
        ({"C": [[0, -TINY], [0, 0]], "lower": 0, "upper": 1e300}, {"rule": "convex", "shift": [0, 0]}),
        (
            {"C": [[1, 0], [0, 0]], "d": [0, -TINY], "lower": 0, "upper": 1e300},
            {"rule": "eliminate", "kept": [0], "matrix": [0], "linear": [0], "constant": 0, "then": FACES},
        ),
        (
            {"C": [[1e-100]], "d": [-1e-220]},
            {"rule": "confine", "variables": [0], "shift": [5e-101], "anchor": [0]}
            | {"lower": [0], "upper": [0], "then": FACES},
        ),
        (
            {"C": [[1.7e308]], "d": [-1e300]},
            {"rule": "confine", "variables": [0], "shift": [1e308], "anchor": [0]}
            | {"lower": [0], "upper": [0], "then": FACES},
        ),
    ],
    ids=[
        "a bend",
        "a fixed variable's push",
        "a product",
        "a binary variable's tiny end",
        "half a slope",
        "a vertex",
        "half of C, term by term",
        "half of C, convex",
        "half of d",
        "a radius",
        "twice a shift",
    ],
)
def test_no_bound_passes_the_minimum(problem, proof):
    built = quadbox.Problem.build(**problem)
    x = np.clip(0, built.lower, built.upper)
    bound = quadbox.verify("minimize", problem, {"x": x, "objective": 0, "proof": proof}).bound
    assert least_of(problem) < 0
    assert bound is None or bound <= least_of(problem)


def test_a_gradient_that_underflows_is_not_level():
    problem = {"C": [[0, -1e-200], [-1e-200, 0]], "lower": 0, "upper": [1e300, 1e-200]}
    assert quadbox.verify("minimize", problem, {"x": [0, 1e-200], "objective": 0}).status == "feasible"


@pytest.mark.parametrize("case", EXTREMES, ids=lambda case: case["name"])
def test_answers_near_the_ends_of_the_floats_are_true(case):
    problem = {name: value for name, value in case["request"].items() if name != "options"}
    result = solve_and_verify(case["sense"], problem, **case["request"]["options"])
    sign, built = (1 if case["sense"] == "minimize" else -1), quadbox.Problem.build(**problem)
    assert result.objective == pytest.approx(
        float(exact_value(built.C, built.d, result.x)), rel=1e-9, abs=TINY
    )
    if built.n <= 6 and np.isfinite(built.lower).all():
        assert result.bound is None or sign * result.bound <= least_of(problem, sign)


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_the_value_and_the_gradient_are_within_their_errors_at_every_scale(store):
    rng = np.random.default_rng(0)

    def wild(*shape):
        centre, spread = rng.uniform(-320, 150), rng.choice([1, 30])
        return rng.integers(-2, 3, shape) * 10.0 ** np.minimum(centre + spread * rng.normal(size=shape), 300)

    for _ in range(300):
        C, d, x = wild(3, 3), wild(3) * rng.integers(2), wild(3)
        padding = 0 if store is np.array else 70  # A smaller matrix would be made dense.
        padded = np.pad(x, (0, padding))
        problem = quadbox.Problem.build(
            store(np.pad(C, (0, padding))), np.pad(d, (0, padding)), 0, -abs(padded), abs(padded)
        )
        with np.errstate(all="ignore"):
            point = Quadratic.of(problem, "minimize").evaluate(padded)
        pairs = [(point.value, point.value_error, exact_value(C, d, x))]
        for i in range(3):
            slope = Fraction(d[i]) + sum(
                (Fraction(C[i, j]) + Fraction(C[j, i])) * Fraction(x[j]) for j in range(3)
            )
            pairs.append((point.gradient[i], point.gradient_error[i], slope))
        for computed, error, exact in pairs:
            assert not math.isfinite(error) or abs(Fraction(computed) - exact) <= error
