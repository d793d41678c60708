"""The constants that steer the sparse methods."""

from quadbox.numerics.rounding import EPS

RESIDUAL = 1e-13  # The gap grows with the residual times the condition number, so aim far below tolerance.
NEAR_BOUND = 1e-12  # A variable is put on its bound if that changes its slope by less than this share.
RIDGE = 16 * EPS  # of the diagonal, so that a flat direction gives a long step and not an infinite one

# When to factor. Costs are in the units of `Work`.
FIRST_STEPS, FEWEST_STEPS = 150, 40  # of conjugate gradients, before factoring is considered
NARROW = 8  # the half-width of a band that is quick to factor
FACTORISATIONS = 20  # what the interior-point method is expected to need
GAMBLE = 0.2  # of their cost, which is spent on the chance of not needing them
STEP_COST = 200  # of one step of conjugate gradients, for each entry of S
FACTOR_ENTRY_COST, PIVOT_COST = 400, 2500
SOLVE_SHARE = 1e-4  # of the right side, which a solve may leave. The outer steps do the rest.
HELD = 1e20  # times the diagonal, added to keep a variable where it is

# Multigrid. In a matrix like a Laplacian, most rows add up to little of their diagonal entry, and the
# positive entries of a row, counted twice, to little more than it.
CANCELLING, CANCELLING_ROWS, POSITIVE_ENTRIES = 0.02, 0.5, 2.6
STALE = 0.02  # the share of the free variables that may change before multigrid is built anew
COARSE_RESIDUAL, COARSE_STEPS, COARSE_SWEEPS = 1e-8, 60, 4
