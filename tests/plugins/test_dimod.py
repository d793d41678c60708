"""The sampler passes dimod's own checks, and finds what its exhaustive solvers find."""

import unittest

import dimod
import dimod.testing
import pytest

import quadbox
from quadbox.dimod import QuadboxSampler


@dimod.testing.load_sampler_bqm_tests(QuadboxSampler)
class TestDimodsOwnChecks(unittest.TestCase):
    def test_interface(self):
        dimod.testing.assert_sampler_api(QuadboxSampler())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_sample_is_the_proved_ground_state(vartype):
    labels = [1, "1", ("a", 2), frozenset("b"), *range(2, 10)]
    bqm = dimod.generators.gnp_random_bqm(labels, 0.7, vartype, random_state=0)
    bqm.add_linear_from((label, -2.0) for label in labels[::2])
    bqm.offset = 7
    found, exact = QuadboxSampler().sample(bqm), dimod.ExactSolver().sample(bqm)
    assert found.first.energy == pytest.approx(exact.first.energy)
    assert found.info["proved"]
    result = found.info["result"]
    assert result.objective == pytest.approx(found.first.energy)
    assert quadbox.verify("minimize", result.problem, result.certificate)


def test_a_heuristic_s_sample_is_not_called_proved():
    bqm = dimod.generators.ran_r(1, 40, seed=0)
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning):
        found = QuadboxSampler().sample(bqm, method="local_search", max_iterations=5, num_reads=10)
    assert not found.info["proved"]


def constrained():
    cqm, s, k = dimod.ConstrainedQuadraticModel(), dimod.Spin("s"), dimod.Integer("k", upper_bound=5)
    a, b, c = dimod.Binaries("abc")
    cqm.set_objective(k * k - 7 * k + 3 * s * k - 2 * a * k + b - c * s + 1)
    cqm.add_discrete("abc", label="one of")
    cqm.add_constraint(k + 2 * a - s + 1 <= 6, label="room")
    cqm.add_constraint(s >= -1, label=("spin", 0))
    return cqm


def test_a_constrained_model(server):
    exact = dimod.ExactCQMSolver().sample_cqm(constrained()).filter(lambda row: row.is_feasible).first
    for sampler in (QuadboxSampler(), QuadboxSampler(url=server.url)):
        found = sampler.sample_cqm(constrained())
        assert (found.first.energy, found.first.is_feasible, found.info["proved"]) == (
            exact.energy,
            True,
            True,
        )


def test_a_bound_on_a_spin_does_not_move_its_values():
    cqm = constrained()
    cqm.add_constraint(dimod.Spin("s") >= 0)
    cqm.add_constraint(dimod.Real("r") - dimod.Integer("k", upper_bound=5) == 0.5)
    sample = QuadboxSampler().sample_cqm(cqm).first.sample
    assert (sample["s"], sample["r"] - sample["k"]) == (1, pytest.approx(0.5))


def test_an_infeasible_model_says_so():
    cqm = constrained()
    cqm.add_constraint(dimod.Binary("a") + dimod.Binary("b") >= 2)
    found = QuadboxSampler().sample_cqm(cqm)
    assert (found.info["status"], found.info["proved"], found.first.is_feasible) == (
        "infeasible",
        False,
        False,
    )


@pytest.mark.parametrize(
    ("row", "weight"), [(dimod.Binary("a") * dimod.Binary("b") <= 0, None), (dimod.Binary("a") <= 0, 2.0)]
)
def test_a_quadratic_or_soft_constraint_is_refused_by_its_label(row, weight):
    cqm = constrained()
    cqm.add_constraint(row, label="culprit", weight=weight)
    with pytest.raises(quadbox.InvalidProblem, match="culprit"):
        QuadboxSampler().sample_cqm(cqm)
