"""The constants that steer the least-squares methods. Sizes are for columns of about unit length."""

# A column this near the span of others counts as dependent. Nearer ones could not be proved independent.
RANK_TOLERANCE = 1e-13
GRAM_RANK_TOLERANCE = 1e-11  # the same for squared distances, where only M'M is at hand
WELL_CONDITIONED = 1e-9  # the least reciprocal condition at which a factor of M'M is used
RIDGE = 1e-12  # of the diagonal of M'M. It picks a small solution where many are optimal.
MOST_DENSE_FACE = 4000  # columns of a sparse M that are factored as a dense matrix

MOST_REFINEMENTS = 6
SETTLED_STEP = 1e-14  # of x
SETTLED_SLOPE = 1e-13  # the first-order residual of a point that needs no further method

SWEEPS_FROM = 100  # variables. Below, forming M'M costs less than a few dozen passes over M.
SINGLE_RANGE = 1e-12, 1e12  # the lengths of columns that float32 can work with
SINGLE_GAIN = 1e-4  # what sweeps in float32 are asked to gain before the gradient is taken afresh
LEAST_SWEEPS, SWEEPS_A_COLUMN, SPARSE_SWEEPS = 150, 0.3, 3000  # how many are worth trying before M'M
ENTRIES_A_CALL = 3e5  # A kernel takes more sweeps until it has passed over this many.

TILT = 3.0  # times a slope's rounding error
FIRM = 1e3  # times the tilt: a bound that pushes harder than this stays active under the tilt
MOST_DENOMINATOR = 2**20  # of a coefficient that is guessed from its float
MOST_EXACT_RANK = 40  # up to which coefficients are worked out in integers
PROOF_GRACE = 1e9  # operations that a proof may take even after the time limit

# The most variables, and entries of M, that block pivoting takes: for one problem, and for a batch.
PIVOTING_ALONE, PIVOTING_TOGETHER = (128, 100_000), (300, 4_000_000)
CHUNK_ENTRIES = 32_000  # of the y and x of the problems that are solved at once, so that they stay in cache
