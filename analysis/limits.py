"""How much work each method may take on before it declines.

Work is counted, never timed, so that a config gives the same numbers on every machine. It is in
multiplications unless a name says otherwise, and *entries* are floats held in one array. The
limits on the model itself, such as the number of channels, are in `sim` beside what they limit.
"""

MULTIPLICATIONS_A_SECOND = 4e9
"""Turns work into the *nominal* seconds that forecasts and budgets speak of."""

# The laws that `exact`, `rare` and the refinements of LD start from.
BATCH_TABLE_ENTRIES = 20_000_000
LOWER_BOUND_WORK = 1e8
QUICK_LOWER_BOUND_WORK = 1e6
"""Within a policy search, where the bound must be far quicker than a solution."""
SAMPLED_READINGS = 2e8
"""Of channels, for the mean service of a link that can only be simulated."""
SAMPLED_RADIO_SLOTS = 2e7
"""For the same, with several radios."""

# The policy searches. Their docstrings quote these.
LOCAL_SEARCH_SECONDS = 30
ENUMERATION_SECONDS = 300
"""A search that cannot stop early is refused past this."""
LOWEST_TAIL_LEAST_TRIES = 250
LOWEST_TAIL_TRIES_PER_NODE = 5
SIMULATED_SEARCH_SECONDS = 50
"""For `lowest_tail`, where only simulation can judge."""
PROBE_SECONDS = 0.5
"""For a run's look at whether `lowest_tail` would do better."""
PROBE_TRIES = 60

# The scans of `solve`, in nominal seconds.
MOST_SECONDS_A_VALUE = 8.0
"""Past this, a method is out of reach for a scan, which takes dozens of values."""
MOST_SECONDS_AT_THE_LIMIT = 64.0
"""For a value next to one that only just meets the target, on which the answer hangs."""
SECONDS_FOR_FAR_SAMPLES = 4.0
"""Shared among an axis's samples. One far from any crossing is left out if it needs more."""
MOST_FAILURES = 3
"""The values that a method may fail at, in a row or while refining, before a scan gives up."""
MOST_EXPLORED = 400
"""The values that a scan may add in search of crossings that its samples do not show."""
MOST_KEPT_TAILS, MOST_KEPT_BYTES = 256, 2e8
"""Of solved systems, which are kept since each serves all deadlines."""

# exact, by Wiener–Hopf factorisation.
FACTOR_ENTRIES = 2_000_000
FACTOR_WORK_PER_ROUND = 4e9
FACTOR_WORK = 2.5e11
FACTOR_PATIENCE_WITH_SERVICE_STATES = 8
"""A factor on those three. Slow regimes defeat `rare` and the iteration too."""
BACKLOG_TAIL_WORK = 1e10
BACKLOG_TAIL_ENTRIES = 30_000_000
LIMIT_RATIO_WORK = 1e9

# exact, by iterating Lindley's recursion.
ITERATION_WORK = 2e12
ITERATION_WORK_WITH_ONE_SERVICE_STATE = 1e11
"""There `rare` does well, so a long iteration is not worth the wait."""
ITERATION_ENTRIES = 20_000_000
KRYLOV_ENTRIES = 130_000_000

# exact, from the backlog to the delay.
CONVOLUTION_WORK = 4e9
STEPPING_WORK = 4e10
BACKLOG_TABLE_PACKETS = 20_000

# rare.
STEPS_PER_WALK = 1e6
USUAL_STEPS = 6e6
"""Of all the walks of one value, unless the config sets `walks`."""
STEPS_OF_A_SLOW_SYSTEM = 1e8
CAPACITY_AHEAD_ENTRIES = 50_000_000
CAPACITY_AHEAD_WORK = 2e10

# splitting. A *step* takes one walker through one period.
WALKERS_BYTES = 2e8
EXPLORING_STEPS = 6e6
LONGEST_WARMUP = 3000
SPLITTING_RADIOS = 32
WALKER_ENTRIES = 4000
"""The batches that wait in a walker's buffers. Packets that were made in one slot are a batch."""
SECONDS_A_STEP = 5e-6
SPLITTING_SECONDS = 30
"""It adds no ensembles past this, unless the config sets `precision`."""

# auto, in nominal seconds for one policy at one point.
QUICK_SECONDS = 20
PATIENT_SECONDS = 120

# ld_refined and the bounds.
REFINED_STATES = 256
"""`ld_refined` searches the milder states only of chains with at most this many."""
REFINED_STEPPING_WORK = 2e8
"""For the check of `ld_refined`. It takes as many steps as fit."""
CASES_WITH_MARTINGALE_BOUND, CASES_WITH_MOMENT_BOUND = 1000, 50
"""A run's estimates are held against each, up to so many cases times service states."""
CAPACITY_LAW_WORK = 2e10
TRANSFORM_WORK = 2e8
"""Past this and the next, a bound is still a bound, but a looser one."""
SERIES_WORK = 5e8

# exact, with a timing or a buffer.
TIMING_ENTRIES = 30_000_000
TIMING_WORK = 2e11
FINITE_BUFFER_ENTRIES = 20_000_000
FINITE_BUFFER_WORK = 2e11
FINITE_BUFFER_BAND_ENTRIES = 36_000_000
SUMMED_SLOTS = 20_000
"""Of the tail, for a moment of the delay that has no closed form."""
