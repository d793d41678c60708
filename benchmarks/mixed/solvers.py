"""Each solver as a function from an instance and a time limit to a run: one thread, a relative gap of 1e-4.

Building a peer's model is not timed. Quadbox's time includes checking its proof.
"""

import importlib.util
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import quadbox
from benchmarks.mixed.instances import Instance
from benchmarks.nonconvex.solvers import GAP, Run


def solve(instance: Instance, limit: float) -> Run:
    started = time.perf_counter()
    result = getattr(quadbox, instance.sense)(**instance.fields, time_limit=limit)
    seconds, sign = time.perf_counter() - started, 1 if instance.sense == "minimize" else -1
    objective = math.nan if result.status in ("unknown", "infeasible") else result.objective
    return Run(
        seconds,
        objective,
        -sign * math.inf if result.bound is None else result.bound,
        result.status == "optimal",
    )


def gurobi(instance: Instance, limit: float) -> Run:
    import gurobipy

    fields, (C, d, q) = instance.fields, _objective(instance)
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
        x = model.addMVar(len(d), fields["lower"], fields["upper"], vtype=_kinds(instance))
        model.setMObjective(C, d, q, x, x, x, 1 if instance.sense == "minimize" else -1)
        for a, low, high in _rows(instance):
            for sense, end in [("=", low)] if low == high else [(">", low), ("<", high)]:
                if math.isfinite(end):
                    model.addMConstr(a[None], x, sense, np.array([end]))
        model.Params.Threads, model.Params.TimeLimit, model.Params.MIPGap = 1, limit, GAP
        model.update()
        started = time.perf_counter()
        model.optimize()
        seconds, objective = time.perf_counter() - started, model.ObjVal if model.SolCount else math.nan
        bound = model.ObjBound if model.IsMIP else objective
        return Run(seconds, objective, bound, model.Status == gurobipy.GRB.OPTIMAL)


def scip(instance: Instance, limit: float) -> Run:
    import pyscipopt

    fields, (C, d, q), model = instance.fields, _objective(instance), pyscipopt.Model()
    model.hideOutput()
    ranges = zip(_kinds(instance), fields["lower"], fields["upper"], strict=True)
    x = [model.addVar(vtype=kind, lb=_finite(low), ub=_finite(high)) for kind, low, high in ranges]

    def linear(a: Any) -> Any:
        return pyscipopt.quicksum(a[j] * x[j] for j in np.flatnonzero(a))

    for a, low, high in _rows(instance):
        model.addCons(pyscipopt.ExprCons(linear(a), _finite(low), _finite(high)))
    # Its tolerance on this row is absolute, so the objective is scaled to entries near 1000.
    scale, value = 1e3 / abs(C).max(), model.addVar(lb=None)
    f = (
        pyscipopt.quicksum(scale * C[i, j] * x[i] * x[j] for i, j in np.argwhere(C))
        + linear(scale * d)
        + scale * q
    )
    model.addCons(f <= value if instance.sense == "minimize" else f >= value)
    model.setObjective(value, instance.sense)
    model.setParams({"limits/time": limit, "limits/gap": GAP})
    started = time.perf_counter()
    model.optimize()
    seconds, is_proved = time.perf_counter() - started, model.getStatus() in ("optimal", "gaplimit")
    return Run(seconds, model.getPrimalbound() / scale, model.getDualbound() / scale, is_proved)


def installed_peers() -> dict[str, Callable[[Instance, float], Run]]:
    found = {"Gurobi": (gurobi, "gurobipy"), "SCIP": (scip, "pyscipopt")}
    return {name: peer for name, (peer, module) in found.items() if importlib.util.find_spec(module)}


def _objective(instance: Instance) -> tuple[Any, Any, float]:
    fields = instance.fields
    if "M" not in fields:
        return fields["C"], fields["d"], fields.get("q", 0.0)
    M, y = fields["M"], fields["y"]
    return M.T @ M, -2 * y @ M, y @ y


def _rows(instance: Instance) -> Any:
    return zip(*(instance.fields.get(key, ()) for key in ("A", "row_lower", "row_upper")), strict=True)


def _kinds(instance: Instance) -> Any:
    """Every binary variable of these benchmarks is 0 or 1."""
    kinds = np.full(len(instance.fields["d"]), "C")
    for key, kind in (("binary", "B"), ("integer", "I")):
        kinds[list(instance.fields.get(key, ()))] = kind
    return kinds.tolist()


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
