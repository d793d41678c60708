"""The public sets with rows, and seeded portfolios and integer fits. Each is shuffled and rescaled."""

import csv
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.common import DATA

FOLDER = DATA / "constrained"


class Instance(NamedTuple):
    name: str
    sense: str
    fields: dict[str, Any]  # the keywords of `quadbox.minimize`, with dense matrices
    best: float | None = None


def public(*folders: str) -> Iterator[Instance]:
    with (FOLDER / "values.csv").open() as table:
        listed = [row for row in csv.DictReader(table) if row["file"].split("/")[0] in folders]
    for row in listed:
        with np.load(FOLDER / row["file"]) as file:
            n, m = int(file["n"]), int(file["A_sparse.m"])
            fields = {key: file[key] for key in ("d", "lower", "upper", "binary") if key in file}
            fields |= {"q": float(file["q"]), "C": _dense(file, "", (n, n))}
            if m:
                fields |= {key: file[key] for key in ("row_lower", "row_upper")}
                fields["A"] = _dense(file, "A_sparse.", (m, n))
        yield Instance(row["file"].removesuffix(".npz"), row["sense"], fields, float(row["best_known"]))


def portfolios() -> Iterator[Instance]:
    """Least variance at a target return, with a covariance from a few factors or from a short history."""
    for seed, (assets, held) in enumerate([(30, 5), (30, 10), (50, 5), (50, 10), (70, 7), (90, 5), (90, 10)]):
        for kind in ("factors", "history"):
            random = np.random.default_rng([seed, len(kind)])
            loadings = np.column_stack((random.uniform(0.3, 1.3, assets), random.normal(0, 0.5, (assets, 4))))
            covariance = 0.02 * loadings @ loadings.T + np.diag(random.uniform(0.1, 0.3, assets) ** 2)
            if kind == "history":
                covariance = np.cov(random.multivariate_normal(np.zeros(assets), covariance, 5 * assets).T)
            returns, eye, ones, zeros = (
                random.uniform(0.02, 0.15, assets),
                np.eye(assets),
                np.ones(assets),
                np.zeros(assets),
            )
            totals = np.array([[*ones, *zeros], [*returns, *zeros], [*zeros, *ones]])
            fields = {
                "C": np.pad(covariance, (0, assets)),
                "d": np.zeros(2 * assets),
                "lower": np.zeros(2 * assets),
                "upper": np.ones(2 * assets),
                "binary": np.arange(assets, 2 * assets),
                "A": np.vstack((totals, np.hstack((eye, -0.05 * eye)), np.hstack((eye, -0.4 * eye)))),
                "row_lower": np.concatenate(([1, np.quantile(returns, 0.6), -np.inf], zeros, -np.inf * ones)),
                "row_upper": np.concatenate(([1, np.inf, held], np.inf * ones, zeros)),
            }
            yield Instance(f"portfolio/{kind}_{assets}_{held}", "minimize", fields)


def integer_fits() -> Iterator[Instance]:
    """Gaussian M. The target is a noisy lattice point, or lies anywhere, or presses on the bounds."""
    for n in (20, 30, 40):
        for kind, rows, reach in (("noisy", n, 10), ("anywhere", 2 * n, 10), ("bounded", n + 5, 2)):
            random = np.random.default_rng([n, len(kind)])
            M = random.standard_normal((rows, n))
            if kind == "anywhere":
                y = M @ random.uniform(-3, 3, n)
            else:
                y = M @ random.integers(-2, 3, n) + random.normal(0, 0.2 * n**0.5, rows)
            ends = np.full(n, float(reach))
            fields = {
                "M": M,
                "y": y,
                "d": np.zeros(n),
                "lower": -ends,
                "upper": ends,
                "integer": np.arange(n),
            }
            yield Instance(f"lattice/{kind}_{n}", "minimize", fields)


def disguised(instance: Instance, seed: int) -> Instance:
    """The same problem in another order, with its rows and continuous variables in other units."""
    random, fields = np.random.default_rng(seed), dict(instance.fields)
    n = len(fields["d"])
    order, unit = random.permutation(n), 10 ** random.uniform(-1, 1, n)
    for key in {"binary", "integer"} & set(fields):
        fields[key] = np.flatnonzero(np.isin(order, fields[key]))
        unit[fields[key]] = 1.0
    fields["d"] = fields["d"][order] * unit
    fields["lower"], fields["upper"] = fields["lower"][order] / unit, fields["upper"][order] / unit
    if "C" in fields:
        fields["C"] = fields["C"][np.ix_(order, order)] * np.outer(unit, unit)
    if "M" in fields:
        fields["M"] = fields["M"][:, order] * unit
    if "A" in fields:
        rows, scale = random.permutation(len(fields["A"])), 2.0 ** random.integers(-7, 8, len(fields["A"]))
        fields["A"] = fields["A"][np.ix_(rows, order)] * unit * scale[:, None]
        fields["row_lower"], fields["row_upper"] = (
            fields["row_lower"][rows] * scale,
            fields["row_upper"][rows] * scale,
        )
    return instance._replace(fields=fields)


def _dense(file: Any, prefix: str, shape: tuple[int, int]) -> Any:
    values, rows, cols = (file[prefix + key] for key in ("values", "rows", "cols"))
    return sparse.coo_array((values, (rows, cols)), shape=shape).toarray()
