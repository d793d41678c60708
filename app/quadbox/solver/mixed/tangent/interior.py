"""Mehrotra's interior-point method on a piece's convex relaxation.

It has no test of its own: any iterate gives a bound, and the caller stops when that has told enough.
"""

from __future__ import annotations

from quadbox.model import Dense, Vector
from quadbox.solver.compiled.lean import entry, helper, tail
from quadbox.solver.mixed.tangent import records as at
from quadbox.solver.mixed.tangent.records import AIM, DUAL, DUAL_MOVE, SLACK, SLACK_MOVE, Relaxed

_LEAST_PIVOT = 1e-14  # of the terms that went into it
_TO_BOUNDARY = 0.995
_PROXIMAL = 1e-6  # of the barrier's curvature, for a variable that has neither curvature nor a bound
_LEAST_T = 1e-14


@helper(fast=True)
def _factor(K: Dense, order: int, free: int, sizes: Vector) -> None:
    """K = U'D^-1 U in its upper triangle. The first `free` pivots are positive, and the rest negative."""
    for k in range(order):
        sizes[k] = abs(K[k, k])
    for k in range(order):
        sign, row = 1.0 if k < free else -1.0, tail(K, k * len(K))
        row[k] = pivot = sign * max(sign * row[k], _LEAST_PIVOT * sizes[k], 1e-250)
        for i in range(k + 1, order):
            if row[i] != 0:
                factor, below, own = row[i] / pivot, tail(K, i * len(K) + i), tail(K, k * len(K) + i)
                sizes[i] += abs(factor * row[i])
                for j in range(order - i):
                    below[j] -= factor * own[j]


@helper(fast=True)
def _solve(K: Dense, order: int, b: Vector) -> None:
    for k in range(order):
        factor, row, rest = b[k] / K[k, k], tail(K, k * len(K) + k + 1), tail(b, k + 1)
        for j in range(order - k - 1):
            rest[j] -= factor * row[j]
    for k in range(order - 1, -1, -1):
        total, row, rest = b[k], tail(K, k * len(K) + k + 1), tail(b, k + 1)
        for j in range(order - k - 1):
            total -= row[j] * rest[j]
        b[k] = total / K[k, k]


@helper(fast=True)
def _linearise(problem: Relaxed) -> None:
    """Newton's matrix, the Lagrangian's downhill slope without the slacks, and r - Av."""
    free, m, K, vectors = problem.counts[at.FREE], problem.counts[at.ROWS], problem.K, problem.vectors
    point, force, stiffness = vectors[at.POINT], vectors[at.FORCE], vectors[at.STIFFNESS]
    for i in range(free):
        force[i] = -vectors[at.G, i]
    for i in range(free):
        own, row, slope, here = tail(problem.H, i * len(problem.H)), tail(K, i * len(K)), 0.0, point[i]
        points, forces = tail(point, 0), tail(force, 0)
        for j in range(i, free):
            row[j] = own[j]
            slope += own[j] * points[j]
            forces[j] -= own[j] * here
        force[i] += own[i] * here - slope
    for r in range(m):
        miss, y = point[free + r], vectors[at.Y, r]
        for i in range(free):
            K[i, free + r] = a = problem.A[r, i]
            force[i] += a * y
            miss -= a * point[i]
        for j in range(r, m):
            K[free + r, free + j] = 0.0
        vectors[at.MISS, r], force[free + r], stiffness[r] = miss, -y, 0.0
    for k in range(problem.counts[at.TERMS]):
        term = problem.terms[k]
        i, j, rate, ratio = int(term[at.FIRST]), int(term[at.SECOND]), term[at.RATE], term[at.RATIO]
        t = max(term[at.START] + rate * point[j], _LEAST_T)
        true_ratio, weight = (point[i] - term[at.PIN]) / t, 2 * term[at.SHIFT] / t
        force[i] -= 2 * term[at.SHIFT] * true_ratio
        force[j] += term[at.SHIFT] * rate * ratio * (2 * true_ratio - ratio)
        K[i, i] += weight
        K[min(i, j), max(i, j)] -= weight * ratio * rate
        K[j, j] += weight * ratio * rate * ratio * rate
    for k in range(problem.counts[at.SLACKS]):
        slack = problem.slacks[k]
        i, j, a, b = (
            int(slack[at.FIRST]),
            int(slack[at.SECOND]),
            slack[at.FIRST_SLOPE],
            slack[at.SECOND_SLOPE],
        )
        weight = slack[DUAL] / slack[SLACK]
        if i >= free:
            stiffness[i - free] += weight
        else:
            K[i, i] += weight * a * a
            K[min(i, j), max(i, j)] += weight * a * b
            K[j, j] += weight * b * b
    for i in range(free):
        if K[i, i] <= 0:
            K[i, i] = _PROXIMAL * problem.progress[at.GAP] / (1 + point[i] * point[i])
    for r in range(m):
        K[free + r, free + r] = -1 / stiffness[r] if stiffness[r] > 0 else 0.0


