"""The steady state of a chain whose steps are short, in a time that grows as its states do."""

from typing import Any

import numpy as np

from sim.support.compiled import lean_kernel
from sim.support.markov import stationary_law
from sim.support.numeric import Floats

_GAIN_OF_BLOCKS = 12
"""Of a dense elimination by matrix products, over one multiplication at a time."""
_HUGE, _TINY = 1e100, 1e-290


def work_of_band(states: int, up: int, down: int) -> float:
    """In multiplications, if a step goes at most so many states `up` or `down`."""
    return min(states * up * down, states**3 / _GAIN_OF_BLOCKS)


def banded_stationary_law(chain: Any) -> Floats:
    """As `stationary_law`, for a sparse matrix. Censoring the last state keeps the band."""
    moves, states = chain.tocoo(), chain.shape[0]
    steps = moves.col - moves.row
    up, down = int(steps.max(initial=0)), int(-steps.min(initial=0))
    if work_of_band(states, up, down) < states * up * down:
        return stationary_law(chain.toarray())
    band, law = np.zeros((states, down + 1 + up)), np.zeros(states)
    band[moves.row, down + steps] = moves.data
    _solve(band, down, law)
    return law / law.sum()


@lean_kernel
def _solve(band: Floats, down: int, law: Floats) -> None:
    """`band[i, down + j − i]` is the probability of a step from i to j."""
    up = band.shape[1] - down - 1
    for last in range(len(band) - 1, 0, -1):
        back = band[last, :down]
        leaving = 0.0
        for chance in back:
            leaving += chance
        for step in range(1, min(up, last) + 1):
            row = band[last - step, step:]
            share = row[down] / max(leaving, _TINY)
            row[down] = share
            for column in range(down * (share > 0)):
                row[column] += share * back[column]
    law[0] = 1.0
    start = 0
    for state in range(1, len(band)):
        for step in range(1, min(up, state) + 1):
            law[state] += law[state - step] * band[state - step, down + step]
        if law[state] > _HUGE:  # the first states may be far the rarest
            scale = 1 / law[state]
            for earlier in range(start, state + 1):
                law[earlier] *= scale
            while law[start] == 0:
                start += 1
