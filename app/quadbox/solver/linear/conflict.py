"""The conflict of a program that is proved infeasible, where its proof gives no irreducible one."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from quadbox.model import Conflict, Mask, Status, Vector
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


def conflict_by_deletion(
    program: Program, known: Conflict | None, method: Method, monitor: Monitor
) -> Conflict:
    """Drop each row and bound in turn, for good if the rest is still proved infeasible."""
    monitor = monitor.in_proportion().aside()
    program = _with_binaries_as_integers(without_objective(program))
    box, m, n = program.quadratic, program.rows.m, program.n
    kept = _first_conflict(program, known, monitor)  # rows, then lower bounds, then upper bounds
    is_needed = np.concatenate([np.zeros(m, dtype=bool), box.binary, box.binary])
    is_irreducible = True
    for member in np.flatnonzero(kept).tolist():
        if monitor.stop:
            is_irreducible = False
            break
        if kept[member] and not is_needed[member]:
            fewer = _without_idle_bounds(program, kept & (np.arange(len(kept)) != member))
            status, inner = _status_of(_keeping(program, fewer), method, monitor)
            is_irreducible &= status != "unknown"
            if status == "infeasible" and inner:  # Its own conflict drops many members at once.
                inner["rows"] = np.flatnonzero(fewer[:m])[inner["rows"]].tolist()
                if inner["irreducible"] and not (program.has_integer or box.has_binary):
                    return inner
                fewer &= _as_mask(program, inner)
            kept = fewer if status == "infeasible" else kept
    rows, lower, upper = (np.flatnonzero(part).tolist() for part in np.split(kept, [m, m + n]))
    is_irreducible &= not (kept & is_needed).any()
    return Conflict(rows=rows, lower=lower, upper=upper, irreducible=is_irreducible)


def _with_binaries_as_integers(program: Program) -> Program:
    """Where that means the same, since a binary variable cannot lose a bound."""
    box = program.quadratic
    is_whole = box.binary & (box.upper - box.lower == 1) & (box.lower == np.rint(box.lower))
    quadratic = replace(box, binary=box.binary & ~is_whole)
    return replace(program, quadratic=quadratic, integer=program.integer | is_whole)


def _first_conflict(program: Program, known: Conflict | None, monitor: Monitor) -> Mask:
    box, rows = program.quadratic, program.rows
    if (
        not known
        and (least := least_violation(program, monitor))
        and (found := prove_empty(program, least[1], monitor))
    ):
        known = found.conflict
    kept = np.concatenate([np.ones(rows.m, dtype=bool), box.lower > -np.inf, box.upper < np.inf])
    return _without_idle_bounds(program, _as_mask(program, known) if known else kept)


def _as_mask(program: Program, conflict: Conflict) -> Mask:
    parts = (
        np.zeros(program.rows.m, dtype=bool),
        program.quadratic.binary.copy(),
        program.quadratic.binary.copy(),
    )
    for part, members in zip(parts, (conflict["rows"], conflict["lower"], conflict["upper"]), strict=True):
        part[members] = True
    return np.concatenate(parts)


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


def _status_of(program: Program, method: Method, monitor: Monitor) -> tuple[Status, Conflict | None]:
    """`unknown` if it is not settled in its share of the time."""
    if not program.rows.m:
        return "feasible", None
    monitor = monitor.aside().within(_SHARE_A_TRY * monitor.seconds_left)
    found = method(program, program.project(np.zeros(program.n)), monitor)
    try:
        return assessed(program, found, monitor.options).status, found.conflict
    except Refused:
        return "unknown", None
