"""Quadbox as a CVXPY solver: `problem.solve(solver=Quadbox())`, or `problem.solve(method="quadbox")`."""

from collections.abc import MutableMapping
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import cvxpy as cp
import numpy as np
from cvxpy import settings as keys
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from scipy import sparse

from quadbox.model import Vector
from quadbox.plugins.model import Answer, Model, solve
from quadbox.plugins.products import Products
from quadbox.plugins.squares import Squares

__all__ = ["Quadbox"]

_NAME = "QUADBOX"
_PROVED = {"optimal": cp.OPTIMAL, "infeasible": cp.INFEASIBLE, "unbounded": cp.UNBOUNDED}
_NONCONVEX_CACHES: MutableMapping[Any, dict[str, Vector]] = WeakKeyDictionary()


class _Found(NamedTuple):
    answer: Answer
    x: Vector
    row_multipliers: Vector
    is_convex: bool


class Quadbox(QpSolver):  # type: ignore[misc]
    """Keywords, here or in `solve`, are Quadbox's options, and `url` and `api_key` for a service.

    After a solve, `problem.solver_stats.extra_stats` is the Quadbox `Result`.
    """

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True

    def __init__(self, url: str | None = None, **options: Any) -> None:
        self._settings = {"url": url, **options}

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps its compiled problem and the warm start only for an equal solver."""
        return isinstance(other, Quadbox) and self._settings == other._settings

    def __hash__(self) -> int:
        return hash(_NAME)

    def name(self) -> str:
        return _NAME

    def import_solver(self) -> None:
        """It is imported already."""

    def cite(self, data: Any) -> str:
        return "@misc{quadbox, title = {Quadbox: quadratic programs, solved with proof}}"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> _Found:
        return self._solve(_model_of(data), warm_start, verbose, solver_opts, solver_cache)

    def _solve(self, model: Model, warm_start: bool, verbose: bool, options: Any, cache: Any) -> _Found:
        squares, cache = Squares(model), {} if cache is None else cache
        settings = self._settings | {key: value for key, value in options.items() if key != "use_quad_obj"}
        if warm_start and len(cache.get(_NAME, ())) == len(squares.model.d) > 0:
            settings["x0"] = cache[_NAME]
        solved = solve(squares.model, settings)
        if solved.answer.status in ("optimal", "local", "feasible"):
            cache[_NAME] = solved.x
        if verbose:
            print(solved.answer)
        return _Found(solved.answer, *squares.restore(solved), is_convex=not model.integer.any())

    def invert(self, found: _Found, inverse_data: Any) -> Any:
        answer = found.answer
        if answer.status == "unknown":
            raise cp.SolverError(f"Quadbox stopped by {answer.stopped_by}. {answer.certificate.summary}")
        is_optimal = answer.status == "local" and found.is_convex
        status = _PROVED.get(answer.status, cp.OPTIMAL if is_optimal else cp.USER_LIMIT)
        stats = {keys.SOLVE_TIME: answer.solve_seconds, keys.NUM_ITERS: answer.iterations}
        stats |= {keys.EXTRA_STATS: answer}
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, stats)
        duals = None
        if not inverse_data[self.IS_MIP]:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = get_dual_values(0.0 - found.row_multipliers, extract_dual_value, constraints)
        return Solution(status, answer.objective, {inverse_data[self.VAR_ID]: found.x}, duals, stats)

    def apply(self, problem: Any) -> tuple[Any, Any]:
        """The constant counts in a relative gap, so the solve needs it too."""
        data, inverse_data = super().apply(problem)
        return data | {keys.OFFSET: inverse_data[keys.OFFSET]}, inverse_data


def _model_of(data: Any) -> Model:
    """From x'Px/2 + q'x with Ax = b and Fx <= g."""
    n = len(data[keys.Q])
    lower, upper = (
        np.full(n, far) if data.get(key) is None else np.array(data[key], dtype=np.float64)
        for key, far in ((keys.LOWER_BOUNDS, -np.inf), (keys.UPPER_BOUNDS, np.inf))
    )
    booleans, integer = data[keys.BOOL_IDX], np.zeros(n, dtype=bool)
    lower[booleans], upper[booleans] = np.maximum(lower[booleans], 0), np.minimum(upper[booleans], 1)
    integer[booleans + data[keys.INT_IDX]] = True
    return Model(
        C=sparse.csr_array(data[keys.P] / 2),
        d=np.asarray(data[keys.Q], dtype=np.float64),
        q=float(data[keys.OFFSET]),
        lower=lower,
        upper=upper,
        integer=integer,
        A=sparse.csr_array(sparse.vstack((data[keys.A], data[keys.F]))),
        row_lower=np.concatenate((data[keys.B], np.full(len(data[keys.G]), -np.inf))),
        row_upper=np.concatenate((data[keys.B], data[keys.G])),
    )


def _solve_any_quadratic(
    problem: Any,
    solver: Quadbox | None = None,
    warm_start: bool = True,
    verbose: bool = False,
    **options: Any,
) -> Any:
    solver = Quadbox() if solver is None else solver
    if not isinstance(solver, Quadbox):
        raise cp.SolverError('With method="quadbox", solver must be a quadbox.cvxpy.Quadbox, or absent.')
    if problem.objective.is_dcp():
        return problem.solve(solver=solver, warm_start=warm_start, verbose=verbose, **options)
    products = Products(problem)
    data, chain, inverse_data = products.surrogate.get_problem_data(solver, ignore_dpp=True)
    whole = _model_of(data)
    model, columns, rows = products.substituted(whole, data[keys.PARAM_PROB].var_id_to_col)
    found = solver._solve(model, warm_start, verbose, options, _NONCONVEX_CACHES.setdefault(problem, {}))
    x, multipliers = np.zeros(len(whole.d)), np.zeros(len(whole.row_lower))
    x[columns], multipliers[rows] = found.x, found.row_multipliers
    problem.unpack_results(_Found(found.answer, x, multipliers, is_convex=False), chain, inverse_data)
    return problem.value


cp.Problem.register_solve("quadbox", _solve_any_quadratic)
