"""How large a variable without bounds can be expected to be, in whatever units it came."""

from dataclasses import dataclass

import numpy as np

from quadbox.model import Vector
from quadbox.numerics.program import Program
from quadbox.solver.balancing import balancing_scales
from quadbox.solver.tree.search import Box


@dataclass
class _Units:
    values: Vector | None = None


def sizes_at(program: Program, x: Vector | float) -> Vector:
    known, box, rows = program.own_memo.of(_Units), program.quadratic, program.rows
    if known.values is None:
        units = np.ones(program.n) if box.is_finite else np.nan_to_num(abs(box.d / box.diagonal), posinf=0.0)
        if rows.m and not box.is_finite:
            is_in_rows = rows.column_sums(np.ones(rows.m)) > 0
            units = np.where(is_in_rows, balancing_scales(rows, box.lower, box.upper)[1], units)
        known.values = np.where(units > 0, np.maximum(units, program.integer), 1.0)
    return np.asarray(known.values + np.abs(x))


def box_around(program: Program, x: Vector, box: Box, times: float) -> Box:
    """The box with each missing bound put at so many times its variable's size from x."""
    x = np.clip(x, *box)
    reach = times * sizes_at(program, x)
    reach = np.where(program.integer, np.ceil(reach), reach)
    return Box(*np.where(np.isinf(box), (x - reach, x + reach), box))
