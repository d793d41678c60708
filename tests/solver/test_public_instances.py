"""The 99 BoxQP instances reach their known values, also in disguise."""

import numpy as np
import pytest

from benchmarks.common import DATA, best_known
from quadbox.formats import read_file
from tests.solver.checks import solve_and_verify
from tests.solver.problems import rescaled

pytestmark = pytest.mark.skipif(not DATA.exists(), reason=f"the public instances are not in {DATA}")


def disguised(problem, rng):
    """Shuffled, moved to x = y + shift, and in other units."""
    order, shift = rng.permutation(problem.n), rng.uniform(-2, 2, problem.n)
    C, d = problem.C[np.ix_(order, order)], problem.d[order]
    moved = {
        "C": C,
        "d": d + (C + C.T) @ shift,
        "q": shift @ (C @ shift + d),
        "lower": -shift,
        "upper": 1 - shift,
    }
    return rescaled(moved, 1e-7, 10.0 ** rng.uniform(-3, 3, problem.n))


def test_each_known_value_is_reached_with_a_valid_bound():
    known = {name: best for name, best in best_known().items() if name.startswith("boxqp/")}
    assert len(known) == 99
    rng = np.random.default_rng(0)
    for name, best in known.items():
        # The point comes first; the wide gap only cuts the proof short.
        result = solve_and_verify(
            "maximize", disguised(read_file(DATA / name).problem, rng), abs_gap=0.3e-7 * best
        )
        assert result.objective == pytest.approx(1e-7 * best, rel=1e-6), name
        assert result.bound >= 1e-7 * best * (1 - 1e-6), name
