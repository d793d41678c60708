"""The conflict of a program that is proved infeasible by more than multipliers, as through wholeness."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from quadbox.model import Conflict, Mask, Vector
from quadbox.numerics.program import Program
from quadbox.numerics.rows import Rows
from quadbox.solver.checked import assessed
from quadbox.solver.linear.proof.empty import least_violation, prove_empty
from quadbox.solver.proposal import Proposal
from quadbox.solver.run.monitor import Monitor
from quadbox.verifier.evidence import Refused
from quadbox.verifier.rules.linear.empty import without_objective

Method: TypeAlias = Callable[[Program, Vector, Monitor], Proposal]

_SHARE_A_TRY = 0.2  # of the time left


def conflict_by_deletion(program: Program, method: Method, monitor: Monitor) -> Conflict:
    """Drop each row and bound in turn, for good if the rest is still proved infeasible."""
    monitor = monitor.in_proportion().aside()
    program = _with_binaries_as_integers(without_objective(program))
    box, m, n = program.quadratic, program.rows.m, program.n
    kept = _first_conflict(program, monitor)  # rows, then lower bounds, then upper bounds
    is_needed = np.concatenate([np.zeros(m, dtype=bool), box.binary, box.binary])
    is_irreducible = True
    for member in np.flatnonzero(kept).tolist():
        if monitor.stop:
            is_irreducible = False
            break
        if kept[member] and not is_needed[member]:
            fewer = _without_idle_bounds(program, kept & (np.arange(len(kept)) != member))
            is_empty = _is_empty(_keeping(program, fewer), method, monitor)
            kept = fewer if is_empty else kept
            is_irreducible &= is_empty is not None
    rows, lower, upper = (np.flatnonzero(part).tolist() for part in np.split(kept, [m, m + n]))
    is_irreducible &= not (kept & is_needed).any()
    return Conflict(rows=rows, lower=lower, upper=upper, irreducible=is_irreducible)


def _with_binaries_as_integers(program: Program) -> Program:
    """Where that means the same, since a binary variable cannot lose a bound."""
    box = program.quadratic
    is_whole = box.binary & (box.upper - box.lower == 1) & (box.lower == np.rint(box.lower))
    quadratic = replace(box, binary=box.binary & ~is_whole)
    return replace(program, quadratic=quadratic, integer=program.integer | is_whole)


def _first_conflict(program: Program, monitor: Monitor) -> Mask:
    box, rows = program.quadratic, program.rows
    kept = np.concatenate([np.ones(rows.m, dtype=bool), box.lower > -np.inf, box.upper < np.inf])
    if (least := least_violation(program, monitor)) and (found := prove_empty(program, least[1], monitor)):
        members = found.conflict["rows"], found.conflict["lower"], found.conflict["upper"]
        kept[:] = np.concatenate([np.zeros(rows.m, dtype=bool), box.binary, box.binary])
        for offset, indices in zip((0, rows.m, rows.m + program.n), members, strict=True):
            kept[offset + np.array(indices, dtype=np.int64)] = True
    return _without_idle_bounds(program, kept)


def _without_idle_bounds(program: Program, kept: Mask) -> Mask:
    m = program.rows.m
    is_used = program.rows.column_sums(kept[:m].astype(np.float64)) > 0
    return np.asarray(kept & np.concatenate([kept[:m], is_used, is_used]))


def _keeping(program: Program, kept: Mask) -> Program:
    """Variables that are in none of the kept rows are fixed, so that they cost no search."""
    box, rows = program.quadratic, program.rows
    is_row, has_lower, has_upper = np.split(kept, [rows.m, rows.m + program.n])
    is_used, rest = rows.column_sums(is_row.astype(np.float64)) > 0, program.project(np.zeros(program.n))
    lower = np.where(is_used, np.where(has_lower, box.lower, -np.inf), rest)
    upper = np.where(is_used, np.where(has_upper, box.upper, np.inf), rest)
    some = np.flatnonzero(is_row)
    return replace(
        program.with_box(lower, upper), rows=Rows.of(rows.sparse[some], rows.lower[some], rows.upper[some])
    )


def _is_empty(program: Program, method: Method, monitor: Monitor) -> bool | None:
    """None if it is not settled in its share of the time."""
    if not program.rows.m:
        return False
    monitor = monitor.aside().within(_SHARE_A_TRY * monitor.seconds_left)
    try:
        found = assessed(
            program, method(program, program.project(np.zeros(program.n)), monitor), monitor.options
        )
    except Refused:
        return None
    return None if found.status == "unknown" else found.status == "infeasible"
