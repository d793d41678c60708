"""A tiny problem that bypasses the pipeline gets its result, and never more than the verifier allows."""

from dataclasses import fields

import numpy as np
import pytest

import quadbox
from benchmarks.convex.families import unplanted
from benchmarks.fits.families import gaussian
from quadbox.model import Options
from quadbox.solver import Progress, solve
from quadbox.solver.tiny import solve_outright
from tests.solver.checks import stored
from tests.solver.convex.problems import BOXES, planted, with_spectrum

_OWN = ("solve_seconds", "iterations", "trace", "certificate", "proof", "summary")


@pytest.mark.parametrize("kind", ["box", "fit", "rows"])
def test_the_result_is_the_pipelines(kind):
    (M, y), box = gaussian(30, 12), unplanted(12, 1e3)
    given = {"M": M, "y": y} if kind == "fit" else {"C": box.C, "d": box.d}
    if kind == "rows":
        given |= {
            "A": M[:3],
            "row_lower": [0.5, None, -1],
            "row_upper": [0.5, -0.2, 1],
            "row_names": list("rst"),
        }
    problem = quadbox.Problem.build(**given, q=3, lower=-0.5, upper=0.5, variables=list("abcdefghijkl"))
    progress = Progress()
    quick = solve_outright(problem, "minimize", Options(), progress)
    full = solve(problem, "minimize", Options(max_iterations=10**6))
    for ours, theirs in ((quick, full), (quick.certificate, full.certificate)):
        for name in {field.name for field in fields(theirs)}.difference(_OWN):
            assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-8), name
    assert quick.certificate.summary.split(",")[1:] == full.certificate.summary.split(",")[1:]
    assert quick.trace == progress.trace
    assert (quick.trace[0].objective, quick.trace[-1].phase) == (
        pytest.approx(full.trace[0].objective),
        "certify",
    )


@pytest.mark.parametrize("is_fit", [False, True])
def test_the_verifier_confirms_it_at_every_scale(is_fit):
    rng, confirmed = np.random.default_rng(0), 0
    for k in range(300):
        n = int(rng.choice([1, 2, 5, 20]))
        C = with_spectrum(rng, n, 10 ** rng.uniform(0, 9), n) - (k % 7 == 0) * 1e-5 * np.eye(n)
        given = planted(rng, C, BOXES[k % 3], 0)[0]
        units = 2.0 ** rng.integers(-(spread := rng.choice([1, 30, 170])), spread, n)
        scale, length = 2.0 ** rng.choice([0, 0, *rng.integers(-200, 200, 2)], 2)
        terms = {"C": C * scale**2 * np.outer(units, units), "d": given["d"] * scale**2 * length * units}
        if is_fit:
            M = np.vstack([C, rng.standard_normal((k % 4, n))])
            y = M @ rng.uniform(-1, 1, n) + rng.choice([0, 1e-8, 1e-4, 1]) * rng.standard_normal(len(M))
            terms = {"M": M * scale * units, "y": y * scale * length, "d": terms["d"] * (k % 5 == 0)}
        box = {name: given[name] * length / units for name in ("lower", "upper")}
        problem = quadbox.Problem.build(**terms, **box, q=rng.choice([0, 1e20]))
        if result := solve_outright(
            problem, "minimize", Options(rel_gap=10 ** rng.uniform(-12, -2)), Progress()
        ):
            verdict = quadbox.verify("minimize", problem, stored(result))
            assert (verdict.valid, verdict.status, verdict.objective) == (True, "optimal", result.objective)
            assert result.bound <= verdict.bound
            confirmed += 1
    assert confirmed >= 40
