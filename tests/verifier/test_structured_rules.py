"""Whatever `cycles` and `cliques` accept is true, and what is malformed is refused by name."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import quadbox
from tests.solver.checks import stored
from tests.support.oracle import exact_minimum

TRIANGLE = {"C": [[0, 1, 1], [1, 0, 1], [1, 1, 0]], "d": [-2, -2, -2], "lower": 0, "upper": 1}
CYCLE = {"members": [-1, 2, -3], "lengths": [3], "weights": [0.25]}
CYCLES = {"rule": "cycles", "unit": 2, "nodes": [CYCLE]}
CLIQUES = {"rule": "cliques", "unit": 1, "splits": [-1], "counts": [1], "sizes": [3], "members": [0, 1, 2]}


def verdict_on(fields, proof, certificate=None):
    certificate = certificate or stored(quadbox.minimize(**fields))
    claim = certificate | {"format_version": 2, "status": "feasible", "bound": None, "proof": proof}
    return quadbox.verify("minimize", quadbox.Problem.build(**fields), claim)


@pytest.mark.parametrize("proof", [CYCLES, CLIQUES, CYCLES | CYCLE | {"nodes": [dict.fromkeys(CYCLE, ())]}])
def test_the_cut_of_a_triangle_is_proved(proof):
    assert verdict_on(TRIANGLE, proof).bound == -2


@pytest.mark.parametrize(
    ("proof", "named"),
    [
        (CYCLES | {"unit": 0}, "unit"),
        (CYCLES | {"unit": 1e-20}, "unit"),
        (CYCLES | {"flipped": [3]}, "flipped"),
        (CYCLES | {"nodes": []}, "uncovered"),
        (CYCLES | {"nodes": [CYCLE, CYCLE]}, "already covered"),
        (CYCLES | {"nodes": [{"split": [1, 2]}, CYCLE]}, "uncovered"),
        (CYCLES | {"nodes": [{"split": [0, 2]}, CYCLE, CYCLE]}, "split"),
        (CYCLES | {"nodes": [CYCLE | {"weights": [-1]}]}, "weights"),
        (CYCLES | {"nodes": [CYCLE | {"members": [0, 1, 2]}]}, "members"),
        (CYCLES | {"nodes": [CYCLE | {"members": [1, 2, 5]}]}, "members"),
        (CYCLES | {"nodes": [CYCLE | {"lengths": [2]}]}, "lengths"),
        (CLIQUES | {"splits": []}, "splits"),
        (CLIQUES | {"splits": [0, -1]}, "splits"),
        (CLIQUES | {"splits": [-1, 0, -1]}, "splits"),
        (CLIQUES | {"splits": [3, -1, -1]}, "splits"),
        (CLIQUES | {"splits": [0, 0, -1, -1, -1], "counts": [0, 0, 0], "sizes": [], "members": []}, "splits"),
        (CLIQUES | {"splits": [0, -1, -1], "counts": [0, 1]}, "members"),
        (CLIQUES | {"members": [0, 1, 1]}, "members"),
        (CLIQUES | {"sizes": [2]}, "sizes"),
    ],
)
def test_a_malformed_proof_is_refused(proof, named):
    verdict = verdict_on(TRIANGLE, proof)
    assert not verdict.valid
    assert named in verdict.reason


def test_a_penalty_below_the_rewards_is_no_conflict():
    assert "not in conflict" in verdict_on(TRIANGLE | {"d": [-3, -3, -3]}, CLIQUES).reason


@pytest.mark.parametrize("proof", [CYCLES, CLIQUES])
def test_a_variable_that_may_be_best_inside_is_refused(proof):
    assert "curvature" in verdict_on(TRIANGLE | {"C": np.add(TRIANGLE["C"], np.eye(3))}, proof).reason


def random_cycles(rng, n):
    lengths = rng.integers(3, 6, rng.integers(0, 3))
    members = rng.integers(1, n + 2, lengths.sum()) * rng.choice([-1, 1], lengths.sum())
    return {"members": members, "lengths": lengths, "weights": rng.random(len(lengths)) / 2}


def random_tree(rng, depth):
    """Whether each node is a split, in preorder."""
    if depth == 0 or rng.random() < 0.2:
        return [False]
    return [True, *random_tree(rng, depth - 1), *random_tree(rng, depth - 1)]


def random_proofs(rng, n, unit):
    head = {"unit": unit, "flipped": np.flatnonzero(rng.random(n) < 0.2)}
    splits = [{"split": rng.integers(1, n + 2, 2)} if each else {} for each in random_tree(rng, 3)]
    yield head | {"rule": "cycles", "nodes": [random_cycles(rng, n) | split for split in splits]}
    for _ in range(4):
        shape = np.array(random_tree(rng, rng.integers(3)))
        counts = rng.integers(0, 2, (~shape).sum())
        members = [i for _ in range(counts.sum()) for i in rng.permutation(n)[:2]]
        lists = {"counts": counts, "sizes": [2] * counts.sum(), "members": members}
        yield (
            head | lists | {"rule": "cliques", "splits": np.where(shape, rng.integers(0, n, len(shape)), -1)}
        )


@pytest.mark.parametrize("scale", [1.0, 0.1, 1e-320, 1e290])
def test_random_proofs_show_only_what_is_true(scale):
    rng, n, tight = np.random.default_rng(0), 4, set()
    for _ in range(10):
        C, d = scale * rng.integers(-1, 4, (n, n)), scale * rng.integers(-6, 0, n)
        lower, upper = rng.choice([0.0, 0.0, -0.3], n), np.ones(n)
        fields = {"C": C, "d": d, "lower": lower, "upper": upper, "binary": range(n)}
        least, certificate = exact_minimum(C, d, lower, upper, range(n)), stored(quadbox.minimize(**fields))
        # A verdict's bound is never above f(x), so x must not be the minimum.
        worst = max(itertools.product(*zip(lower, upper, strict=True)), key=lambda x: x @ C @ x + d @ x)
        value = quadbox.Problem.build(**fields).objective(np.array(worst))
        units = scale, 0.37 * scale, 3 * scale
        for proof in itertools.chain(*(random_proofs(rng, n, unit) for unit in units)):
            verdict = verdict_on(fields, proof, certificate | {"x": worst, "objective": value})
            if verdict.bound is not None:
                assert Fraction(verdict.bound) <= least
                if least - Fraction(verdict.bound) <= 3 * Fraction(scale):
                    tight.add(proof["rule"])
    assert tight == {"cycles", "cliques"}
