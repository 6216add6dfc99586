"""A candidate arrival chain for a trace. Each state's batch law is the trace's own pmf there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.fit.tallies import moves_of, rounded
from sim import Arrivals
from sim.support.numeric import Floats, Ints

_LEAST_PROBABILITY = 1e-9


@dataclass(frozen=True, eq=False)
class Chain:
    """`pmfs[i, n]` is the probability of n steps' worth of packets in state i."""

    transition: Floats
    pmfs: Floats
    origin: str

    @classmethod
    def from_tallies(cls, moves: Floats, sizes: Floats, origin: str) -> "Chain":
        """States are sorted by their mean. The digits are those of the file that is written."""
        seen = np.flatnonzero(sizes.sum(axis=1) > 0)
        means = sizes[seen] @ np.arange(sizes.shape[1]) / sizes[seen].sum(axis=1)
        order = seen[np.argsort(means, kind="stable")]
        return cls(_law(moves[np.ix_(order, order)]), _law(sizes[order]), origin)

    @property
    def states(self) -> int:
        return len(self.transition)

    @cached_property
    def arrivals(self) -> Arrivals:
        return Arrivals(self.transition, batch=self.pmfs)


def _law(tallies: Floats) -> Floats:
    shares = tallies / tallies.sum(axis=1, keepdims=True)
    shares[shares < _LEAST_PROBABILITY] = 0
    return rounded(shares / shares.sum(axis=1, keepdims=True))


def labelled_chain(counts: Ints, labels: Ints, origin: str) -> Chain:
    """The last period leads back to the first, so the chain has the trace's mean exactly."""
    states = int(labels.max()) + 1
    sizes = int(counts.max()) + 1
    tallies = np.bincount(labels * sizes + counts, minlength=states * sizes)
    batches = tallies.reshape(states, -1).astype(float)
    return Chain.from_tallies(moves_of(labels, states), batches, origin)
