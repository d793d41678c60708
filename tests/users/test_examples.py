import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import nnls

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_every_example_has_a_test():
    assert all(f"test_{path.stem}" in globals() for path in EXAMPLES.glob("*.py"))


def test_nonnegative_least_squares(capsys):
    names = run("nonnegative_least_squares")
    assert names["result"].objective == pytest.approx(nnls(names["M"], names["y"])[1] ** 2, rel=1e-6)
    out = capsys.readouterr().out
    assert out.startswith("optimal")
    assert "spikes at [20 45 52 80]" in out


def test_max_cut(capsys):
    run("max_cut")
    assert capsys.readouterr().out.startswith("optimal: 12 of 15 edges cross")


def test_portfolio():
    names = run("portfolio")
    weights, result = names["result"].x[: names["n"]], names["result"]
    held = weights[weights > 0]
    assert result.status == "optimal"
    assert len(held) <= 4
    assert 0.1 - 1e-9 <= held.min() <= held.max() <= 0.5 + 1e-9
    assert weights @ names["means"] >= 0.012 - 1e-9


def test_worst_case():
    names = run("worst_case")
    corners = np.array(list(itertools.product([-1, 1], repeat=6))) * names["tolerances"]
    assert names["result"].objective == pytest.approx(((corners @ names["J"].T) ** 2).sum(axis=1).max())
    assert (names["verdict"].valid, names["verdict"].status) == (True, "optimal")


def test_paper_problems():
    results = run("paper_problems")["results"]
    assert [result.status for result in results] == ["optimal"] * 4
    exact = [335337891720, 12393657590, 266668000, 200]
    assert [result.objective for result in results] == pytest.approx(exact, rel=1e-9)
