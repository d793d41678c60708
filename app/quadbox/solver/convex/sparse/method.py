"""A large sparse problem, in which every variable is movable and has a positive diagonal entry.

A matrix like a grid's Laplacian gets multigrid, and any other plain conjugate gradients. If those prove
slow, and a factor is affordable, an interior-point method takes over.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from quadbox.model import Mask, Sparse, StoppedBy, Vector
from quadbox.numerics.definite import Factored, remembered_plan
from quadbox.numerics.quadratic import Quadratic
from quadbox.numerics.work import TooMuchWork
from quadbox.solver.convex.sparse import tuning
from quadbox.solver.convex.sparse.factor import SparseFactor
from quadbox.solver.convex.sparse.interior_point import interior_point
from quadbox.solver.convex.sparse.multigrid import Coarse, Multigrid, coarser_levels
from quadbox.solver.convex.sparse.newton_cg import Goal, NewtonCG
from quadbox.solver.run.monitor import Monitor
from quadbox.solver.run.stopping import UntilStopped


def solve_sparse(quadratic: Quadratic, x: Vector, is_warm: bool, monitor: Monitor) -> StoppedBy:
    """Improve x in place."""
    newton = NewtonCG(quadratic, monitor)
    if not _converge(quadratic, x, is_warm, newton, monitor):
        return monitor.stop or "numerics"
    newton.snap(x, min(tuning.NEAR_BOUND, monitor.options.tolerance / 100))
    return "converged"


def _converge(quadratic: Quadratic, x: Vector, is_warm: bool, newton: NewtonCG, monitor: Monitor) -> bool:
    residual = min(tuning.RESIDUAL, monitor.options.tolerance / 2)
    is_grid, smooth = _smooth_vector(quadratic)
    first_steps = _first_steps(quadratic, is_warm, monitor)
    if is_grid and not is_warm and first_steps > tuning.FEWEST_STEPS:
        newton.sweep(x, 2)
        levels = coarser_levels(_matrix(quadratic), quadratic.diagonal, quadratic.movable, smooth, monitor)
        _start_from_coarser(quadratic, x, list(levels), _matrix(quadratic).nnz, monitor)
    cycles = _Cycles(quadratic, is_grid, smooth, monitor)
    goal = Goal("multigrid" if is_grid else "conjugate_gradient", residual, first_steps)
    if (is_solved := newton.run(x, cycles, goal)) or monitor.stop:
        return is_solved
    try:
        factor = SparseFactor(_matrix(quadratic), monitor)
        more_steps = _steps_worth(quadratic, factor.cost) - first_steps
        if more_steps > 0 and newton.run(x, cycles, replace(goal, most_steps=more_steps)):
            return True
        UntilStopped(monitor).spend(tuning.FACTORISATIONS * factor.cost)
        interior_point(quadratic, x, factor, monitor)
        return not monitor.stop and newton.run(
            x, _Factors(factor, quadratic.diagonal), Goal("active_set", residual)
        )
    except TooMuchWork:
        return not monitor.stop and newton.run(x, cycles, replace(goal, most_steps=np.inf))


def _steps_worth(quadratic: Quadratic, cost: float) -> float:
    return (
        tuning.GAMBLE
        * tuning.FACTORISATIONS
        * cost
        / (tuning.STEP_COST * (quadratic.S.size + 4 * quadratic.n))
    )


def _first_steps(quadratic: Quadratic, is_warm: bool, monitor: Monitor) -> float:
    """The steps to take before factoring is considered. A plan is made now only if it is cheap."""
    S = _matrix(quadratic)
    is_narrow = (np.arange(quadratic.n) - S.indices[S.indptr[:-1]]).max() <= tuning.NARROW
    if not is_warm and (is_narrow or quadratic.memo.of(Factored).plan is not None):
        with suppress(TooMuchWork):
            plan = remembered_plan(quadratic, np.arange(quadratic.n), UntilStopped(monitor))
            return min(max(_steps_worth(quadratic, plan.cost), tuning.FEWEST_STEPS), tuning.FIRST_STEPS)
    return tuning.FIRST_STEPS


def _matrix(quadratic: Quadratic) -> Sparse:
    assert not isinstance(quadratic.S, np.ndarray)
    return quadratic.S


def _smooth_vector(quadratic: Quadratic) -> tuple[bool, Vector | None]:
    """Whether S is like a Laplacian: few positive ties, and rows that nearly cancel.

    If they cancel only in units that make the diagonal 1, those units come too.
    """
    S, diagonal = _matrix(quadratic), quadratic.diagonal
    for smooth in (None, diagonal**-0.5):
        v = np.ones(quadratic.n) if smooth is None else smooth
        sums, sizes = np.asarray(S @ v) / (diagonal * v), quadratic.absolute_product(v) / (diagonal * v)
        if (
            np.mean(abs(sums) < tuning.CANCELLING) > tuning.CANCELLING_ROWS
            and np.mean(sizes + sums) < tuning.POSITIVE_ENTRIES
        ):
            return True, smooth
    return False, None


def _start_from_coarser(
    quadratic: Quadratic, x: Vector, levels: list[Coarse], solved_entries: int, monitor: Monitor
) -> None:
    """Add the correction that solves the next coarser problem, whose bounds are the kept variables' own.

    The edge of the active set moves about one cell a round, so it has to be found on coarse grids first.
    """
    if not levels or monitor.stop:
        return
    level, count = levels[0], len(levels[0].kept)
    unit: Vector = np.asarray(level.P[level.kept].sum(axis=1))
    box = ((ends - x)[level.kept] / unit for ends in (quadratic.lower, quadratic.upper))
    S = sparse.csr_array(level.S + sparse.diags_array(level.ridge))
    coarse = Quadratic(S, quadratic.gradient(x) @ level.P, *box, np.zeros(count, dtype=bool))  # type: ignore
    # A level that costs nearly as much as the last one solved is only passed through.
    is_solved = S.nnz < solved_entries / 2
    correction, newton = np.zeros(count), NewtonCG(coarse, monitor)
    _start_from_coarser(coarse, correction, levels[1:], S.nnz if is_solved else solved_entries, monitor)
    newton.sweep(correction, tuning.COARSE_SWEEPS)
    if is_solved:
        goal = Goal("multigrid", tuning.COARSE_RESIDUAL, tuning.COARSE_STEPS, int(count**0.5 / 4))
        newton.run(correction, _Cycles(coarse, True, None, monitor), goal, report=False)
    if np.isfinite(correction).all():
        x[:] = quadratic.project(x + level.P @ correction)


class _Cycles:
    """Multigrid for each free set, or Gauss-Seidel alone."""

    def __init__(self, quadratic: Quadratic, is_grid: bool, smooth: Vector | None, monitor: Monitor) -> None:
        self._S, self._diagonal = _matrix(quadratic), quadratic.diagonal
        self._is_grid, self._smooth, self._monitor = is_grid, smooth, monitor
        self._cycle, self._built_for = Multigrid(self._S, self._diagonal, []), np.zeros(quadratic.n, bool)

    def __call__(self, is_free: Mask) -> Multigrid:
        changes = np.count_nonzero(is_free != self._built_for)
        if self._is_grid and changes > tuning.STALE * np.count_nonzero(is_free):
            levels = coarser_levels(self._S, self._diagonal, is_free, self._smooth, self._monitor)
            self._cycle, self._built_for = Multigrid(self._S, self._diagonal, list(levels)), is_free
        self._cycle.keep_to(is_free)
        return self._cycle


class _Factors:
    """A factor for each free set."""

    def __init__(self, factor: SparseFactor, diagonal: Vector) -> None:
        self._factor, self._diagonal = factor, diagonal
        self._built_for: Mask | None = None

    def __call__(self, is_free: Mask) -> Callable[[Vector], Vector]:
        if self._built_for is None or (is_free != self._built_for).any():
            self._factor.update(np.where(is_free, 0.0, tuning.HELD * self._diagonal))
            self._built_for = is_free
        return lambda r: self._factor.solve(r) * is_free
