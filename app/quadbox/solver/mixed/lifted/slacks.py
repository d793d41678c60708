"""A piece's slacks as affine functions on its plane, each in units of the most that it can be."""

from dataclasses import replace

import numpy as np

from quadbox.model import Dense, Mask, Vector
from quadbox.numerics.program import Program
from quadbox.solver.mixed.lifted.plane import Plane
from quadbox.solver.mixed.lifted.spans import Spans
from quadbox.solver.mixed.sizes import sizes_at
from quadbox.solver.tree.search import Box
from quadbox.verifier.rules.linear.implied import implied_box
from quadbox.verifier.rules.partition.domain import Domain

_LEAST_SPAN, _LEAST_ROW_SPAN = 1e-3, 0.02  # of the range that the box alone gives
_CONSTANT = 1e-9


class Slacks:
    """Row 0 of `forms` is the constant. A number of -1 marks a coordinate that has no sign."""

    def __init__(self, domain: Domain, A: Dense, box: Box, spans: Spans, near: Vector) -> None:
        program, n = domain.program, domain.program.n
        ends = np.array((np.maximum(box.lower, spans.ends[0]), np.minimum(box.upper, spans.ends[1])))
        width = box.upper - box.lower
        unit = np.maximum(ends[1] - ends[0], _LEAST_SPAN * np.nan_to_num(width, posinf=0.0))
        unit = np.where((unit > 0) & (unit < np.inf), unit, np.minimum(width, sizes_at(program, near)))
        self.box, self.plane = box, Plane(program, A, box, np.clip(near, *box), unit)
        plane, movable = self.plane, self.plane.movable

        limits = np.concatenate((box, (program.rows.lower, program.rows.upper)), axis=1)
        normals = np.concatenate((np.eye(n), A))
        values, slopes = normals @ plane.origin, normals[:, movable] * plane.unit
        reach, on_plane = abs(slopes).sum(axis=1), np.linalg.norm(slopes @ plane.along, axis=1)
        extremes = np.concatenate((ends, _row_extremes(A, ends)), axis=1)
        is_kept = np.concatenate(
            (_needed_ends(domain, box, spans), (extremes - limits)[:, n:] * [[1], [-1]] < 0), axis=1
        )
        is_kept &= np.isfinite(limits) & (on_plane > _CONSTANT * reach)
        if spans.seen is not None:
            extremes[:, n:] = np.clip(spans.seen, *extremes[:, n:])
        owners, sides = is_kept.T.nonzero()
        signs, limit = 1.0 - 2 * sides, limits[sides, owners]
        most = np.minimum(signs * (extremes[1 - sides, owners] - limit), (limits[1] - limits[0])[owners])
        most = np.maximum(np.where(most < np.inf, most, reach[owners]), _LEAST_ROW_SPAN * reach[owners])
        forms = np.column_stack((values[owners] - limit, slopes[owners])) * (signs / most)[:, None]

        loose = 1 + np.flatnonzero(~is_kept[:, movable].any(axis=0) & (width[movable] == np.inf))
        self.forms = np.concatenate((np.eye(1, len(movable) + 1), forms, np.eye(len(movable) + 1)[loose]))
        self.numbers = np.concatenate(((0,), 1 + 2 * owners + sides, np.full(len(loose), -1)))
        self.spans = np.concatenate(((1.0,), most, np.ones(len(loose))))
        # A two-valued variable's slacks have the product 0. With one slack g alone, g^2 = width g says so.
        own = np.flatnonzero(owners < n)
        own = own[domain.two_valued(*box)[owners[own]]]
        has_both = is_kept[:, owners[own]].all(axis=0)
        self.opposed, self.single = 1 + own[has_both & (sides[own] == 0)], 1 + own[~has_both]
        self.widths = np.concatenate(
            ((np.inf,), np.append(width, np.inf)[np.minimum(owners, n)], np.full(len(loose), np.inf))
        )


def _row_extremes(A: Dense, ends: Dense) -> Dense:
    terms = np.where(A == 0, 0.0, ends[:, None] * A)
    return np.array((terms.min(axis=0).sum(axis=1), terms.max(axis=0).sum(axis=1)))


def _needed_ends(domain: Domain, box: Box, spans: Spans) -> Mask:
    """The bounds that the polytope reaches, less those that one row gives from the other needed ones."""
    is_needed = spans.is_reached | (np.array(box) != spans.box)
    program, near = domain.program, 1e-9 * np.nan_to_num(box.upper - box.lower, posinf=0.0)
    none = np.zeros(program.n, dtype=bool)
    relaxed = Program(replace(program.quadratic, binary=none), program.rows, none)
    for side, sign in ((1, 1), (0, -1)):
        ends = np.where(is_needed | (box.lower == box.upper), box, [[-np.inf], [np.inf]])
        ends[side, box.lower < box.upper] = sign * np.inf
        implied = implied_box(relaxed.with_box(*ends))[side]
        is_needed[side] &= sign * (implied - box[side]) > near
    return np.asarray(is_needed)
