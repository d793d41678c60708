"""The rule `cycles`: subtract weighted odd-cycle inequalities from P, then take each product at its worst.

With s = 2z - 1, vertex i + 1 stands for s_i and vertex n + 1 for the number 1. For any t_1, ..., t_k that are
each 1 or -1, t_1 t_2 + ... + t_(k-1) t_k - t_k t_1 <= k - 2, since the k terms multiply to -1.
"""

import math
from typing import NamedTuple

import numpy as np

from quadbox.model import Indices, Vector
from quadbox.numerics.quadratic import Evaluation, Quadratic
from quadbox.numerics.rounding import EPS, sum_down
from quadbox.numerics.work import CALL, ELEMENT, Work
from quadbox.verifier.evidence import Refused, indices, records, vector
from quadbox.verifier.rules.signatures import Evidence, HandOnBox
from quadbox.verifier.rules.structured.polynomial import Polynomial, whole_polynomial

_MOST_WEIGHT = 2.0**60
_UNDERFLOW = 1e-200


class Spins(NamedTuple):
    """constant + sum of weights[k] s[first[k]] s[second[k]], over vertices from 1. Pairs may repeat."""

    constant: float
    first: Indices
    second: Indices
    weights: Vector


def in_spins(polynomial: Polynomial) -> Spins:
    """P itself, with no rounding."""
    n, i, j, pairs = len(polynomial.singles), polynomial.first, polynomial.second, polynomial.pairs / 4
    fields = polynomial.singles / 2 + np.bincount(i, pairs, n) + np.bincount(j, pairs, n)
    k = np.flatnonzero(fields)
    first, second = np.concatenate((i, k)) + 1, np.concatenate((j, np.full(len(k), n))) + 1
    constant = float(polynomial.singles.sum() / 2 + pairs.sum())
    return Spins(constant, first, second, np.concatenate((pairs, fields[k])))


def successors(members: Indices, lengths: Indices) -> Indices:
    """The member that follows each, negated where it closes its cycle."""
    ends, following = lengths.cumsum(), np.roll(members, -1)
    following[ends - 1] = -members[ends - lengths]
    return following


def cycles_bound(quadratic: Quadratic, point: Evaluation, proof: Evidence, work: Work, _: HandOnBox) -> float:
    nodes, vertices = records(proof, "nodes"), quadratic.n + 1
    polynomial = whole_polynomial(quadratic, proof, work)
    shared = [in_spins(polynomial)]
    if proof.get("weights") is not None:
        shared.append(_weighted_cycles(proof, vertices, work))
    # A piece is the products that are fixed, by place, and the best bound on a piece around it.
    pending: list[tuple[dict[int, float], float]] = [({}, -math.inf)]
    least = math.inf
    for k, node in enumerate(nodes):
        if not pending:
            raise Refused(f"nodes[{k}]: the box is already covered")
        fixed, bound = pending.pop()
        work.spend(100 * CALL + 100 * ELEMENT * len(fixed))
        try:
            if node.get("weights") is not None:
                sums = [*shared, _weighted_cycles(node, vertices, work)]
                bound = max(bound, _least(sums, fixed, vertices, work))
            if node.get("split") is None:
                least = min(least, bound)
            else:
                a, b = sorted(indices(node, "split", vertices + 1, 2).tolist())
                if a == 0:
                    raise Refused("split: vertices are numbered from 1")
                pending += [(fixed | {a * vertices + b: sign}, bound) for sign in (-1.0, 1.0)]
        except Refused as refusal:
            raise Refused(f"nodes[{k}].{refusal}") from None
    if pending:
        raise Refused("nodes: they leave a part of the box uncovered")
    return polynomial.bound(least)


def _weighted_cycles(evidence: Evidence, vertices: int, work: Work) -> Spins:
    """A sum that is never positive. Its constant is rounded down."""
    weights, listed = vector(evidence, "weights"), vector(evidence, "members")
    work.spend(20 * ELEMENT * (len(listed) + len(weights)))
    lengths = indices(evidence, "lengths", len(listed) + 1, len(weights))
    if not ((listed == np.rint(listed)) & (abs(listed) >= 1) & (abs(listed) <= vertices)).all():
        raise Refused(f"members: each must be a whole number of size 1 to {vertices}")
    if (lengths < 3).any() or lengths.sum() != len(listed):
        raise Refused("lengths: each must be at least 3, and they must add up to the number of members")
    if not ((weights >= 0) & (weights <= _MOST_WEIGHT)).all():
        raise Refused("weights: must be from 0 to 2^60")
    members = listed.astype(np.int64)
    following = successors(members, lengths)
    signed = np.repeat(weights, lengths) * np.sign(members) * np.sign(following)
    total = math.fsum((weights * (lengths - 2)).tolist()) * (1 + 4 * EPS) + _UNDERFLOW
    return Spins(-total, abs(members), abs(following), signed)


def _least(sums: list[Spins], fixed: dict[int, float], vertices: int, work: Work) -> float:
    work.spend(10 * CALL * len(fixed) + 100 * ELEMENT * sum(len(each.weights) for each in sums))
    first, second, weights = (np.concatenate(parts) for parts in list(zip(*sums, strict=True))[1:])
    places = np.minimum(first, second) * vertices + np.maximum(first, second)
    places, owners, counts = np.unique(places, return_inverse=True, return_counts=True)
    totals = np.bincount(owners, weights, len(places))
    terms = -abs(totals)
    for k in np.flatnonzero(np.isin(places, list(fixed))):
        terms[k] = fixed[int(places[k])] * totals[k]
    # A pair's total is rounded once for each of its terms, and `fsum` rounds once more.
    error = EPS * float((counts[owners] + 2) @ abs(weights)) + _UNDERFLOW
    return sum_down(math.fsum(terms.tolist()), -error, *(each.constant for each in sums))
