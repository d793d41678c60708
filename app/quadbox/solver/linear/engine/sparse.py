"""The sparse path: presolve, equilibrate, follow the central path, and finish on the active set."""

import math
from collections.abc import Iterator

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.definite.order import TooMuchMemory
from quadbox.numerics.program import Program
from quadbox.solver.linear.engine.faces import Face
from quadbox.solver.linear.engine.finish import Finish
from quadbox.solver.linear.engine.interior import Interior, Measures
from quadbox.solver.linear.engine.reduced import Reduced, borrowed
from quadbox.solver.linear.engine.repair import least_move
from quadbox.solver.linear.engine.solution import Outcome, Solution
from quadbox.solver.linear.engine.steps import count_doubtful
from quadbox.solver.linear.engine.tune import T
from quadbox.solver.run.monitor import Monitor

_TOLERANCE = 1e-8  # of the violation, unless the options ask for less


def solve_sparse(
    program: Program, monitor: Monitor, start: Solution | None, repairs: bool = True
) -> Solution:
    with borrowed(program) as matrices:
        reduced = Reduced(program, matrices)
        if reduced.unmet:
            return reduced.solution("infeasible", Face.empty(len(reduced.kept)))
        candidates = iter([reduced.solution("solved", Face.empty(0))]) if not len(reduced.kept) else None
        try:
            for found in candidates or _Search(reduced, monitor).candidates(start):
                if found.outcome != "solved" or _meets_rows(program, found, monitor, repairs):
                    return found
        except TooMuchMemory:
            return Solution("failed", program.quadratic.project(np.zeros(program.n)))
        found.outcome = "failed"
        return found


def _meets_rows(program: Program, found: Solution, monitor: Monitor, repairs: bool) -> bool:
    """It may repair x."""
    tolerance, box = min(_TOLERANCE, monitor.options.feasibility_tolerance), program.quadratic
    if program.rows.violation(found.x, tolerance) <= tolerance:
        return True
    if not repairs or not (move := least_move(program, found.x, tolerance)):
        return False
    T.repairs += 1
    step = solve_sparse(move[0], monitor.aside(), None, repairs=False)
    x = np.minimum(np.maximum(found.x + step.x * move[1], box.lower), box.upper)
    if T.verbose:
        print("repair", step.outcome, program.rows.violation(found.x), program.rows.violation(x))
    if program.rows.violation(x, tolerance) > tolerance:
        return False
    found.x = x
    return True


