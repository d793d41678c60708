"""The compiled check of small convex problems never claims more than the verifier."""

import numpy as np
import pytest

import quadbox
from quadbox.solver import convex
from tests.solver.convex.problems import BOXES, planted, with_spectrum


@pytest.mark.parametrize("kind", BOXES)
def test_the_verifier_confirms_it_at_every_scale(kind, monkeypatch):
    answers, solve_small = [], convex.solve_small
    monkeypatch.setattr(
        convex, "solve_small", lambda *given: answers.append(solve_small(*given)) or answers[-1]
    )
    rng, confirmed = np.random.default_rng(3), 0
    for _ in range(120):
        n = int(rng.choice([2, 5, 20]))
        C = with_spectrum(rng, n, 10 ** rng.uniform(0, 14), n - (rng.random() < 0.3))
        problem, _ = planted(rng, C, kind, rng.choice([0, 0.5]))
        units = 2.0 ** rng.integers(-(spread := rng.choice([1, 30, 170])), spread, n)
        scale, length = 2.0 ** rng.choice([0, *rng.integers(-350, 350, 2)], 2)
        problem = {
            "C": C * scale * np.outer(units, units),
            "d": problem["d"] * (scale * length) * units * rng.choice([1, 1e-200], n, p=[0.9, 0.1]),
            "q": rng.choice([0, 1e20]),
            "lower": problem["lower"] * length / units,
            "upper": problem["upper"] * length / units,
        }
        try:
            built = quadbox.Problem.build(**problem)
        except quadbox.InvalidProblem:  # f overflows everywhere.
            continue
        answers.clear()
        result = quadbox.minimize(**problem, rel_gap=10 ** rng.uniform(-14, -2), max_iterations=100)
        if any(answers):
            verdict = quadbox.verify("minimize", built, result.certificate)
            assert (verdict.valid, verdict.status, verdict.objective) == (True, "optimal", result.objective)
            assert result.bound <= verdict.bound
            confirmed += 1
    assert confirmed >= 15
