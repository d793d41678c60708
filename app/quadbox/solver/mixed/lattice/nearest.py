"""The one node that proves a lattice's nearest point. The verifier's enumeration also finds that point."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import special

from quadbox.model import Dense, Indices, Vector
from quadbox.numerics.rounding import EPS
from quadbox.numerics.work import TooMuchWork, Work
from quadbox.solver.mixed.lattice.reduction import reduce_basis
from quadbox.solver.mixed.points.finder import Finder
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.solver.tree.goal import Goal
from quadbox.solver.tree.node import Record
from quadbox.solver.tree.search import Box
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.partition.domain import Domain
from quadbox.verifier.rules.partition.lattice import Lattice
from quadbox.verifier.rules.partition.products import products_minorant

_SECONDS_A_CHOICE = 1e-7
_TIME_SHARE = 0.35  # of what is left, for each basis
_SWAPS_AN_ENTRY = 100
_MARGIN = 16.0  # times the verifier's


def nearest_point(
    domain: Domain, box: Box, finder: Finder, goal: Goal, monitor: Monitor
) -> tuple[Record, float] | None:
    """The node and its bound, if it closes the gap. Rows play no part."""
    movable = np.flatnonzero(box.lower < box.upper)
    whole = np.flatnonzero(domain.program.integer[movable])
    S, gradient = domain.program.quadratic.dense()[np.ix_(movable, movable)], goal.best.gradient[movable]
    with suppress(np.linalg.LinAlgError):
        covariance, centre = np.asarray(np.linalg.inv(S), dtype=np.float64), goal.best.x.copy()
        centre[movable] -= covariance @ gradient / 2
        finder.improve(centre)
        is_inside = bool(((box.lower + 1 <= centre) & (centre <= box.upper - 1))[movable].all())
        for basis in _bases(covariance[np.ix_(whole, whole)], is_inside):
            with suppress(TooMuchWork, Refused):
                trial = _Trial(domain, box, movable, whole, basis, goal)
                if trial.choices() * _SECONDS_A_CHOICE > 100 * monitor.seconds_left:
                    continue
                work = UntilStopped(monitor.within(_TIME_SHARE * monitor.seconds_left))
                if (x := trial.nearest(work)) is not None:
                    finder.improve(x)
                bound = products_minorant(domain, box, trial.node, Work()).minorant.bound
                if bound >= goal.target:
                    return trial.node, bound
    return None


def _bases(covariance: Dense, is_inside: bool) -> Iterator[Dense]:
    """The variables, surest first, which keeps their bounds; and a reduced basis, which loses them."""
    left, order = covariance.copy(), list[int]()
    for _ in range(len(left)):
        variances = left.diagonal().copy()
        variances[order] = np.inf
        order.append(k := int(variances.argmin()))
        left -= np.outer(left[k], left[k] / left[k, k])
    plain = np.eye(len(left))[order]
    if not is_inside:
        yield plain
    reduced = plain[::-1].copy()
    columns = np.linalg.cholesky(np.linalg.inv(reduced @ covariance @ reduced.T))
    reduce_basis(np.ascontiguousarray(columns), reduced, _SWAPS_AN_ENTRY * reduced.size)
    yield reduced[::-1]
    if is_inside:
        yield plain


class _Trial:
    def __init__(
        self, domain: Domain, box: Box, movable: Indices, whole: Indices, basis: Dense, goal: Goal
    ) -> None:
        self._domain, self._box, self._movable, self._best = domain, box, movable, goal.best
        S, m = domain.program.quadratic.dense()[np.ix_(movable, movable)], len(movable)
        self._B = B = np.zeros((len(basis), m))
        B[:, whole], sizes = basis, S.diagonal()
        order, k = np.concatenate((np.setdiff1d(np.arange(m), whole), whole)), len(whole)
        backwards = np.rint(np.linalg.inv(basis))[:, ::-1]
        # The second pass leaves the curvature that the verifier sets aside for rounding.
        for _ in range(2):
            K = S - np.diag(_MARGIN * (m + 8) ** 2 * EPS * sizes)
            root = np.linalg.cholesky(K[np.ix_(order, order)]).T[-k:, -k:]
            L = np.asarray(np.linalg.qr(root @ backwards, mode="r"))[::-1, ::-1]
            weights, coupling = L.diagonal() ** 2, L / L.diagonal()[:, None]
            sizes = S.diagonal() + weights @ (abs(coupling) @ abs(B)) ** 2
        self._covariance = np.linalg.inv(K)
        self._move = -np.linalg.solve(K, goal.best.gradient[movable]) / 2
        depth = -float(self._move @ goal.best.gradient[movable]) / 2
        self._weights, self._radius = weights, max(depth - goal.gap / 2, 0.0)
        lattice = {
            "basis": B.ravel(),
            "coupling": coupling[np.tril_indices(len(L), -1)],
            "centre": coupling @ (B @ self._move),
            "weights": weights,
            "radius": self._radius,
        }
        self.node: Record = {"by": "products", "point": goal.best.x[movable], "lattice": lattice}

    def choices(self) -> float:
        """About how many partial choices lie within the radius, by the volumes of balls."""
        k = np.arange(1, len(self._weights) + 1)
        logs = (
            k / 2 * np.log(math.pi * self._radius)
            - special.gammaln(k / 2 + 1)
            - np.log(self._weights).cumsum() / 2
        )
        return float(np.exp(logs).sum())

    def nearest(self, work: Work) -> Vector | None:
        program, B, x = self._domain.program, self._B, self._best.x.copy()
        lattice = Lattice.read(program.integer[self._movable], self._box, x, self.node["lattice"], work)
        if (z := lattice.remembered_least(program.quadratic.memo, work)[1]) is None:
            return None
        pull = np.linalg.solve(B @ self._covariance @ B.T, z - B @ self._move)
        x[self._movable] += self._move + self._covariance @ (B.T @ pull)
        return x