class _Search:
    def __init__(self, reduced: Reduced, monitor: Monitor) -> None:
        self._reduced, self._monitor = reduced, monitor
        self._analysis, self._task = reduced.analyse()
        self._method = Interior(self._analysis.system, self._analysis.ldl, self._task, self._must_stop)
        self._best = np.zeros(len(reduced.kept))
        self._interior: tuple[float, Vector | None] = math.inf, None

    def candidates(self, start: Solution | None) -> Iterator[Solution]:
        """Any number that are solved if they meet the rows, and at least one in all."""
        method, reduced = self._method, self._reduced
        if start is not None and (face := self._from_start(start)):
            yield reduced.solution("solved", face)
        if not len(method.point.t):  # With equalities alone, there is one face.
            method.begin()
            now = method.measure()
            face = Face(method.point.u.copy(), method.working_set())
            if face := self._finisher(now).run(face, math.inf, 1, self._must_stop):
                self._monitor.report(
                    "active_set", reduced.program.quadratic.value((found := self._solved(face)).x)
                )
                yield found
        if not ((start is not None and self._resume()) or method.begin()):
            yield self._end("stopped")
        self._analysis.path, self._analysis.places = [], method.sides.places.tobytes()
        due, idle, least, last, saved = T.fin, 0, math.inf, None, 1.0
        for count in range(300):
            now = method.measure()
            error = self._error(now)
            if T.verbose:
                size, e = self._size(now), method.errors
                print(f"{count:3} {now.objective + self._reduced.offset:.9e} p {now.primal/now.x_size:.0e} d {now.dual/now.y_size:.0e} g {now.gap/size:.0e} db {now.doubt/size:.0e} x {now.x_size:.0e} y {now.y_size:.0e} a {method.lengths[0]:.2f} {method.lengths[1]:.2f} reg {method.rho:.0e} {method.delta:.0e} e {e.steps}", *(f"{v**.5:.0e}" for v in (e[0], *e[2:])))  # noqa: E501 # fmt: skip
            if not math.isfinite(error + now.x_size + now.y_size):
                break
            if now.excess > 1e6 * now.leak * now.x_size + 1e-11 * now.x_size * now.y_size:
                self._best[method.n :] = method.point.u[method.n :]
                yield self._end("infeasible")
            is_running_off = (
                last and now.objective < last.objective and (idle or now.x_size > 10 * last.x_size)
            )
            if is_running_off and (ray := method.ray()) is not None:
                yield self._end("unbounded", ray)
            progress = error if error < 1e-2 else error + now.primal / now.x_size + now.dual / now.y_size
            idle, last = 0 if progress < 0.9 * least else idle + 1, now
            if progress < least:
                least, self._best, best = progress, method.point.u.copy(), now
            if 1e-9 < error < saved / 30:
                saved = error
                self._analysis.path.append(method.point.copy())
            if error < 1e-3:
                self._consider(now)
            if self._report(now, error):
                yield self._end("stopped")
            if error < due and count:
                due = error / 30
                T.fins += 1
                if face := self._finish(Face(method.point.u.copy(), method.working_set()), now, T.rounds):
                    yield self._solved(face)
            if error < 1e-13 or idle > (5 if least < 1e-7 else 60):
                break
            if not method.iterate(now):
                yield self._end("stopped")
        T.fins = -T.fins
        if least < 1e-7:
            self._finisher(best).tidy(self._best)
            yield self._solved(Face(self._best, np.zeros(len(self._best), np.int8)))
        yield self._end("failed")

    def _consider(self, now: Measures) -> None:
        """Keep the iterate that a proof can best use."""
        value, method = now.objective + self._reduced.offset, self._method
        if 0 < now.gap + now.doubt < 0.3 * self._monitor.allowed_gap(value):
            doubtful = count_doubtful(self._task, method.at)
            if doubtful <= self._interior[0]:
                self._interior = doubtful, method.point.u.copy()

    def _solved(self, face: Face) -> Solution:
        found = self._reduced.solution("solved", face)
        if self._interior[1] is not None:
            found.interior = self._reduced.interior(self._interior[1])
        return found

    def _must_stop(self) -> object:
        return self._monitor.stop

    def _end(self, outcome: Outcome, ray: Vector | None = None) -> Solution:
        return self._reduced.solution(outcome, Face(self._best, np.zeros(len(self._best), np.int8)), ray)

    def _report(self, now: Measures, error: float) -> object:
        """A large problem's iterates are worth checking against the rows."""
        reduced, value, x = self._reduced, now.objective + self._reduced.offset, None
        if self._analysis.ldl.entries > 300_000 and now.primal < 1e-11 * now.x_size:
            x = reduced.lift(self._method.point.u)[: reduced.program.n]
            if reduced.program.rows.violation(x) <= 1e-2 * self._monitor.options.feasibility_tolerance:
                value = reduced.program.quadratic.value(x)
            else:
                x = None
        return self._monitor.report("interior_point", value, x, residual=error)

    def _from_start(self, start: Solution) -> Face | None:
        """The start's face, or one near it, often holds the solution."""
        face, method = self._reduced.face_of(start, self._task), self._method
        method.point.u[:], method.point.t[:], method.point.z[:] = face.u, 1.0, 0.0
        now = method.measure()
        found = self._finish(face, now, T.wrounds) if math.isfinite(now.objective) else None
        if found:
            self._monitor.report("active_set", now.objective + self._reduced.offset)
        return found

    def _resume(self) -> bool:
        """Go on from the last iterate of the last solve that is still well centred for this one."""
        method = self._method
        if self._analysis.places != method.sides.places.tobytes():
            return False
        for point in reversed(self._analysis.path):
            method.resume(point)
            now = method.measure()
            if (
                now.doubt < T.res * now.gap
                and now.primal * now.y_size + now.dual * now.x_size < T.res2 * now.gap
            ):
                return True
        return False

    def _size(self, now: Measures) -> float:
        """What the objective's error is measured against."""
        value = now.objective + self._reduced.offset
        least = min(abs(value), abs(value + self._reduced.program.quadratic.q))
        return least + 1e-6 * now.objective_size + 1e-7 * now.x_size * now.y_size + 1e-300

    def _error(self, now: Measures) -> float:
        return max(now.primal / now.x_size, now.dual / now.y_size, (now.gap + now.doubt) / self._size(now))

    def _finish(self, face: Face, now: Measures, rounds: int) -> Face | None:
        return self._finisher(now).run(face, 1e-8 * self._size(now), rounds, self._must_stop)

    def _finisher(self, now: Measures) -> Finish:
        root = math.sqrt(self._method.n or 1)
        return Finish(self._analysis, self._task, (now.x_size / root, now.y_size / root))
