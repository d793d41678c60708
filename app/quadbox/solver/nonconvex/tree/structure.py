"""Two things that a whole problem may offer: a mirror symmetry, and values that come in steps."""

import numpy as np

from quadbox.solver.nonconvex.tree.piece import Piece

_NOISE = 1e-12


def mirror_variable(root: Piece) -> int | None:
    """If f is the same at mirror images in the centre, as a cut is: a variable to fix at its lower end."""
    sizes = abs(root.Q).sum(axis=1)
    if sizes[0] > _NOISE * sizes.min(initial=np.inf, where=np.arange(root.order) > 0) * root.order:
        return None
    return int((sizes[1:] * root.two_valued).argmax()) if root.two_valued.any() else None


def value_step(root: Piece) -> float:
    """A number of which any two corners' values differ by a multiple, if only corners count. Else 0."""
    if not root.two_valued.all():
        return 0.0
    # With s = 2z - 1, these are f's coefficients of z_i z_j and of z_i.
    Q = root.Q[1:, 1:]
    singles = 4 * (root.Q[0, 1:] - Q.sum(axis=1) + Q.diagonal())
    coefficients = abs(np.concatenate((8 * Q[np.triu(Q != 0, 1)], singles)))
    step = largest = float(coefficients.max())
    # Euclid's algorithm on all of them at once, allowing for their rounding.
    while step > 1e-6 * largest:
        step = largest / round(largest / step)
        misses = abs(coefficients - step * np.rint(coefficients / step))
        if misses.max() <= _NOISE * largest:
            return step
        step = min(float(misses[misses > _NOISE * largest].min()), step / 2)
    return 0.0
