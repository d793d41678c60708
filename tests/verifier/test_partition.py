"""Partitions written by hand: what each node shows, and what is refused."""

import math

import numpy as np
import pytest

from quadbox import Problem
from quadbox.numerics.program import Program
from quadbox.numerics.work import TooMuchWork, Work
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.program_table import program_bound

# (x - 0.4)^2 - 0.16 for a whole x
WHOLE = {"C": [[1]], "d": [-0.8], "lower": -5, "upper": 5, "integer": [0]}
# -xy with x + y <= 1
PRODUCT = {"C": [[0, -0.5], [-0.5, 0]], "lower": 0, "upper": 1, "A": [[1, 1]], "row_upper": 1}
# x^2 - 2x + 0.75z with x <= 1e9 z
SWITCH = {
    "C": np.diag([1, 0]),
    "d": [-2, 0.75],
    "lower": 0,
    "upper": [None, 1],
    "binary": [1],
    "A": [[1, -1e9]],
    "row_upper": 0,
}
SHIFT, TANGENT = {"by": "shift", "shift": [0.999999]}, {"by": "tangent", "point": [0], "multipliers": []}
# Less (x + y)(1 - x - y) / 2, that is (x^2 - x + y^2 - y) / 2.
SLACK = {"by": "products", "point": [0.5, 0.5], "pairs": [1, 6, 3, 6], "products": [0.5, 0.5]}
LATTICE = {"basis": [1], "coupling": [], "centre": [0.4], "weights": [0.999999], "radius": 9}


def bound(fields, *nodes, work=None, **keys):
    program = Program.of(Problem.build(**fields), "minimize")
    with np.errstate(all="ignore"):
        return program_bound(
            program, np.zeros(program.n), {"rule": "partition", "nodes": list(nodes)} | keys, work or Work()
        )


def shows(value, found):
    return value - 1e-5 < found <= value


def test_a_tangent_keeps_wholeness():
    assert shows(0, bound(WHOLE, SHIFT, TANGENT))
    assert shows(-0.16, bound(WHOLE | {"integer": []}, SHIFT, TANGENT))


def test_a_switch_keeps_its_big_m_exact():
    nodes = {"by": "shift", "shift": [0.999999, 0]}, {"by": "tangent", "point": [1, 0], "multipliers": []}
    assert shows(-0.25, bound(SWITCH, *nodes, switched=[0], switches=[1]))


def test_products_of_slacks():
    assert shows(-0.25, bound(PRODUCT, SLACK))


def test_a_lattice_adds_its_least_sum_up_to_the_radius():
    node = {"by": "products", "point": [0], "lattice": LATTICE}
    assert shows(0, bound(WHOLE, node))
    assert shows(-0.06, bound(WHOLE, node | {"lattice": LATTICE | {"radius": 0.1}}))
    assert shows(2.4, bound(WHOLE | {"lower": 2}, node))


def test_what_narrowing_cuts_off_still_counts():
    inner = {"by": "tangent", "point": [], "multipliers": []}
    assert shows(0, bound(WHOLE, SHIFT, TANGENT | {"ends": [0, 1], "to": [1, 1]}, inner))
    assert shows(
        -0.25,
        bound(PRODUCT, SLACK | {"ends": [1], "to": [0]}, {"by": "proof", "proof": {"rule": "active_sets"}}),
    )


def test_pieces_without_a_point():
    problem = WHOLE | {"A": [[2]], "row_lower": 1, "row_upper": 1}
    sides = {"by": "farkas", "multipliers": [1]}, {"by": "farkas", "multipliers": [-1]}
    assert bound(problem, {"split": 0, "at": 0}, *sides) == math.inf
    assert bound(problem, {"split": 0, "at": 1}, *sides) == -math.inf
    assert bound(problem, {"by": "rows", "ends": [0, 1], "to": [1, 0]}) == math.inf
    assert bound(problem, {"by": "rows", "ends": [0, 1], "to": [1, 0]}, at_most=3) == 3


@pytest.mark.parametrize(
    ("fields", "nodes", "reason"),
    [
        (WHOLE, [], "uncovered"),
        (WHOLE, [{}, {}], "already covered"),
        (WHOLE, [{"split": 0, "at": 0}, {}], "uncovered"),
        (WHOLE, [{"split": 0, "at": 0.5}, {}, {}], "at: must be whole"),
        (WHOLE, [{"split": 0, "at": 5}, {}, {}], "at: it is outside"),
        (WHOLE, [TANGENT], "needs a shift"),
        (WHOLE, [{"by": "shift", "shift": [1.01]}, TANGENT], "semidefinite"),
        (WHOLE, [{"by": "guess"}], "by: must be"),
        (WHOLE, [{"ends": [0], "to": [1]}, {}], "cannot narrow"),
        (WHOLE, [{"by": "products", "point": [0.4], "lattice": LATTICE}], "whole point"),
        (WHOLE, [{"by": "products", "point": [0], "lattice": LATTICE | {"basis": [0.5]}}], "whole numbers"),
        (WHOLE, [{"by": "products", "point": [0], "lattice": LATTICE | {"weights": [2]}}], "convex"),
        (WHOLE, [{"by": "products", "point": [0], "pairs": [1, 2], "products": [-0.5]}], "may be negative"),
        (PRODUCT, [{"by": "rows", "ends": [1], "to": [0.5]}, {}], "no row implies"),
        (PRODUCT, [SLACK | {"products": [0.1, 0.1]}], "convex"),
        (PRODUCT, [SLACK | {"pairs": [1, 5, 3, 6]}], "finite limit"),
        (PRODUCT, [SLACK | {"equalities": [0], "factors": [0, 0, 0]}], "limits are equal"),
        (PRODUCT, [{"by": "farkas", "multipliers": [1]}], "no limit on that side"),
    ],
)
def test_refusals(fields, nodes, reason):
    with pytest.raises(Refused, match=reason):
        bound(fields, *nodes)


def test_only_two_values_make_a_switch_or_a_step():
    with pytest.raises(Refused, match="switches"):
        bound(PRODUCT, {}, switched=[0], switches=[1])
    with pytest.raises(Refused, match="step"):
        bound(WHOLE, {}, step=1)


def test_a_long_enumeration_is_charged():
    n = 30
    lattice = {
        "basis": np.eye(n).ravel(),
        "coupling": np.zeros(435),
        "centre": np.full(n, 0.5),
        "weights": np.ones(n),
    }
    node = {"by": "products", "point": np.zeros(n), "lattice": lattice | {"radius": 7.4}}
    with pytest.raises(TooMuchWork):
        bound({"C": 2 * np.eye(n), "integer": range(n)}, node, work=Work(1e9))
