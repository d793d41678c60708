"""Finds the two-valued variables that set the bounds of continuous ones, as big-M rows and buy-ins do."""

import numpy as np

from quadbox.model import Indices
from quadbox.numerics.program import Program
from quadbox.numerics.rationals import entries
from quadbox.verifier.rules.linear.implied import rounded_inwards
from quadbox.verifier.rules.partition.domain import WHOLE_UP_TO


def find_switches(program: Program) -> tuple[Indices, Indices]:
    """The switched variables, and the switch of each: the first that shares a row with it alone."""
    box, (i, j, _) = program.quadratic, entries(program.rows.A)
    lower, upper = rounded_inwards(program, box.lower, box.upper)
    is_unit = program.integer & (upper - lower == 1) & (abs(lower) < WHOLE_UP_TO)
    is_switch, is_continuous = (box.binary & box.movable) | is_unit, ~(box.binary | program.integer)
    pairs = j[(np.bincount(i, minlength=program.rows.m) == 2)[i]].reshape(-1, 2)
    pairs = np.concatenate((pairs, pairs[:, ::-1]))
    pairs = pairs[is_continuous[pairs[:, 0]] & is_switch[pairs[:, 1]]]
    switched, first = np.unique(pairs[:, 0], return_index=True)
    return switched.astype(np.int64), pairs[first, 1].astype(np.int64)
