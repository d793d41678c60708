"""Small changes to a proof, of the kinds that a forger would try."""

import copy
import functools
from contextlib import suppress

import numpy as np

from quadbox import checker
from tests.solver.checks import stored


def places_in(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [path, *(place for key, item in items for place in places_in(item, (*path, key)))]


def bent(proof, rng):
    """The proof with one entry changed. Each kind of field is as likely as any other, however long it is."""
    proof, kinds = copy.deepcopy(proof), {}
    for place in places_in(proof)[1:]:
        kinds.setdefault(tuple(key for key in place if isinstance(key, str)), []).append(place)
    places = list(kinds.values())[rng.integers(len(kinds))]
    *path, key = places[rng.integers(len(places))]
    parent = functools.reduce(lambda value, step: value[step], path, proof)
    old = parent[key]
    if isinstance(old, int | float) and rng.random() < 0.9:
        choices = [-old, 0, old + 1, old - 1, 2 * old, old / 2, 1e300, 1e-300]
    elif isinstance(old, list) and old:
        choices = [old[1:], old[:-1], old[::-1], old + old[:1], [], None]
    else:
        choices = [
            None,
            "faces",
            "term_by_term",
            "lower",
            "upper",
            [],
            {},
            [[1]],
            True,
            1.5,
            {"rule": "faces"},
        ]
    parent[key] = choices[rng.integers(len(choices))]
    return proof


def rules_in(proof):
    if isinstance(proof, list):
        return set().union(*(rules_in(item) for item in proof if isinstance(item, dict | list)))
    if not isinstance(proof, dict):
        return set()
    return rules_in(list(proof.values())) | ({proof["rule"]} if "rule" in proof else set())


def assert_no_bent_proof_passes(request, result, count):
    """No bound may pass the result's value, which is a minimum, and some of the changes must be noticed."""
    proof, rng, bounds = stored(result)["proof"], np.random.default_rng(0), []
    for _ in range(count):
        with suppress(checker.TooLarge):
            verdict = checker.check(request, {"x": result.x, "objective": 0, "proof": bent(proof, rng)})
            assert verdict.status != "unbounded"
            bounds.append(-np.inf if verdict.bound is None else verdict.bound)
    assert min(bounds) < result.bound
    assert max(bounds) <= result.objective + 1e-9 * abs(result.objective)
