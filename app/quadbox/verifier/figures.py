"""What the verifier found, in the user's terms: with q added and the sense restored."""

import math
from typing import NamedTuple, TypeAlias

from quadbox.numerics.program import Program
from quadbox.numerics.rounding import sum_down
from quadbox.verifier import assess as on_box
from quadbox.verifier.program import assess as with_rows

Finding: TypeAlias = on_box.Assessment | with_rows.ProgramAssessment


class Figures(NamedTuple):
    objective: float
    bound: float | None
    gap: float | None
    relative_gap: float | None
    violation: float


def figures_of(found: Finding, q: float, sign: float) -> Figures:
    """The bound rounds outwards. It passes the objective only where x gains from its violation."""
    value, proved = found.point.value, found.bound
    violation = found.violation if isinstance(found, with_rows.ProgramAssessment) else 0.0
    objective = sign * (value + q) + 0.0
    bound = sum_down(min(proved, value) if found.status == "optimal" else proved, q)
    if not math.isfinite(bound):
        return Figures(objective, None, None, None, violation)
    # The gap is taken before q is added, since a huge q would round it away.
    gap, size = found.gap, min(abs(value), abs(objective))
    if found.status == "unknown" or not math.isfinite(gap):
        return Figures(objective, sign * bound + 0.0, None, None, violation)
    relative_gap = gap / size if size > 0 and math.isfinite(gap / size) else None
    return Figures(objective, sign * bound + 0.0, gap, relative_gap, violation)


def objective_slack_of(program: Program, found: Finding) -> float:
    least = None if program.is_box else with_rows.terms_size(program, with_rows.least_sizes(program))
    return on_box.objective_slack(program.quadratic, found.point, least)


def rounding_gap_of(program: Program, found: Finding) -> float:
    if isinstance(found, with_rows.ProgramAssessment):
        return with_rows.rounding_gap(program, found.point)
    return on_box.rounding_gap(program.quadratic, found.point)
