"""The suites: public instances, and seeded problems with the structure that real ones have."""

import csv
from collections.abc import Iterator

import numpy as np

from benchmarks.common import DATA
from benchmarks.nonconvex.solvers import Instance
from quadbox.formats import read_file
from quadbox.model import Problem


def public(folders: tuple[str, ...], least: int, most: int) -> list[Instance]:
    """The instances in these folders that have from `least` to `most` variables."""
    with (DATA / "values.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["file"].startswith(folders)]
    found = (Instance(row["file"], row["sense"], read_file(DATA / row["file"]).problem) for row in rows)
    return [instance for instance in found if least <= instance.problem.n <= most]


def structured() -> Iterator[Instance]:
    rng = np.random.default_rng(0)
    for n, negative in ((50, 3), (200, 1), (200, 5), (200, 10), (500, 3), (1000, 5), (2000, 2)):
        basis = np.linalg.qr(rng.standard_normal((n, n)))[0]
        eigenvalues = rng.uniform(0.1, 2, n) * np.where(np.arange(n) < negative, -1, 1)
        problem = Problem.build((basis * eigenvalues) @ basis.T, 0.3 * rng.standard_normal(n), 0, -1, 1)
        yield Instance(f"n={n}, negative eigenvalues: {negative}", "minimize", problem)
    n = 100
    A, d = rng.standard_normal((n, n)), rng.standard_normal(n)
    units = 10 ** rng.uniform(-4, 4, n)
    for name, problem in {
        "indefinite": Problem.build(A + A.T, d, 0, 0, 1),
        "the same in units from 1e-4 to 1e4": Problem.build(
            (A + A.T) * units * units[:, None], d * units, 0, 0, 1 / units
        ),
        "the same with widths from 1e-4 to 1e4": Problem.build(A + A.T, d, 0, 0, units),
        "half binary, half convex": Problem.build(A @ A.T / 10, -d - 5, 0, 0, 1, np.arange(n // 2)),
    }.items():
        yield Instance(f"n={n}, {name}", "minimize", problem)
    n = 50
    A, a = rng.standard_normal((n, n)), rng.integers(1, 10, n)
    total = a.sum() // 3
    for name, binary in (("continuous", None), ("binary", np.arange(n))):
        problem = Problem.build(
            A + A.T + 100 * np.outer(a, a), -200 * total * a, 100 * total**2, 0, 1, binary
        )
        yield Instance(f"n={n}, {name}, with an equation as a penalty", "minimize", problem)
