"""Where to split a piece."""

from typing import NamedTuple

import numpy as np

from quadbox.model import Vector
from quadbox.solver.tree.relaxation import Relaxation

_HALVING_WORTH = 0.6  # of fixing a variable
_ERROR_WORTH = 2.0  # beside the weight of cuts
_LEAST_DOUBT, _LEAST_ERROR = 1e-3, 1e-7
_NARROWEST, _NARROWEST_SHARE = 1e-90, 1e-12  # A range is not halved below this, or this share of its centre.


class Split(NamedTuple):
    variable: int
    at: float | None  # None splits it into its two ends.


def choose_split(relaxation: Relaxation, radius: Vector, low: Vector | None = None) -> Split | None:
    """The undecided variable on which the bound leans most. None if nothing is left to split.

    `low` and `radius` describe the movable variables, where the piece has been narrowed since.
    """
    piece, cuts, Y = relaxation.piece, relaxation.cuts, relaxation.moments()
    s = Y[0, 1:]
    spread = Y[1:, 1:] - np.outer(s, s)
    doubt = np.maximum(np.where(piece.two_valued, 1 - abs(s), spread.diagonal()), 0) + _LEAST_DOUBT
    load = np.bincount(abs(cuts.members).ravel(), np.repeat(cuts.weights, 5), piece.order)[1:]
    # How much of f the relaxation gets wrong in each variable's row.
    errors = abs(piece.Q[1:, 1:] * spread).sum(axis=1) + _LEAST_ERROR * abs(piece.Q[1:]).sum(axis=1)
    # How much of all the variables' variance goes once this one is known.
    explained = np.square(spread).sum(axis=1) / np.maximum(spread.diagonal(), _LEAST_DOUBT) + _LEAST_DOUBT
    scores = (doubt * load + _ERROR_WORTH * errors / relaxation.rho) * explained
    scores *= np.where(piece.two_valued, 1, _HALVING_WORTH) * radius / piece.radius
    k = int(np.nan_to_num(scores).argmax())
    i = int(piece.movable[k])
    if piece.two_valued[k]:
        return Split(i, None) if radius[k] > 0 else None
    at = float((piece.lower[i] if low is None else low[k]) + radius[k])
    return Split(i, at) if radius[k] > _NARROWEST_SHARE * abs(at) + _NARROWEST else None
