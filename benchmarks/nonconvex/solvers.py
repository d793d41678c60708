"""Each solver as a function from an instance and a time limit to a run: one thread, a relative gap of 1e-4.

Reading files and building a peer's model are not timed. Quadbox's time includes checking its proof.
"""

import importlib.util
import math
import time
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import quadbox
from benchmarks.common import DATA
from quadbox.model import Problem, Result, Sense

GAP = 1e-4
SKETCH = DATA.parent / "baselines" / "global_sketch.py"
_GUROBI_FREE_UP_TO = 200
_SCIP_UP_TO = 250  # Beyond this, a dense model takes long to build.


class Instance(NamedTuple):
    name: str
    sense: Sense
    problem: Problem


class Run(NamedTuple):
    seconds: float
    objective: float
    bound: float
    is_proved: bool

    def __str__(self) -> str:
        if self.is_proved:
            return f"{float(f'{self.seconds:.3g}'):g}"
        gap = abs(self.bound - self.objective) / max(abs(self.objective), 1e-300)
        return f"open, {100 * gap:.2g}%" if gap < 1 else "open"


def solve(instance: Instance, limit: float, **options: Any) -> Result:
    problem = instance.problem
    arguments = (problem.C, problem.d, problem.q, problem.lower, problem.upper)
    return getattr(quadbox, instance.sense)(*arguments, binary=problem.binary, time_limit=limit, **options)


def sketch(instance: Instance, limit: float) -> Run | None:
    """The prototype of the method. It takes only a maximum over the unit box, and keeps no proof."""
    if not instance.name.startswith("boxqp/"):
        return None
    C, d = np.array(instance.problem.C), np.array(instance.problem.d)
    seconds, value, bound, *_ = _sketch_module().solve(C, d, limit)
    return Run(seconds, value, bound, bound <= value * (1 + GAP))


def gurobi(instance: Instance, limit: float) -> Run | None:
    import gurobipy

    problem = instance.problem
    if problem.n > _GUROBI_FREE_UP_TO:
        return None
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
        x = model.addMVar(problem.n, problem.lower, problem.upper, vtype=_kinds(problem))
        direction = 1 if instance.sense == "minimize" else -1
        model.setMObjective(problem.C, problem.d, problem.q, x, x, x, direction)
        model.Params.Threads, model.Params.TimeLimit, model.Params.MIPGap = 1, limit, GAP
        model.update()
        started = time.perf_counter()
        model.optimize()
        seconds = time.perf_counter() - started
        objective = model.ObjVal if model.SolCount else math.nan
        return Run(seconds, objective, model.ObjBound, model.Status == gurobipy.GRB.OPTIMAL)


def scip(instance: Instance, limit: float) -> Run | None:
    import pyscipopt

    problem, model = instance.problem, pyscipopt.Model()
    if problem.n > _SCIP_UP_TO:
        return None
    model.hideOutput()
    ranges = zip(_kinds(problem), problem.lower, problem.upper, strict=True)
    x = [model.addVar(vtype=kind, lb=low, ub=high) for kind, low, high in ranges]
    C, value = sparse.coo_array(problem.C), model.addVar(lb=None)
    f = pyscipopt.quicksum(entry * x[i] * x[j] for i, j, entry in zip(C.row, C.col, C.data, strict=True))
    f += pyscipopt.quicksum(entry * each for entry, each in zip(problem.d, x, strict=True)) + problem.q
    model.addCons(f <= value if instance.sense == "minimize" else f >= value)
    model.setObjective(value, instance.sense)
    model.setParams({"limits/time": limit, "limits/gap": GAP})
    started = time.perf_counter()
    model.optimize()
    seconds, is_proved = time.perf_counter() - started, model.getStatus() in ("optimal", "gaplimit")
    return Run(seconds, model.getPrimalbound(), model.getDualbound(), is_proved)


def installed_peers() -> dict[str, Callable[[Instance, float], Run | None]]:
    found = {
        "sketch": (sketch, SKETCH.exists()),
        "Gurobi": (gurobi, importlib.util.find_spec("gurobipy")),
        "SCIP": (scip, importlib.util.find_spec("pyscipopt")),
    }
    return {name: peer for name, (peer, is_there) in found.items() if is_there}


def _kinds(problem: Problem) -> list[str]:
    """Every binary variable of these benchmarks is 0 or 1."""
    return ["B" if i in problem.binary else "C" for i in range(problem.n)]


@cache
def _sketch_module() -> Any:
    spec = importlib.util.spec_from_file_location("sketch", SKETCH)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
