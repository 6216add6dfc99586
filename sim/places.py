"""Where packets stand in the buffer as they arrive: at Q + j, the backlog and their own place."""

import numpy as np

from sim.link import Link
from sim.support.compiled import lean_kernel
from sim.support.numeric import Ints, frozen

_ALL_UP_TO = 1024
_PER_DOUBLING = 32
_STEPS = _ALL_UP_TO + np.arange(_PER_DOUBLING) * (_ALL_UP_TO // _PER_DOUBLING)

LEVELS = frozen(np.append(np.arange(_ALL_UP_TO), np.outer(2 ** np.arange(50), _STEPS)))
"""The buffer sizes that results are kept for: all the small ones, and then steps of up to 3%."""


def has_places(link: Link, timing: str | None) -> bool:
    """Whether batches join whole and all stay, under a service that no other buffer affects."""
    is_apart = link.radios == 1 or link.access == "turns"
    return is_apart and timing == "start" and not link.loses_packets


class PlaceCounter:
    """A batch takes the places from Q + 1 to Q + A, so (Q + A − n)⁺ − (Q − n)⁺ lie beyond n.

    Those sums follow from the number of such ends between two levels, and their excess over the
    lower one. So a batch costs the same however large it is.
    """

    def __init__(self) -> None:
        self._ends, self._excess = np.zeros((2, len(LEVELS)), dtype=np.int64)

    def add(self, backlogs: np.ndarray, batches: np.ndarray, times: Ints | None = None) -> None:
        if times is None:
            times = np.ones(len(batches), dtype=np.int64)
        _count(LEVELS, backlogs, batches, times, self._ends, self._excess)

    def beyond(self) -> Ints:
        """The packets whose place lay beyond each level, up to the last level that has any."""
        above = np.cumsum(self._ends[:0:-1])[::-1]
        between = np.diff(LEVELS) * above + self._excess[:-1]
        return np.trim_zeros(np.cumsum(between[::-1])[::-1], "b")


@lean_kernel
def _count(
    levels: np.ndarray,
    backlogs: np.ndarray,
    batches: np.ndarray,
    times: Ints,
    ends: np.ndarray,
    excess: np.ndarray,
) -> None:
    for t in range(len(batches)):
        low = backlogs[t]
        high = backlogs[t] + batches[t]
        if high < _ALL_UP_TO:
            ends[np.uint64(low)] -= times[t]
            ends[np.uint64(high)] += times[t]
        else:
            for end, sign in ((low, -times[t]), (high, times[t])):
                level = end
                doublings = 0
                if end >= _ALL_UP_TO:
                    while end >> doublings >= 2 * _ALL_UP_TO:
                        doublings += 1
                    within = ((end >> doublings) - _ALL_UP_TO) // (_ALL_UP_TO // _PER_DOUBLING)
                    level = _ALL_UP_TO + doublings * _PER_DOUBLING + within
                ends[level] += sign
                excess[level] += sign * (end - levels[level])
