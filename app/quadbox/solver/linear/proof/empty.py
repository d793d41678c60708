"""A point of least violation and, where no point meets the rows, a proof and the conflict behind it.

The multipliers at a vertex of "least largest violation" rest on a conflict from which nothing can be dropped
(Gleeson and Ryan, 1990). They are made exact, since a free variable needs a slope of exactly 0.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from quadbox.model import Conflict, Indices, Proof, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rationals import Rationals, product
from quadbox.numerics.rounding import TINY
from quadbox.numerics.rows import Rows
from quadbox.numerics.work import TooMuchWork, Work
from quadbox.solver.balancing import balancing_scales
from quadbox.solver.linear.lp import best_vertex, scaled
from quadbox.solver.linear.proof.elimination import as_texts, exact_neighbour
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.linear.empty import without_objective
from quadbox.verifier.rules.linear.exact_lagrange import MOST_BITS
from quadbox.verifier.rules.linear.lagrange import lagrangian
from quadbox.verifier.rules.program_table import program_bound

# Shares of the largest multiplier, and of a slope's terms, that count as 0.
_NOISE = ((1e-11, 1e-7), (1e-15, 1e-12), (1e-8, 1e-5))
_ROUNDS = 5
_FAR = 1e6  # times the size that the rows' limits give a variable
_EXACT_SHARE = 0.3  # of the time left, for each attempt in rationals


@dataclass(frozen=True, eq=False)
class Emptiness:
    proof: Proof
    conflict: Conflict

    def at(self, x: Vector) -> Proposal:
        return Proposal(x, "convex", proof=self.proof, bound=math.inf, conflict=self.conflict)


def least_violation(program: Program, monitor: Monitor) -> tuple[Vector, Vector] | None:
    """A point of the box whose worst row is as near as can be, in balanced units, and its multipliers."""
    box, rows = program.quadratic, program.rows
    r, c = balancing_scales(rows, box.lower, box.upper)
    A = scaled(rows.sparse, r, c)
    below, above = np.flatnonzero(rows.lower > -np.inf), np.flatnonzero(rows.upper < np.inf)
    used, signs = np.concatenate([below, above]), np.repeat([1.0, -1.0], [len(below), len(above)])
    # sign a'x + t >= sign limit
    elastic = sparse.csr_array(
        sparse.hstack([sparse.vstack([A[below], -A[above]]), sparse.csr_array(np.ones((len(used), 1)))])
    )
    limits = r[used] * np.concatenate([rows.lower[below], -rows.upper[above]])
    ends = np.append(box.lower / c, 0.0), np.append(box.upper / c, np.inf)
    cost = np.append(np.zeros(program.n), 1.0)
    vertex = best_vertex(cost, Rows(elastic, limits, np.full(len(used), np.inf)), *ends, monitor)
    if vertex is None:
        return None
    y = r * np.bincount(used, signs * np.maximum(vertex.multipliers, 0.0), rows.m)
    return np.clip(np.nan_to_num(c * vertex.x[:-1]), box.lower, box.upper), y


def conflict_depth(program: Program, x: Vector, y: Vector) -> float:
    """The violation at x of the rows that y combines, in the mean: about the least that a point can have."""
    activity, limits = program.rows.activity(x), program.rows.held_limits(y)
    return float(y @ (limits - activity.values) / (abs(y) @ (activity.sizes + abs(limits)) + TINY))


def refuted(program: Program, monitor: Monitor) -> Proposal | None:
    """The answer `infeasible`, if the rows are proved to conflict by more than the tolerance.

    Far bounds are left out, since at those any conflict is lost in rounding.
    """
    box, none = program.quadratic, np.zeros(program.n)
    far = _FAR * balancing_scales(program.rows, none, none)[1]
    near = np.where(box.lower < -far, -np.inf, box.lower), np.where(box.upper > far, np.inf, box.upper)
    program = replace(program, quadratic=replace(box.with_box(*near), binary=none > 0))
    least = least_violation(program, monitor.in_proportion())
    if least is None or not conflict_depth(program, *least) > monitor.options.feasibility_tolerance:
        return None
    empty = prove_empty(program, least[1], monitor)
    return empty.at(least[0]) if empty else None


def prove_empty(program: Program, y: Vector, monitor: Monitor) -> Emptiness | None:
    """From rough multipliers that point to a conflict. Wholeness plays no part."""
    y = np.where(np.isfinite(y * program.rows.held_limits(y)), y, 0.0)
    if not y.any():
        return None
    sizes = abs(y) / balancing_scales(program.rows, program.quadratic.lower, program.quadratic.upper)[0]
    with suppress(TooMuchWork):
        for dust, noise in _NOISE:
            work = UntilStopped(monitor.within(_EXACT_SHARE * monitor.seconds_left))
            if found := _exactly(program, np.where(sizes > dust * sizes.max(), y, 0.0), noise, work):
                return found
    return in_floats(program, y)


def in_floats(program: Program, y: Vector) -> Emptiness | None:
    """Cheap, and enough where the slopes point at bounds. Its conflict may hold more than it needs."""
    proof: Proof = {"rule": "lagrange", "multipliers": y, "then": {"rule": "term_by_term"}}
    if not _shows_empty(program, proof, Work()):
        return None
    slopes = lagrangian(without_objective(program).quadratic, program.rows, y)[0]
    below, above = slopes.d + slopes.d_error > 0, slopes.d - slopes.d_error < 0
    conflict = _conflict(np.flatnonzero(y), np.flatnonzero(below), np.flatnonzero(above), False)
    return Emptiness({"rule": "empty", "then": proof}, conflict)


def _exactly(program: Program, y: Vector, noise: float, work: Work) -> Emptiness | None:
    """Decimals that depend on each other exactly may not as floats.

    Then some slope keeps a trace, and the rounds look for one that a bound can hold.
    """
    rows, box = program.rows, program.quadratic
    slopes, sizes = -rows.pulls(y), rows.column_sums(abs(y))
    is_open = np.isinf(np.where(slopes > 0, box.lower, box.upper))
    level = np.flatnonzero((sizes > 0) & (is_open | (abs(slopes) <= noise * sizes)))
    equations, freedom = sparse.csr_array(rows.sparse.T)[level], abs(y)
    freedom[(freedom * rows.row_sums(np.ones(program.n))).argmax()] = 0.0
    urgent = set(np.flatnonzero(np.isinf(box.lower[level]) & np.isinf(box.upper[level])).tolist())
    for _ in range(_ROUNDS):
        found = exact_neighbour(equations, y, freedom, work, urgent)
        exact = Rationals.of_fractions(found.values)
        signs = -product(rows.A, exact, work, transposed=True).signs
        is_loose = (signs != 0) & np.isinf(np.where(signs > 0, box.lower, box.upper))
        if urgent.issuperset(loose := np.flatnonzero(is_loose[level]).tolist()):
            break
        urgent.update(loose)
    proof: Proof = {"rule": "exact_lagrange", "multipliers": as_texts(found.values, MOST_BITS)}
    if not _shows_empty(program, proof, work):
        return None
    # If the members' normals depend on each other in one way alone, no fewer of them can conflict.
    is_irreducible = bool(np.count_nonzero(y) - found.rank == 1) and not signs[level].any()
    members = np.flatnonzero(exact.signs), np.flatnonzero(signs > 0), np.flatnonzero(signs < 0)
    return Emptiness({"rule": "empty", "then": proof}, _conflict(*members, is_irreducible))


def _shows_empty(program: Program, proof: Proof, work: Work) -> bool:
    try:
        return program_bound(program, np.zeros(program.n), {"rule": "empty", "then": proof}, work) == math.inf
    except Refused:
        return False


def _conflict(rows: Indices, lower: Indices, upper: Indices, is_irreducible: bool) -> Conflict:
    return Conflict(
        rows=rows.tolist(), lower=lower.tolist(), upper=upper.tolist(), irreducible=is_irreducible
    )
