"""The speed assumed of one core, where a method must know beforehand whether a step fits in time."""

OPERATIONS_PER_SECOND = 3e10  # of a matrix product or a large Cholesky factorisation
# More than one core does. A step is refused by this figure, so that nothing which could finish is refused.
MOST_OPERATIONS_PER_SECOND = 2 * OPERATIONS_PER_SECOND
