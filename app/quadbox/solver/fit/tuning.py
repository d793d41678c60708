"""The constants that steer the least-squares methods. Sizes are for columns of about unit length."""

# A column this near the span of others counts as dependent. Nearer ones could not be proved independent.
RANK_TOLERANCE = 1e-13
GRAM_RANK_TOLERANCE = 1e-11  # the same for squared distances, where only M'M is at hand
WELL_CONDITIONED = 1e-9  # the least reciprocal condition at which a factor of M'M is used
RIDGE = 1e-12  # of the diagonal of M'M. It picks a small solution where many are optimal.
DENSE_GRAM = 1500  # variables up to which M'M is made dense, as the dense methods bear singular faces better
MOST_DENSE_FACE = 4000  # columns of a sparse M that are factored as a dense matrix
MOST_SPARSE_DEPENDENT = 24  # columns, among more than that
CHEAP_ORTHOGONAL = 3e7  # operations of a QR factorisation that is not worth avoiding

MOST_REFINEMENTS = 6
SETTLED_STEP = 1e-14  # of x
SETTLED_SLOPE = 1e-13  # the first-order residual of a point that needs no further method

LARGEST_STEP = 1e-7  # of x, after which one step of refinement is enough

SWEEPS_FROM = 400  # variables. Below, forming M'M costs less than the sweeps would.
SINGLE_RANGE = 1e-20, 1e20  # the lengths of columns that float32 can hold
SINGLE_GAIN = 1e-6  # what sweeps in float32 are asked to gain before the gradient is taken afresh
SWEEP_ACCURACY = 0.1  # of the tolerance
EXACT_SHARE = 1e-11  # of y. A smaller residual is taken to be on its way to 0.
STALLED = 100  # times the slope that was aimed at: a point that stalls there is still worth a check
# How many are worth trying before M'M, and the share of them that is taken before their rate is judged.
LEAST_SWEEPS, SWEEPS_A_COLUMN, MOST_SWEEPS, SPARSE_SWEEPS, TRIAL_SHARE = 100, 0.25, 1000, 3000, 0.03
SWEEPS_TO_SETTLE, SWEEPS_TO_JUDGE = 6, 12  # The rate is taken after the first, over at least the second.
ENTRIES_A_CALL = 5e5  # A kernel takes more sweeps until it has passed over about this many.

OPEN_FROM = 1e9  # A variable whose bounds are both this far from 0 is tried with a basis first.
TILT_SHARE = 0.01  # of the allowed gap, which the sweeps' tilt may cost
CHECKED_TILT = 4.0  # times m EPS, for the compiled check's wider allowance
TILT = 3.0  # times a slope's rounding error
FIRM, BARELY_FIRM = 1e3, 10  # times the tilt: a bound that pushes harder than this should stay active
FREE_SHARE = 1e-5  # of the allowed gap, which an untilted r may cost
NEGLIGIBLE = 1e-7  # of the largest residual
MOST_DENOMINATOR = 2**20  # of a coefficient that is guessed from its float
MOST_EXACT_RANK = 40  # up to which coefficients are worked out in integers
PROOF_GRACE = 1e9  # operations that a proof may take even after the time limit

MOST_PIVOTED = 300  # variables, for block pivoting in a batch
CHUNK_ENTRIES = 32_000  # of the y and x of the problems that are solved at once, so that they stay in cache
GUESS_STEPS, GUESS_RELAXATION = 6, 1.8
GUESS_PENALTY = 1.0  # times the median eigenvalue
MOST_TINY = 3e6  # m n² of a fit that is solved without the pipeline

PLAIN_GRAM_CONDITION = 1e6  # of M'M. Up to here it leaves x ten digits, and rows are solved on it.
LIFT_SHARE = 0.1  # of the time left, for a second search where the rounding of M'M keeps the gap open
POLISH_SHARE = 0.05  # of the time limit, kept to solve again with the whole variables held
ROW_WEIGHT, MOST_WEIGHINGS = 1e3, 8  # of a row that is fitted, beside M's columns; and the rounds of that

GRAM_MEMORY = 3e9  # bytes, for M'M and its copies
UNINTERRUPTED = 5e9  # operations of a library call that is not worth a thread of its own
VERY_WIDE = 8  # times as many columns as rows, from which M'M costs more than rotations
