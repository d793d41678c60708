"""With rows, the verifier accepts no claim that is false, and the caller may set the standard."""

import numpy as np
import pytest

import quadbox
from quadbox.model import Options
from quadbox.numerics.program import Program
from quadbox.solver.linear.small import definite_shift, proved_optimal
from quadbox.verifier.rules import table
from tests.solver.checks import stored
from tests.solver.linear.programs import ENDS, planted_program

# The minimum is 1/2, at (1/2, 1/2), and the multiplier is 1.
BUDGET = {"C": [[1, 0], [0, 1]], "A": [[1, 1]], "row_lower": 1}
CONVEX = {"rule": "convex", "shift": [0.999999, 0.999999]}
TERMS = {"rule": "term_by_term"}


def verdict_on(problem, x, proof=None, sense="minimize", **claims):
    objective = quadbox.Problem.build(**problem).objective(np.array(x, dtype=float))
    return quadbox.verify(sense, problem, {"x": x, "objective": objective, "proof": proof} | claims)


def lagrange(y, then=CONVEX):
    return {"rule": "lagrange", "multipliers": y, "then": then}


@pytest.mark.parametrize("rule", table._RULES)
@pytest.mark.parametrize(
    "extra", [{"A": [[1, 1]], "row_lower": 1}, {"integer": [0]}, {"M": [[1, 1]]}], ids=str
)
def test_no_rule_for_a_box_takes_a_program(rule, extra):
    verdict = verdict_on({"C": np.eye(2), "lower": 0, "upper": 1} | extra, [1, 1], CONVEX | {"rule": rule})
    assert verdict.reason.startswith("rule: with rows, whole variables or M")


@pytest.mark.parametrize(
    ("proof", "reason"),
    [
        (lagrange([-1]), "multipliers[0]: its row has no limit"),
        ({"rule": "penalty", "weights": [1], "then": lagrange([1])}, "weights[0]"),
        ({"rule": "exact_lagrange", "multipliers": ["-1/3"]}, "multipliers[0]"),
        ({"rule": "exact_lagrange", "multipliers": [1]}, "multipliers: each must be a string"),
        (
            {"rule": "implied", "steps": [{"lower": {"variables": [0], "values": [0]}}]},
            "lower: no row implies",
        ),
        ({"rule": "ray", "direction": [-1, 0]}, "direction: it leaves the rows"),
        ({"rule": "ray", "direction": [1, 0]}, "direction: f does not improve"),
    ],
)
def test_false_steps_are_refused(proof, reason):
    assert verdict_on(BUDGET, [0.5, 0.5], proof).reason.startswith(reason)


def test_bounds_follow_the_multipliers():
    exact = {"rule": "exact_lagrange", "multipliers": ["2/3"], "point": ["1/3", "1/3"]}
    assert verdict_on(BUDGET, [0.5, 0.5], lagrange([1])).status == "optimal"
    assert verdict_on(BUDGET, [0.5, 0.5], lagrange([0.5])).bound == pytest.approx(0.375, rel=1e-5)
    assert verdict_on(BUDGET, [0.5, 0.5], exact).bound == pytest.approx(4 / 9)
    assert verdict_on(BUDGET, [0, 0], {"rule": "empty", "then": lagrange([1], TERMS)}).status == "unknown"


def test_a_slope_of_one_last_place_on_a_free_variable_spoils_the_bound():
    problem = {"d": [1], "A": [[3]], "row_lower": 1}
    assert verdict_on(problem, [1 / 3], lagrange([1 / 3], TERMS)).bound is None
    assert (
        verdict_on(problem, [1 / 3], {"rule": "exact_lagrange", "multipliers": ["1/3"]}).status == "optimal"
    )


@pytest.mark.parametrize(
    ("d", "change", "reason"),
    [
        ([1, 1], {}, "No point is better"),
        ([1, 1], {"reach": [0.4, 0.4]}, "reach[0]"),
        ([1, 1], {"floor": [1e-17, 1e-17]}, "floor: the rows within reach"),
        ([1, 1], {"reach": [1e-9, 0]}, "floor: the rows within reach"),
        ([1, 1.001], {}, "floor: it must be positive"),
        ([1, 1], {"variables": [0], "floor": [1e-18]}, "x is feasible; no bound"),
    ],
)
def test_balanced_multipliers_must_reach_and_span(d, change, reason):
    problem = {"d": d, "A": [[3, 0], [0, 3]], "row_lower": 1}
    proof = {"rule": "balanced", "multipliers": [1 / 3, 1 / 3], "shift": [0, 0], "variables": [0, 1]}
    proof |= {"reach": [1e-9, 1e-9], "floor": [1e-18, 1e-18]}
    assert verdict_on(problem, [1 / 3, 1 / 3], proof | change).reason.startswith(reason)


def test_implied_bounds_keep_a_binary_variable_on_its_two_values():
    problem = {"d": [1], "lower": 0, "upper": 4, "binary": [0], "A": [[1]], "row_lower": 1}
    proof = {
        "rule": "implied",
        "steps": [{"lower": {"variables": [0], "values": [0.5]}}],
        "then": lagrange([0], TERMS),
    }
    assert verdict_on(problem, [4], proof).bound == pytest.approx(4)


