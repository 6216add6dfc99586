"""Judges a chain by the backlog that it builds, against the backlog that the trace builds."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from analysis.fit.chains import Chain
from sim.compiled import kernel
from sim.fast.sampling import BLOCK, Block, arrival_blocks
from sim.numeric import Floats, Ints

LOADS = np.array([0.22, 0.32, 0.42, 0.52, 0.65, 0.8])
WAITS = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30, 50])
"""In periods of the server's mean capacity."""

_WEIGHTS = np.minimum(10 / WAITS, 1)
_SHALLOWEST, _DEEPEST = 0.5, 7e-4
_CAPACITY_SPREAD = 0.35
_CHANCE_TRACES = 12


class QueueJudge:
    """Test queues at several loads. Their capacity varies from period to period, as a radio's does.

    A tail is the share of packets that find more than `WAITS` periods of work ahead of them.
    """

    def __init__(self, counts: Ints) -> None:
        self._periods = len(counts)
        self._capacities = counts.mean() / LOADS
        self._luck = np.random.default_rng(0).gamma(
            _CAPACITY_SPREAD**-2, _CAPACITY_SPREAD**2, 2 * BLOCK
        )
        self._luck /= self._luck.mean()
        passes = max(1, 32 * BLOCK // len(counts))
        looped = np.tile(counts.astype(np.int32), passes)
        self.of_trace = self._tails(np.split(looped, range(BLOCK, len(looped), BLOCK)))
        self.floor = max(_DEEPEST, 10 / len(counts))
        """Below this, the trace's own tail is too rough to judge by."""

    def of_chain(self, chain: Chain, blocks: int) -> Floats:
        """`[load, wait]`, from the same random numbers for every chain."""
        return self._tails(islice(drawn_blocks(chain), blocks))

    def misfit(self, tails: Floats) -> float:
        """The root mean square of log(chain / trace), where either has a tail to speak of."""
        return self._distance(tails, self.of_trace)

    def misfit_by_chance(self, chain: Chain, tails: Floats) -> float:
        """A misfit that a trace as long as this one, drawn from the chain, would seldom exceed."""
        length, blocks = min(self._periods, 16 * BLOCK), drawn_blocks(chain, seed=2)
        distances = []
        for _ in range(_CHANCE_TRACES):
            sample = (next(blocks)[: length - start] for start in range(0, length, BLOCK))
            distances.append(self._distance(tails, self._tails(sample)))
        return 1.3 * max(distances) + 0.05

    def _distance(self, model: Floats, trace: Floats) -> float:
        is_telling = (np.maximum(model, trace) > self.floor) & (
            np.minimum(model, trace) < _SHALLOWEST
        )
        weights = is_telling * _WEIGHTS
        errors = np.log((model + self.floor) / (trace + self.floor)) ** 2
        return float(np.sqrt((weights * errors).sum() / weights.sum())) if weights.any() else 0.0

    def _tails(self, blocks: Iterable[Block]) -> Floats:
        late, backlogs = np.zeros((len(LOADS), len(WAITS))), np.zeros(len(LOADS))
        levels, packets = np.outer(self._capacities, WAITS), 0
        for index, block in enumerate(blocks):
            luck = self._luck[index * 7919 % BLOCK :]
            _queue(block, luck, self._capacities, levels, backlogs, late)
            packets += int(block.sum())
        return late / max(packets, 1)


def drawn_blocks(chain: Chain, seed: int = 1) -> Iterator[Block]:
    return arrival_blocks(chain.arrivals, np.random.default_rng(seed))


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
