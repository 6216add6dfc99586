"""Judges a chain by the backlog that it builds, against the backlog that the trace builds."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from analysis.fit.chains import Chain
from sim.compiled import kernel
from sim.fast.sampling import BLOCK, Block, arrival_blocks
from sim.numeric import Floats, Ints

LOADS = np.array([0.25, 0.35, 0.45, 0.6, 0.8])
WAITS = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30, 50])
"""In periods of the server's mean capacity."""

_SHALLOWEST, _DEEPEST = 0.5, 1e-3
_CAPACITY_SPREAD = 0.35


class Trial:
    """Test queues at several loads. Their capacity varies from period to period, as a radio's does.

    A tail is the share of packets that find more than `WAITS` periods of work ahead of them.
    """

    def __init__(self, counts: Ints) -> None:
        self._capacities = counts.mean() / LOADS
        self._luck = np.random.default_rng(0).gamma(_CAPACITY_SPREAD**-2, _CAPACITY_SPREAD**2, 2 * BLOCK)
        self._luck /= self._luck.mean()
        passes = max(1, 32 * BLOCK // len(counts))
        looped = np.tile(counts.astype(np.int32), passes)
        self.of_trace = self._tails(np.split(looped, range(BLOCK, len(looped), BLOCK)))
        self.floor = max(_DEEPEST / 10, 10 / len(counts))
        """Below this, the trace's own tail is too rough to judge by."""

    def of_chain(self, chain: Chain, blocks: int) -> Floats:
        """`[load, wait]`, from the same random numbers for every chain."""
        return self._tails(islice(drawn_blocks(chain), blocks))

    def misfit(self, tails: Floats) -> float:
        """The root mean square of log(chain / trace), where either has a tail to speak of."""
        model, trace = np.maximum(tails, self.floor), np.maximum(self.of_trace, self.floor)
        counts = (np.maximum(model, trace) > self.floor) & (np.minimum(model, trace) < _SHALLOWEST)
        # The deepest part of the trace's tail rests on a burst or two, so it weighs less.
        weights = np.minimum(np.maximum(model, trace) / max(_DEEPEST, 3 * self.floor), 1) * counts
        errors = np.log(model / trace) ** 2
        return float(np.sqrt((weights * errors).sum() / weights.sum())) if counts.any() else 0.0

    def _tails(self, blocks: Iterable[Block]) -> Floats:
        late, backlogs = np.zeros((len(LOADS), len(WAITS))), np.zeros(len(LOADS))
        levels, packets = np.outer(self._capacities, WAITS), 0
        for index, block in enumerate(blocks):
            luck = self._luck[index * 7919 % BLOCK :]
            _queue(block, luck, self._capacities, levels, backlogs, late)
            packets += int(block.sum())
        return late / max(packets, 1)


def drawn_blocks(chain: Chain) -> Iterator[Block]:
    return arrival_blocks(chain.arrivals, np.random.default_rng(1))


@kernel
def _queue(
    counts: Block, luck: Floats, capacities: Floats, levels: Floats, backlogs: Floats, late: Floats
) -> None:
    for t in range(len(counts)):
        for load in range(len(capacities)):
            queued = backlogs[load] + counts[t]
            for wait in range(levels.shape[1]):
                if queued <= levels[load, wait]:
                    break
                late[load, wait] += min(queued - levels[load, wait], counts[t])
            backlogs[load] = max(queued - capacities[load] * luck[t], 0.0)