@helper(fast=True)
def _aim(problem: Relaxed) -> float:
    """The move that takes each slack times its dual to AIM times the slack. Returns how far it can go."""
    free, m, vectors, slacks = (
        problem.counts[at.FREE],
        problem.counts[at.ROWS],
        problem.vectors,
        problem.slacks,
    )
    move, pull, stiffness = vectors[at.MOVE], vectors[at.PULL], vectors[at.STIFFNESS]
    for i in range(free + m):
        move[i] = vectors[at.FORCE, i]
    for k in range(problem.counts[at.SLACKS]):
        move[int(slacks[k, at.FIRST])] += slacks[k, AIM] * slacks[k, at.FIRST_SLOPE]
        move[int(slacks[k, at.SECOND])] += slacks[k, AIM] * slacks[k, at.SECOND_SLOPE]
    for r in range(m):
        pull[r] = move[free + r]
        move[free + r] = vectors[at.MISS, r] + (pull[r] / stiffness[r] if stiffness[r] > 0 else 0.0)
    _solve(problem.K, free + m, move)
    for r in range(m):
        vectors[at.Y_MOVE, r] = -move[free + r]
        move[free + r] = (pull[r] + move[free + r]) / stiffness[r] if stiffness[r] > 0 else 0.0
    fastest = _TO_BOUNDARY
    for k in range(problem.counts[at.SLACKS]):
        slack = slacks[k]
        first, second = move[int(slack[at.FIRST])], move[int(slack[at.SECOND])]
        slack[SLACK_MOVE] = slack[at.FIRST_SLOPE] * first + slack[at.SECOND_SLOPE] * second
        slack[DUAL_MOVE] = slack[AIM] - slack[DUAL] * (1 + slack[SLACK_MOVE] / slack[SLACK])
        fastest = max(fastest, -slack[SLACK_MOVE] / slack[SLACK], -slack[DUAL_MOVE] / slack[DUAL])
    return float(_TO_BOUNDARY / fastest)


@helper(fast=True)
def _gap_after(problem: Relaxed, length: float) -> float:
    gap, slacks = 0.0, problem.slacks
    for k in range(problem.counts[at.SLACKS]):
        gap += (slacks[k, SLACK] + length * slacks[k, SLACK_MOVE]) * (
            slacks[k, DUAL] + length * slacks[k, DUAL_MOVE]
        )
    return gap


@helper(fast=True)
def _move(problem: Relaxed, length: float) -> None:
    point, move, slacks = problem.vectors[at.POINT], problem.vectors[at.MOVE], problem.slacks
    for k in range(problem.counts[at.TERMS]):
        # RATIO is a variable of its own, with the equation t RATIO = x - pin. That tames the tip of the cone.
        term = problem.terms[k]
        i, j, ratio = int(term[at.FIRST]), int(term[at.SECOND]), term[at.RATIO]
        t = max(term[at.START] + term[at.RATE] * point[j], _LEAST_T)
        change = (point[i] - term[at.PIN] + move[i] - ratio * (t + term[at.RATE] * move[j])) / t
        term[at.RATIO] = min(max(ratio + length * change, term[at.LEAST_RATIO]), term[at.MOST_RATIO])
    for i in range(problem.counts[at.FREE] + problem.counts[at.ROWS]):
        point[i] += length * move[i]
    for r in range(problem.counts[at.ROWS]):
        problem.vectors[at.Y, r] += length * problem.vectors[at.Y_MOVE, r]
    for k in range(problem.counts[at.SLACKS]):
        slacks[k, SLACK] += length * slacks[k, SLACK_MOVE]
        slacks[k, DUAL] += length * slacks[k, DUAL_MOVE]


@entry(fast=True)
def advance(problem: Relaxed, most_steps: int, enough: float, x: Vector, y: Vector) -> int:
    """Step until the gap is `enough`, and write the iterate into the whole program's x and y."""
    free, m, count = problem.counts[at.FREE], problem.counts[at.ROWS], problem.counts[at.SLACKS]
    slacks, progress, steps = problem.slacks, problem.progress, 0
    while steps < most_steps and (steps == 0 or progress[at.GAP] > enough):
        _linearise(problem)
        _factor(problem.K, free + m, free, problem.vectors[at.MOVE])
        for k in range(count):
            slacks[k, AIM] = 0.0
        length = _aim(problem)
        share = min(_gap_after(problem, length) / progress[at.GAP], 1.0)
        mean = share * share * share * progress[at.GAP] / count
        for k in range(count):
            second_order = slacks[k, SLACK_MOVE] * slacks[k, DUAL_MOVE] * min(1.0, 2 * length)
            slacks[k, AIM] = (mean - second_order) / slacks[k, SLACK]
        length = _aim(problem)
        progress[at.GAP] = _gap_after(problem, length) if count else 1e-6 * progress[at.GAP]
        progress[at.RESIDUAL] *= 1 - length
        progress[at.STEP], steps = length, steps + 1
        _move(problem, length)
    for k in range(free):
        x[problem.variables[k]] = problem.vectors[at.POINT, k]
    for r in range(m):
        y[problem.rows[r]] = problem.vectors[at.Y, r]
    return steps
