"""The constants that steer the dense methods."""

from quadbox.numerics.rounding import EPS

NEWTON_FROM = 200  # variables
FEW_FREE = 140  # So few free variables are quicker in the active-set method than by damped Newton steps.
MANY_FREE = 400  # From here conjugate gradients may beat a factorisation.
ENTRIES_A_REPORT, ROUNDS_A_REPORT = 4e7, 1000  # some tens of milliseconds

# Coordinate descent. Further sweeps are taken only while each gains at most QUICK times the last.
SWEEPS, MORE_SWEEPS, MOST_SWEEPS, QUICK = 15, 5, 40, 0.8
SETTLED = 1e-5  # one sweep's share of the whole descent

# Conjugate gradients.
STEPS_A_VARIABLE = 0.1  # At this many steps, a factorisation would have cost as much.
TRIAL_STEPS = 8
CONJUGATE_RESIDUAL = 6 * EPS

# The active-set method.
RESIDUAL = 16 * EPS
DEGENERATE = 1e-12  # A residual this small does not take a variable off its bound.
NEAR_BOUND = 1e-10  # A variable is put on its bound if that changes its slope by less than this share.
FIRST_APPENDED, MOST_APPENDED = 16, 256  # variables at once. The most lets a long factorisation be stopped.
FIRST_RIDGE, RIDGE_GROWTH = 4 * EPS, 16
MOST_IDLE_ROUNDS = 4

# Block pivoting.
SWEEPS_TO_PIVOT, MOST_PIVOTS = 5, 25
PATIENCE = 3  # steps that may fail to lower the number of wrong variables
LEAST_PIVOT = 1e-6  # of the diagonal entry
