"""Quadbox as a Pyomo solver. Import this module, then use `SolverFactory("quadbox").solve(model)`."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, Self

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.common.enums import ObjectiveSense
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverFactory, SolverResults, SolverStatus, TerminationCondition
from pyomo.opt.results import SolutionStatus

from quadbox.plugins.model import Answer, Solved, solve
from quadbox.plugins.pyomo_model import Translation

__all__ = ["QuadboxSolver"]

_PROVED = {
    "optimal": TerminationCondition.optimal,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
}
_LIMITS = {
    "time_limit": TerminationCondition.maxTimeLimit,
    "iteration_limit": TerminationCondition.maxIterations,
    "cancelled": TerminationCondition.userInterrupt,
}
# Pyomo's own keywords for solvers that read files. Scripts pass them to whichever solver they use.
_WITHOUT_EFFECT = {"keepfiles", "symbolic_solver_labels", "logfile", "solnfile", "report_timing", "suffixes"}


class QuadboxSolver:
    """`options` are Quadbox's options, and `url` and `api_key` for a service."""

    name = "quadbox"

    def __init__(self, options: Mapping[str, Any] | None = None, **more: Any) -> None:
        self.options = Bunch(**(options or {}), **more)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """There is nothing to release."""

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("quadbox").split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        warmstart: bool = False,
        timelimit: float | None = None,
        options: Mapping[str, Any] | None = None,
        **more: Any,
    ) -> Any:
        """Pyomo's results, whose `quadbox` is the Quadbox `Result`."""
        translation = Translation(model)
        settings = {
            **self.options,
            **(options or {}),
            **{key: more[key] for key in more.keys() - _WITHOUT_EFFECT},
        }
        if timelimit is not None:
            settings["time_limit"] = timelimit
        if warmstart and translation.variables:
            settings["x0"] = [variable.value or 0.0 for variable in translation.variables]
        solved = solve(translation.model, settings)
        if tee:
            print(solved.answer)
        results = _results(translation, solved.answer)
        if solved.answer.status in ("optimal", "local", "feasible"):
            _add_solution(results, translation, solved)
            if load_solutions:
                model.solutions.load_from(results)
                results.solution.clear()
        return results


def _termination(answer: Answer, has_integer: bool) -> Any:
    if condition := _PROVED.get(answer.status) or _LIMITS.get(str(answer.stopped_by)):
        return condition
    if answer.status == "local" and not has_integer:
        return TerminationCondition.locallyOptimal
    return TerminationCondition.noSolution if answer.status == "unknown" else TerminationCondition.feasible


def _results(translation: Translation, answer: Answer) -> Any:
    results, model = SolverResults(), translation.model
    solver, problem = results.solver, results.problem
    solver.name, solver.wallclock_time = "quadbox", answer.solve_seconds
    solver.termination_condition = _termination(answer, bool(model.integer.any()))
    solver.termination_message = answer.certificate.summary
    has_point = answer.status in ("optimal", "local", "feasible")
    was_stopped = solver.termination_condition in _LIMITS.values()
    solver.status = (
        SolverStatus.aborted if was_stopped else SolverStatus.ok if has_point else SolverStatus.warning
    )
    problem.sense = ObjectiveSense[model.sense]
    problem.number_of_constraints, problem.number_of_variables = model.A.shape
    far = np.inf if model.sense == "minimize" else -np.inf
    ends = -far if answer.bound is None else answer.bound, answer.objective if has_point else far
    problem.lower_bound, problem.upper_bound = ends if model.sense == "minimize" else ends[::-1]
    results.__dict__["quadbox"] = answer  # As an item it would be written out with the others.
    return results


def _add_solution(results: Any, translation: Translation, solved: Solved) -> None:
    """What `model.solutions.load_from(results)` reads."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if solved.answer.status == "optimal" else SolutionStatus.feasible
    for j, variable in enumerate(translation.variables):
        symbols.addSymbol(variable, f"x{j}")
        solution.variable[f"x{j}"] = {"Value": float(solved.x[j]), "Rc": float(solved.bound_multipliers[j])}
    for i, constraint in enumerate(translation.constraints):
        symbols.addSymbol(constraint, f"c{i}")
        solution.constraint[f"c{i}"] = {"Dual": float(solved.row_multipliers[i])}
    results.solution.insert(solution)
    results.__dict__["_smap"] = symbols


SolverFactory.register("quadbox", doc="Quadratic programs, solved with proof")(QuadboxSolver)
