"""Seeded programs with rows and whole variables, and their minima by enumeration."""

import itertools

import numpy as np

from benchmarks.hunt.oracle import read, truth


def exact_minimum(problem):
    request = {key: np.asarray(value).tolist() for key, value in problem.items()} | {"q": 0}
    for key in {"lower", "upper", "row_lower", "row_upper"} & set(request):
        request[key] = [end if np.isfinite(end) else None for end in request[key]]
    return float(truth(read(request, "minimize"), [0] * len(problem["d"])).least)


def polytope(n, m, seed, equalities=1):
    """An indefinite f on the unit box, with rows that pass near one of its points."""
    rng = np.random.default_rng(seed)
    C, A = rng.standard_normal((n, n)), rng.standard_normal((m, n))
    values, is_equality = A @ rng.random(n), np.arange(m) < equalities
    limits = {"row_lower": np.where(is_equality, values, -np.inf), "row_upper": values + 0.3 * ~is_equality}
    return {
        "C": C + C.T,
        "d": rng.standard_normal(n),
        "lower": np.zeros(n),
        "upper": np.ones(n),
        "A": A,
    } | limits


def choice(n, seed, weights, low, high):
    """Binary variables with whole profits for pairs, and one row."""
    C = -np.triu(np.random.default_rng(seed).integers(0, 20, (n, n))) * 1.0
    box = {"lower": np.zeros(n), "upper": np.ones(n), "binary": np.arange(n)}
    return {"C": C + C.T, "d": np.zeros(n), "A": [weights], "row_lower": [low], "row_upper": [high]} | box


def least_at(points, problem):
    values = points @ np.transpose(problem["A"]) if "A" in problem else np.zeros((len(points), 1))
    is_feasible = (values >= problem.get("row_lower", 0)) & (values <= problem.get("row_upper", 0))
    points = points[is_feasible.all(axis=1)]
    return (((points @ problem["C"]) + problem["d"]) * points).sum(axis=1).min()


def grid(values, n):
    return np.array(list(itertools.product(values, repeat=n)), dtype=float)


def portfolio(n, held, seed, big=1.0):
    """Weights, then switches. Each asset is held at 5% or more, or not at all."""
    rng, eye, ones, zeros = np.random.default_rng(seed), np.eye(n), np.ones(n), np.zeros(n)
    history = rng.standard_normal((2 * n, n)) + rng.standard_normal((2 * n, 1))
    return {
        "C": np.pad(np.cov(history.T), (0, n)),
        "d": np.zeros(2 * n),
        "lower": np.zeros(2 * n),
        "upper": np.append(np.inf * ones, ones),
        "binary": np.arange(n, 2 * n),
        "A": np.vstack(
            ([*ones, *zeros], [*zeros, *ones], np.hstack((eye, -0.05 * eye)), np.hstack((eye, -big * eye)))
        ),
        "row_lower": np.concatenate(([1, 0], zeros, -np.inf * ones)),
        "row_upper": np.concatenate(([1, held], np.inf * ones, zeros)),
    }


def kinds_of(result):
    """The kinds of node, and the keys, that the proof uses."""
    proof = result.certificate.proof
    return set(proof).union(*({*node, node.get("by")} for node in proof["nodes"]))
