"""The sums over later levels of which the Wiener–Hopf equations consist."""

from sim.support.compiled import summing_kernel
from sim.support.numeric import Floats

_MOST_STATES_WITHOUT_BLAS = 12


def add_later_blocks(weights: Floats, source: Floats, table: Floats) -> None:
    """From the last block back, block n of `table` gains Σ_m source[n + 1 + m]·weights[m]ᵀ.

    All three are rows of square blocks. If `source` is `table`, this solves a recurrence.
    """
    states = len(table)
    if states <= _MOST_STATES_WITHOUT_BLAS:
        _add_in_loops(weights, source, table)
        return
    for end in range(table.shape[1] - states, 0, -states):
        known = source[:, end : end + weights.shape[1]]
        table[:, end - states : end] += known @ weights[:, : known.shape[1]].T


@summing_kernel
def _add_in_loops(weights: Floats, source: Floats, table: Floats) -> None:
    states, width = table.shape
    for end in range(width - states, 0, -states):
        for row in range(states):
            known = source[row, end : end + weights.shape[1]]
            for column in range(states):
                factors, total = weights[column], 0.0
                for n in range(len(known)):
                    total += factors[n] * known[n]
                table[row, end - states + column] += total
