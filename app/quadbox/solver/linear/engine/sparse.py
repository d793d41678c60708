"""The sparse path: presolve, equilibrate, follow the central path, and finish on the active set."""

import math

import numpy as np

from quadbox.numerics.program import Program
from quadbox.solver.compiled.lean import Signs
from quadbox.solver.linear.engine.finish import Face, finish
from quadbox.solver.linear.engine.interior import Interior
from quadbox.solver.linear.engine.ldl import LDL
from quadbox.solver.linear.engine.presolve import presolve, restore_multipliers
from quadbox.solver.linear.engine.scaling import equilibrate
from quadbox.solver.linear.engine.solution import Outcome, Solution
from quadbox.solver.linear.engine.system import Products, System, Task, multiply
from quadbox.solver.linear.engine.tune import T
from quadbox.solver.run.monitor import Monitor


def solve_sparse(program: Program, monitor: Monitor, start: Solution | None) -> Solution:
    quadratic, rows, n = program.quadratic, program.rows, program.n
    whole = System.of(quadratic.S, rows.A)
    lower, upper = (
        np.concatenate((quadratic.lower, rows.lower)),
        np.concatenate((quadratic.upper, rows.upper)),
    )
    reduction, unmet = presolve(whole, lower, upper)
    (kept,) = reduction.is_kept.nonzero()
    u, at = np.zeros(len(lower)), Products.empty(whole)
    u[:n] = np.where(reduction.is_kept[:n], 0.0, lower[:n])
    offset, _ = multiply(whole, quadratic.d, u, at)
    outcome: Outcome = "solved"
    if unmet:
        outcome, u[abs(unmet)] = "infeasible", np.sign(unmet)
    elif len(kept):
        system = whole.part(kept)
        scales, count = equilibrate(system), len(system.diagonal)
        signs = np.where(kept < n, 1.0, -1.0)
        ldl = LDL(system.graph, signs)
        units = np.where(kept < n, 1 / scales, scales)
        shift = at.values[kept]
        task = Task(
            at.pushes[kept[:count]] * scales[:count],
            (lower[kept] - shift) * units,
            (upper[kept] - shift) * units,
        )
        outcome, face = follow(system, ldl, task, monitor, offset, quadratic.q)
        u[kept] = face.u * scales
    x = np.minimum(np.maximum(u[:n], lower[:n]), upper[:n])
    u[:n] = 0.0 if outcome == "infeasible" else x
    multiply(whole, np.zeros(n) if outcome == "infeasible" else quadratic.d, u, at)
    restore_multipliers(whole, reduction, at.pushes)
    return Solution(outcome, x, at.pushes[n:])


def follow(
    system: System, ldl: LDL, task: Task, monitor: Monitor, offset: float, q: float
) -> tuple[Outcome, Face]:
    def must_stop() -> object:
        return monitor.stop

    method, n = Interior(system, ldl, task, must_stop), len(task.c)
    best, least = Face(np.zeros(len(task.lower)), np.zeros(len(task.lower), np.int8)), math.inf
    if not method.begin():
        return "stopped", best
    due, idle = T.fin, 0
    T.fins = 0
    for count in range(200):
        now = method.measure()
        value = now.objective + offset
        x_size, y_size = now.x_size + 1e-6 * method.x_unit, now.y_size + 1e-6 * method.y_unit
        size = min(abs(value), abs(value + q)) + 1e-6 * now.objective_size + 1e-12 * x_size * y_size
        error = max(now.primal / x_size, now.dual / y_size, (now.gap + now.doubt) / size)
        if T.verbose:
            print(f"{count:3} {value+q:.9e} p {now.primal/x_size:.1e} d {now.dual/y_size:.1e} g {now.gap/size:.1e} db {now.doubt/size:.1e} x {x_size:.1e} y {y_size:.1e} a {method.lengths[0]:.2f} {method.lengths[1]:.2f} left {getattr(method,'left',0):.0e} fk {now.excess/(now.leak+1e-300)/x_size:.0e} {ldl.inertia[0]-n}")  # noqa: E501 # fmt: skip
        if not math.isfinite(error + x_size + y_size):
            break
        if now.excess > 1e6 * now.leak * x_size + 1e-9 * x_size * y_size:
            return "infeasible", Face(method.point.u, best.working)
        idle = 0 if error < 0.9 * least else idle + 1
        if error < least:
            least, best = error, Face(method.point.u.copy(), best.working)
        if monitor.report("interior_point", now.objective + offset, residual=error):
            return "stopped", best
        if error < due and (count or not len(method.point.t)):
            due = error / 30
            face = Face(method.point.u.copy(), guess(method))
            root = math.sqrt(n or 1)
            T.fins += 1
            quality = finish(system, ldl, task, face, (x_size / root, y_size / root), 3, must_stop)
            if T.verbose:
                print("   ", quality)
            if (
                quality
                and quality.violation < 1e-10
                and quality.imbalance < 1e-9
                and quality.gap < 1e-8 * size
            ):
                return "solved", face
        if error < 1e-14 or idle > (5 if least < 1e-7 else 40):
            break
        if not method.iterate(now):
            return "stopped", best
    T.fins = -T.fins
    return "solved" if least < 1e-7 else "failed", best


def guess(method: Interior) -> Signs:
    """A limit is held if its slack was falling faster than its multiplier."""
    point, step, sides, task = method.point, method.step, method.sides, method.task
    working: Signs = (task.lower == task.upper).astype(np.int8)
    is_held = step.t * method.lengths[0] * point.z < step.z * method.lengths[1] * point.t
    working[sides.places[is_held]] = sides.signs[is_held]
    return working
