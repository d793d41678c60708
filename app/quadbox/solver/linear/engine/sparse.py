"""The sparse path: leave out far limits, presolve, search, and hold each answer against the rows as given."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quadbox.numerics.definite.order import TooMuchMemory
from quadbox.numerics.program import Program
from quadbox.solver.linear.engine.dense.form import FAR
from quadbox.solver.linear.engine.faces import Face
from quadbox.solver.linear.engine.reduced import Reduced, borrowed
from quadbox.solver.linear.engine.repair import least_move
from quadbox.solver.linear.engine.search import Search
from quadbox.solver.linear.engine.solution import Solution
from quadbox.solver.run.monitor import Monitor

_TOLERANCE = 1e-8  # of the violation, unless the options ask for less


def solve_sparse(program: Program, monitor: Monitor, start: Solution | None) -> Solution:
    """Far limits would set the scale of the interior point, so they are left out unless they are passed."""
    box, rows = program.quadratic, program.rows
    far = FAR * (rows.row_sums(np.ones(program.n)) + (rows.smallest == 0))
    ends = -box.lower, box.upper, -rows.lower, rows.upper
    kept = [np.where(end < size, end, np.inf) for end, size in zip(ends, (FAR, FAR, far, far), strict=True)]
    if any(np.count_nonzero(new != end) for new, end in zip(kept, ends, strict=True)):
        near = replace(program.with_box(-kept[0], kept[1]), rows=rows.with_limits(-kept[2], kept[3]))
        found = _solve(near, monitor.aside(), start)
        x, found.x = found.x, np.minimum(np.maximum(found.x, box.lower), box.upper)
        is_inside = np.array_equal(x, found.x) and rows.violation(x) <= monitor.options.feasibility_tolerance
        if found.outcome in ("infeasible", "stopped") or (found.outcome == "solved" and is_inside):
            return found
    return _solve(program, monitor, start)


def _solve(program: Program, monitor: Monitor, start: Solution | None, repairs: bool = True) -> Solution:
    with borrowed(program) as matrices:
        reduced = Reduced(program, matrices)
        try:
            for found in _candidates(reduced, monitor, start):
                if found.outcome != "solved" or _meets_rows(program, found, monitor, repairs):
                    return found
        except TooMuchMemory:
            return replace(reduced.solution("failed", Face.empty(len(reduced.kept))), lacks_memory=True)
        except ArithmeticError:  # Numbers near the ends of the range may divide by 0.
            pass
        return reduced.solution("stopped" if monitor.stop else "failed", Face.empty(len(reduced.kept)))


def _candidates(reduced: Reduced, monitor: Monitor, start: Solution | None) -> Iterator[Solution]:
    if reduced.unmet or not len(reduced.kept):
        yield reduced.solution("infeasible" if reduced.unmet else "solved", Face.empty(len(reduced.kept)))
    elif analysis := reduced.analyse(monitor):
        yield from Search(reduced, analysis, monitor).candidates(start)


def _meets_rows(program: Program, found: Solution, monitor: Monitor, repairs: bool) -> bool:
    """It may repair x."""
    tolerance, box = min(_TOLERANCE, monitor.options.feasibility_tolerance), program.quadratic
    if program.rows.violation(found.x, tolerance) <= tolerance:
        return True
    if not repairs or not (move := least_move(program, found.x, tolerance)):
        return False
    step = _solve(move[0], monitor.aside(), None, repairs=False).x * move[1]
    x = np.minimum(np.maximum(found.x + step, box.lower), box.upper)
    if not program.rows.violation(x, tolerance) <= tolerance:
        return False
    found.x = x
    return True
