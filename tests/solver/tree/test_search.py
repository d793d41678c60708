"""Trees with many nodes: limits, threads and memory."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import quadbox
from benchmarks.common import DATA, best_known
from quadbox.formats import read_file
from quadbox.model import Options
from quadbox.solver import Progress, solve
from quadbox.solver.tree import search
from tests.solver.checks import solve_and_verify, stored
from tests.solver.tree.problems import indefinite, spin_glass
from tests.support.server import wait_until

BRANCHING = spin_glass(70, seed=2)
ENDLESS = spin_glass(130)


def test_the_trace_shows_objective_and_bound_closing():
    result = solve_and_verify("minimize", BRANCHING)
    items = [item for item in result.trace if item.phase == "tree"]
    bounds, objectives = [item.bound for item in items], [item.objective for item in items]
    assert (bounds, objectives) == (sorted(bounds), sorted(objectives, reverse=True))
    assert len(set(bounds)) > 3
    assert items[-1].nodes > 1
    assert bounds[-1] == objectives[-1] == result.bound == result.objective


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_prove_the_same_optimum(threads):
    result = solve_and_verify("minimize", BRANCHING, threads=threads)
    assert result.status == "optimal"
    assert result.objective == quadbox.minimize(**BRANCHING).objective


def test_one_thread_repeats_its_proof():
    assert stored(quadbox.minimize(**BRANCHING)) == stored(quadbox.minimize(**BRANCHING))


@pytest.mark.parametrize("threads", [1, 2])
def test_a_cancel_keeps_a_certified_bound(threads):
    problem, progress = quadbox.Problem.build(**ENDLESS), Progress()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(solve, problem, "minimize", Options(time_limit=600, threads=threads), progress)
        wait_until(lambda: any((item.nodes or 0) >= 4 for item in progress.trace), "four nodes")
        progress.cancel()
    result = running.result()
    assert (result.status, result.stopped_by, result.certificate.kind) == ("local", "cancelled", "tree")
    assert 0 < result.relative_gap < 0.15
    assert result.bound == pytest.approx(max(item.bound for item in result.trace if item.phase == "tree"))
    assert quadbox.verify("minimize", problem, stored(result)).bound == result.bound


@pytest.mark.parametrize("seconds", [0.02, 0.5])
def test_a_time_limit_keeps_a_certified_bound(seconds):
    result = solve_and_verify("minimize", ENDLESS, time_limit=seconds)
    assert result.stopped_by == "time_limit"
    assert result.bound < result.objective


def test_a_full_proof_ends_the_search_with_a_warning(monkeypatch):
    monkeypatch.setattr(search, "MOST_PROOF_BYTES", 100_000)
    result = solve_and_verify("minimize", ENDLESS, time_limit=600)
    assert (result.status, result.stopped_by, result.certificate.kind) == ("local", "iteration_limit", "tree")
    assert "largest size" in result.warnings[0]


@pytest.mark.parametrize("room", [0, 100_000])
def test_pieces_close_without_room_for_warm_starts(monkeypatch, room):
    monkeypatch.setattr(search, "MOST_WARM_BYTES", room)
    assert solve_and_verify("minimize", BRANCHING, time_limit=600).status == "optimal"


def test_mixed_scales_are_proved_at_full_size():
    problem, stretch = indefinite(60, lift=0.2), 10 ** np.random.default_rng(0).uniform(-3, 3, 60)
    result = solve_and_verify("minimize", problem | {"lower": -stretch, "upper": stretch}, max_iterations=200)
    assert result.status == "optimal"


def test_a_small_optimum_in_a_wide_box():
    upper = 10 ** np.random.default_rng(0).uniform(0, 6, 40)
    problem = indefinite(40, seed=1, lift=1.1) | {"lower": np.zeros(40), "upper": upper}
    assert solve_and_verify("minimize", problem, max_iterations=400).status == "optimal"


@pytest.mark.parametrize("binary", [0, 15, 30])
def test_an_equation_as_a_penalty(binary):
    """100 (a'x - 50)^2 is some thousand times the size of the rest."""
    problem, a = indefinite(30), np.random.default_rng(0).integers(1, 10, 30)
    problem |= {"lower": np.zeros(30), "binary": np.arange(binary), "q": 100 * 50**2}
    problem |= {"C": problem["C"] + 100 * np.outer(a, a), "d": problem["d"] - 200 * 50 * a}
    assert solve_and_verify("minimize", problem, max_iterations=400, time_limit=600).status == "optimal"


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_penalty_does_not_drown_the_rest_in_the_rounding_of_the_quick_projection(seed):
    rng = np.random.default_rng(seed)
    A, a = rng.standard_normal((40, 40)), rng.integers(1, 10, 40)
    total = a.sum() // 3
    problem = {"C": A + A.T + 10 * np.outer(a, a), "d": -20 * total * a, "q": 10 * total**2}
    problem |= {"lower": np.zeros(40), "upper": np.ones(40)}
    assert solve_and_verify("minimize", problem, max_iterations=50, time_limit=600).status == "optimal"


@pytest.mark.parametrize("rel_gap", [1e-7, 0])
@pytest.mark.parametrize("problem", [indefinite(30, 5), indefinite(30, 5, 0.6), spin_glass(30, field=1.0)])
def test_gaps_down_to_rounding_error(problem, rel_gap):
    result = solve_and_verify("minimize", problem, rel_gap=rel_gap, max_iterations=200)
    assert (result.status, result.stopped_by) == ("optimal", "converged")
    assert result.relative_gap <= max(rel_gap, 1e-11)


@pytest.mark.parametrize(("unit", "step"), [(1, 8), (0.1, 0.08)])
def test_values_that_come_in_steps(unit, step):
    """Thirty numbers whose sum is odd: the best split leaves a difference of 1, and the relaxation 0."""
    a = np.random.default_rng(0).integers(1, 60, 30)
    a[0] += 1 - a.sum() % 2
    problem = {"C": np.outer(unit * a, unit * a), "lower": -1, "upper": 1, "binary": np.arange(30)}
    result = solve_and_verify("minimize", problem, max_iterations=200)
    assert (result.status, result.objective) == ("optimal", pytest.approx(unit**2))
    assert result.certificate.proof["step"] == pytest.approx(step)


def test_a_triangular_whole_matrix_is_proved_exactly():
    rng = np.random.default_rng(0)
    C = np.triu(rng.integers(-9, 10, (25, 25)))
    result = solve_and_verify("minimize", {"C": C, "lower": 0, "upper": 1, "binary": range(25)}, rel_gap=0)
    assert (result.status, result.gap, result.certificate.kind) == ("optimal", 0, "tree")


def test_a_mirror_is_left_out_where_its_rounding_would_hold_the_gap_open():
    problem = indefinite(25) | {"d": np.zeros(25)}
    assert "mirror" in solve_and_verify("minimize", problem).certificate.proof
    assert solve_and_verify("minimize", problem, rel_gap=0).status == "optimal"


def test_terms_too_small_for_the_verifier_get_a_simpler_bound_and_a_warning():
    problem = indefinite(30)
    result = solve_and_verify("minimize", problem | {"C": 1e-220 * problem["C"], "d": 1e-220 * problem["d"]})
    assert (result.status, result.stopped_by) == ("local", "numerics")
    assert result.bound < result.objective
    assert "rescale" in result.warnings[0]


def test_an_optimum_of_zero_that_cannot_be_proved_says_what_to_set():
    B = np.random.default_rng(0).standard_normal((14, 3))
    problem = {"C": B @ B.T + abs(indefinite(14)["C"]), "lower": 0, "upper": 1}
    result = solve_and_verify("minimize", problem, time_limit=600)
    assert (result.status, result.stopped_by, result.objective) == ("local", "numerics", 0)
    assert "abs_gap" in result.warnings[0]
    assert solve_and_verify("minimize", problem, abs_gap=1e-9).status == "optimal"


@pytest.mark.skipif(not DATA.exists(), reason=f"the public instances are not in {DATA}")
@pytest.mark.parametrize(
    ("name", "sense"),
    [
        ("boxqp/spar050-050-1.in", "maximize"),
        ("boxqp/spar100-075-2.in", "maximize"),
        ("boxqp/spar125-050-1.in", "maximize"),
        ("maxcut/g05_80.0.mc", "maximize"),
        ("qubo/be100.1.sparse", "minimize"),
        ("qubo/bqp100-1.sparse", "minimize"),
    ],
)
def test_public_instances_are_proved(name, sense):
    problem = read_file(DATA / name).problem
    result = solve(problem, sense, Options(time_limit=600))
    assert result.objective == pytest.approx(best_known()[name], rel=1e-7)
    assert quadbox.verify(sense, problem, stored(result)).status == "optimal"
