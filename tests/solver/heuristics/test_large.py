"""Problems too large to prove still get a good point and a certified bound."""

import numpy as np
import pytest
from scipy import sparse

from tests.solver.checks import solve_and_verify


def torus(side):
    """Products that join each site of a grid to its right and lower neighbour."""
    ring, same = sparse.csr_array(np.roll(np.eye(side), 1, axis=1)), sparse.eye_array(side)
    return sparse.csr_array(sparse.kron(ring, same) + sparse.kron(same, ring))


def test_a_hidden_ground_state_is_found_and_proved():
    rng = np.random.default_rng(0)
    signs, C = rng.choice([-1.0, 1.0], 900), torus(30)
    C = sparse.csr_array(C * signs * signs[:, None])
    result = solve_and_verify("maximize", {"C": C + C.T, "lower": -1, "upper": 1, "binary": range(900)})
    assert (result.status, result.objective) == ("optimal", 3600)


def test_a_frustrated_grid_gets_its_optimum_and_a_close_bound():
    """Each of the 54 rings has an odd length, so one of its edges is not cut."""
    C = torus(27)
    problem = {"C": C + C.T, "lower": -1, "upper": 1, "binary": range(729)}
    result = solve_and_verify("minimize", problem, method="local_search", max_iterations=6000)
    assert (result.status, result.objective) == ("local", -2 * (1458 - 2 * 54))
    relaxation = -4 * 729 * np.cos(np.pi / 27)
    assert result.certificate.kind == "semidefinite"
    assert relaxation * 1.005 <= result.bound <= relaxation


@pytest.mark.parametrize("density", [0.01, 1.0])
def test_continuous_variables_end_at_a_local_minimum_with_a_useful_bound(density):
    rng = np.random.default_rng(1)
    C = rng.standard_normal((700, 700)) * (rng.random((700, 700)) < density)
    C = C + C.T + np.diag(rng.uniform(-1, 2, 700) * np.sqrt(700 * density))
    problem = {"C": sparse.csr_array(C) if density < 1 else C, "d": rng.standard_normal(700)}
    result = solve_and_verify("minimize", problem | {"lower": -1, "upper": 1}, max_iterations=1500)
    assert (result.status, result.stopped_by) == ("local", "iteration_limit")
    assert (abs(result.x) < 1).any()
    assert result.relative_gap < 0.35


def test_annealing_repeats_exactly_and_uses_threads():
    rng = np.random.default_rng(2)
    C = torus(8).toarray() * rng.standard_normal((64, 64))
    problem = {"C": C + C.T, "lower": -1, "upper": 1}
    options = {"method": "local_search", "seed": 5, "max_iterations": 2000}
    first, second = (solve_and_verify("minimize", problem, **options) for _ in range(2))
    assert [item.objective for item in first.trace[:100]] == [item.objective for item in second.trace[:100]]
    proved = solve_and_verify("minimize", problem)
    assert solve_and_verify("minimize", problem, threads=2, **options).objective == pytest.approx(
        proved.objective
    )
