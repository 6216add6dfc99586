"""The backlog that a trace builds in test queues, and how far a chain's backlog is from it."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from analysis.fit.queues import WAITS, Queues, chance_limit, log_misfit
from analysis.fit.traffic.chains import Chain
from sim.fast.sampling import BLOCK, Block, arrival_blocks
from sim.support.numeric import Floats, Ints

LOADS = np.array([0.22, 0.32, 0.42, 0.52, 0.65, 0.8])

_WEIGHTS = np.minimum(10 / WAITS, 1)
_SHALLOWEST = 0.5
_DEEPEST = 7e-4
_CAPACITY_SPREAD = 0.35
_CHANCE_TRACES = 12


class TraceBacklog:
    """Test queues at several loads. Their capacity varies from period to period, as a radio's does.

    A tail is the share of packets that find more than `WAITS` periods of work ahead of them.
    """

    def __init__(self, counts: Ints) -> None:
        self._periods = len(counts)
        self._capacities = counts.mean() / LOADS
        self._service = np.random.default_rng(0).gamma(
            _CAPACITY_SPREAD**-2, _CAPACITY_SPREAD**2, 2 * BLOCK
        )
        self._service /= self._service.mean()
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
        length = min(self._periods, 16 * BLOCK)
        blocks = drawn_blocks(chain, seed=2)
        distances = []
        for _ in range(_CHANCE_TRACES):
            sample = (next(blocks)[: length - start] for start in range(0, length, BLOCK))
            distances.append(self._distance(tails, self._tails(sample)))
        return chance_limit(distances)

    def _distance(self, model: Floats, trace: Floats) -> float:
        is_tail = np.minimum(model, trace) < _SHALLOWEST
        return log_misfit(model, trace, is_tail * _WEIGHTS, self.floor)

    def _tails(self, blocks: Iterable[Block]) -> Floats:
        queues = Queues(self._capacities, np.outer(self._capacities, WAITS))
        late = np.zeros((len(LOADS), len(WAITS)))
        packets = 0
        for index, block in enumerate(blocks):
            late += queues.run(block, self._service[index * 7919 % BLOCK :])
            packets += int(block.sum())
        return late / max(packets, 1)


def drawn_blocks(chain: Chain, seed: int = 1) -> Iterator[Block]:
    return arrival_blocks(chain.arrivals, np.random.default_rng(seed))