def test_a_point_that_gains_from_its_violation_is_not_optimal():
    problem = {"d": [1, -1], "lower": 0, "upper": 2e9, "A": [[1, -1]], "row_lower": 1}
    verdict = verdict_on(problem, [1e9, 1e9], lagrange([1], TERMS), status="optimal")
    assert verdict.violation < 1e-8
    assert not verdict.valid
    assert "gains" in verdict.reason


@pytest.mark.parametrize("scale", [1e-300, 1e-12, 1, 1e12, 1e290])
def test_violation_ignores_units_and_a_huge_coefficient_at_zero(scale):
    problem = {"d": [1, 1], "A": [[scale, -1e12 * scale]], "row_upper": 0}
    assert verdict_on(problem, [1e-3, 0]).violation == pytest.approx(1, rel=1e-3)
    assert verdict_on(problem, [1e-170, 0]).status == "unknown"


def test_a_ray_may_not_draw_its_fall_from_the_violation():
    # x0 = x1 on the row, so f = (x0 - x1) x2 is 0 there.
    problem = {"C": [[0, 0, 1], [0, 0, -1], [0, 0, 0]], "A": [[1, -1, 0]], "row_lower": 0, "row_upper": 0}
    verdict = verdict_on(problem, [1, 1 + 1e-12, 0], {"rule": "ray", "direction": [0, 0, 1]})
    assert verdict.reason.startswith("x: it must meet the rows exactly")


def test_multipliers_that_cancel_hide_no_slope():
    problem = {"d": [1, 2], "A": [[1, 1], [1, 1]], "row_lower": 0, "row_upper": 0}
    assert verdict_on(problem, [1, -1], row_multipliers=[1e30, -1e30]).status == "feasible"


def test_a_whole_variable_is_exactly_whole():
    assert verdict_on({"C": [[1]], "integer": [0]}, [1 + 1e-15]).reason == "x[0]: is not whole"


def test_a_certificate_cannot_grant_itself_a_wide_tolerance():
    claims = {
        "x": [0.499, 0.5],
        "objective": 0.499**2 + 0.25,
        "status": "feasible",
        "feasibility_tolerance": 1,
    }
    assert not quadbox.verify("minimize", BUDGET, claims)
    assert quadbox.verify("minimize", BUDGET, claims, feasibility_tolerance=1e-2)


@pytest.mark.parametrize("loose", [{"rel_gap": 10}, {"abs_gap": 1e9}])
def test_the_caller_sets_the_standard(loose):
    problem = {"C": [[1]], "d": [-4], "lower": 0, "upper": 4}
    claims = {
        "x": [1],
        "objective": -3,
        "status": "optimal",
        "proof": {"rule": "convex", "shift": [0.9999999]},
    } | loose
    own = quadbox.verify("minimize", problem, claims)
    assert (own.valid, own.gap, own.relative_gap) == (True, pytest.approx(1), pytest.approx(1 / 3))
    assert f"at {next(iter(loose))}" in own.reason
    assert not quadbox.verify("minimize", problem, claims, rel_gap=1e-4)
    assert not quadbox.verify("minimize", problem, claims, abs_gap=1e-4)
    honest = stored(quadbox.minimize(**problem)) | loose
    assert honest["format_version"] == 1
    assert quadbox.verify("minimize", problem, honest, rel_gap=1e-9)


def test_the_compiled_check_accepts_only_what_the_verifier_accepts():
    rng, accepted = np.random.default_rng(0), 0
    for _ in range(400):
        given, _ = planted_program(rng, rng.integers(1, 7), rng.integers(1, 6), "definite", rng.choice(ENDS))
        solved = quadbox.minimize(**given)
        reach = rng.choice([0, 30, 300])
        weight, units = (
            2.0 ** rng.integers(-reach, reach + 1),
            2.0 ** rng.integers(-reach, reach + 1, len(given["A"])),
        )
        given |= {"C": weight * given["C"], "d": weight * given["d"], "A": units[:, None] * given["A"]}
        given |= {name: units * given[name] for name in ("row_lower", "row_upper")}
        problem, options = quadbox.Problem.build(**given), Options(rel_gap=10 ** rng.uniform(-13, -2))
        noise = 10 ** rng.uniform(-17, -5)
        x, y = (
            v * (1 + noise * rng.standard_normal(len(v)))
            for v in (solved.x, weight * solved.row_multipliers / units)
        )
        with np.errstate(all="ignore"):
            program = Program.of(problem, "minimize")
            shift = definite_shift(program)
            found = None if shift is None else proved_optimal(program, x, y, shift, options)
        if found:
            accepted += 1
            claims = {"x": x, "objective": program.value(x), "bound": found.bound, "proof": found.proof}
            verdict = quadbox.verify(
                "minimize", problem, claims | {"status": "optimal", "rel_gap": options.rel_gap}
            )
            assert verdict.valid, verdict.reason
    assert 60 < accepted < 340
