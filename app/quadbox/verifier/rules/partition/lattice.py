"""The least of a sum of squares over whole numbers, by enumeration.

For whole z = Bh, the sum is that of weights_j (z_j + sum_{i<j} coupling_ji z_i - centre_j)^2.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quadbox.model import Dense, Indices, Mask, Vector
from quadbox.numerics.memo import Memo
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import CALL, ELEMENT, FLOAT, Work
from quadbox.verifier.evidence import Refused, number, vector
from quadbox.verifier.rules.signatures import Evidence

_AT_ONCE = 2048  # partial choices, so that their table stays in cache
_MOST_ENTRY, _MOST_VALUE = 2.0**20, 2.0**40
_LEAST_WEIGHT, _LEAST_ERROR = 1e-100, 1e-30


@dataclass
class _Last:
    known: tuple[bytes, tuple[float, Vector | None]] | None = None


class Lattice(NamedTuple):
    basis: Dense
    coupling: Dense  # with 1 on its diagonal
    centre: Vector
    weights: Vector
    radius: float
    lowest: Vector  # of each z_j on the piece
    highest: Vector

    @classmethod
    def read(
        cls, is_whole: Mask, box: tuple[Vector, Vector], point: Vector, proof: Evidence, work: Work
    ) -> "Lattice":
        movable, weights = box[0] < box[1], vector(proof, "weights")
        k, m = len(weights), len(is_whole)
        if not (0 < k <= m and weights.min() >= _LEAST_WEIGHT):
            raise Refused(f"lattice.weights: must be 1 to {m} numbers, each at least {_LEAST_WEIGHT:g}")
        work.spend(100 * CALL + 30 * ELEMENT * k * m + 4 * k * k * m)
        basis, coupling, p = vector(proof, "basis", k * m).reshape(k, m), np.eye(k), point[movable]
        is_used = basis.any(axis=0)
        if not ((basis == np.rint(basis)) & (abs(basis) <= _MOST_ENTRY)).all():
            raise Refused("lattice.basis: must hold whole numbers, up to 2^20 in size")
        if not (is_whole & (p == np.rint(p)))[is_used].all():
            raise Refused("lattice.basis: each variable in it must be whole, and have a whole point")
        coupling[np.tril_indices(k, -1)] = vector(proof, "coupling", k * (k - 1) // 2)
        ends = np.where(basis == 0, 0.0, [basis * (end[movable] - p) for end in box])
        # Sums of small whole numbers are exact.
        low, high = ends.min(axis=0), ends.max(axis=0)
        lowest = np.where(abs(low).sum(axis=1) < _MOST_VALUE, low.sum(axis=1), -np.inf)
        highest = np.where(abs(high).sum(axis=1) < _MOST_VALUE, high.sum(axis=1), np.inf)
        return cls(
            basis, coupling, vector(proof, "centre", k), weights, number(proof, "radius"), lowest, highest
        )

    def forms(self) -> tuple[Dense, Dense]:
        """What is squared, as coefficients for (1, h), and their sizes."""
        forms = np.column_stack((-self.centre, self.coupling @ self.basis))
        return forms, np.column_stack((abs(self.centre), abs(self.coupling) @ abs(self.basis)))

    def remembered_least(self, memo: Memo, work: Work) -> tuple[float, Vector | None]:
        """So that checking a proof does not repeat the search that made it."""
        last, key = memo.of(_Last), np.concatenate([np.ravel(part) for part in self]).tobytes()
        if (known := last.known) is None or known[0] != key:
            known = last.known = key, self._least(work)
        return known[1]

    def _least(self, work: Work) -> tuple[float, Vector | None]:
        """A bound on the sum that is at most `radius`, and the z of a smaller sum if there is one."""
        k, radius, best = len(self.weights), self.radius, None
        largest, sizes = np.zeros(k), abs(self.coupling)
        # A batch has its partial sums, the centres of the z_j still to choose, and the way back to its root.
        pending: list[tuple[Vector, Dense, _Trail | None]] = [(np.zeros(1), self.centre[None], None)]
        while pending and radius > 0:
            sums, centres, trail = pending.pop()
            j, centre = k - centres.shape[1], centres[:, 0]
            error = (k + 4) * EPS * (abs(self.centre[j]) + sizes[j, :j] @ largest[:j]) + _LEAST_ERROR
            reach = np.sqrt(np.maximum(radius - sums, 0) / self.weights[j]) * (1 + 1e-9) + (2 * error + 1e-9)
            first = np.maximum(np.ceil(centre - reach), self.lowest[j])
            last = np.minimum(np.floor(centre + reach), self.highest[j])
            if not max(abs(first).max(), abs(last).max(), abs(centre).max()) < _MOST_VALUE:
                return 0.0, best
            counts = np.maximum(last - first + 1, 0).astype(np.int64)
            total = int(counts.sum())
            work.spend(40 * CALL + ELEMENT * total * (20 + 3 * (k - j)))
            work.hold(FLOAT * (k + 4) * (total + _AT_ONCE * len(pending)))
            if total > 64 * _AT_ONCE:
                raise Refused("lattice.radius: it leaves too many choices for one variable")
            parents = np.repeat(np.arange(len(counts)), counts)
            z = np.arange(total) + (first - (counts.cumsum() - counts))[parents]
            if not total:
                continue
            largest[j] = max(largest[j], abs(z).max())
            sums = sums[parents] + self.weights[j] * np.maximum(abs(z - centre[parents]) - error, 0) ** 2
            if j == k - 1:
                if sums[at := int(sums.argmin())] < radius:
                    radius, best = float(sums[at]), _Trail(z, parents, trail).values(at)
                continue
            order = np.argsort(sums) if total > _AT_ONCE else np.arange(total)
            for start in reversed(range(0, total, _AT_ONCE)):
                part = order[start : start + _AT_ONCE]
                rest = centres[parents[part], 1:]
                rest -= z[part, None] * self.coupling[j + 1 :, j]
                pending.append((sums[part], rest, _Trail(z[part], parents[part], trail)))
        return (radius * (1 - (k + 8) * EPS) if 1e-250 < radius < math.inf else 0.0), best


class _Trail(NamedTuple):
    z: Vector
    parents: Indices
    before: "_Trail | None"

    def values(self, at: int) -> Vector:
        found: list[float] = []
        trail: _Trail | None = self
        while trail:
            found.append(trail.z[at])
            at, trail = trail.parents[at], trail.before
        return np.array(found[::-1])
