"""The steady state of a buffer of B packets: Lindley's chain with a top, at any load.

A backlog of Q parts holds ⌈Q/v⌉ packets, so min(A, B − ⌈Q/v⌉) of a batch are let in.
"""

import math
from typing import Any

import numpy as np

from analysis import limits
from analysis.theory.exact.banded import banded_stationary_law, work_of_band
from analysis.theory.exact.lateness import FLOOR, Fronts
from analysis.theory.laws import OutOfReachError
from analysis.theory.walk import Walk
from sim.support.numeric import Floats
from sim.support.progress import step

_NEVER_FILLS = 2000
"""In units of 1/θ*."""
_SETTLED = 1e-10
_CALL_COST = 3e5
_COST_OF_AN_ENTRY = 10
_COST_OF_A_MOVE = 200
_USUAL_ROUNDS = 1000


def can_fill(walk: Walk) -> bool:
    """Whether the link has a buffer that is full more often than a float can tell."""
    size = walk.service.link.buffer
    if size is None:
        return False
    if walk.theta == math.inf:  # no run of periods gains more than one batch for each phase
        return size < (walk.phases + 1) * walk.batch_pmfs.shape[1]
    return size * walk.theta_per_packet < _NEVER_FILLS


class FiniteBuffer:
    """`lost` is the share of packets that find the buffer full. `error` is relative."""

    def __init__(self, walk: Walk) -> None:
        self.cost(walk)
        self._walk, link = walk, walk.service.link
        assert link.buffer
        self._levels = np.arange(link.buffer * link.parts + 1)
        self._room = link.buffer + self._levels // -link.parts
        self._pmfs = walk.batch_pmfs[:, :: link.parts]
        self.error = 0.0
        law = self._stationary().reshape(walk.service.states, walk.arrivals.states, -1)

        # `at_least[i, j]` is P(A > j | i) / E A, and its sum from j on is E (A − j)⁺ / E A.
        at_least = np.cumsum(self._pmfs[:, :0:-1], axis=1)[:, ::-1] / walk.arrivals.mean
        excess = np.pad(np.cumsum(at_least[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
        self.lost = float((law * excess[:, np.minimum(self._room, at_least.shape[1])]).sum())

        places = np.zeros((len(law), len(self._levels) + 1))
        for place, shares in enumerate(at_least.T[: link.buffer], start=1):
            fits = self._levels[self._room >= place]
            places[:, fits + place * link.parts] += shares @ law[:, :, fits]
        tails = np.cumsum(places[:, :0:-1], axis=1)[:, ::-1]
        self._fronts = Fronts(walk, tails[:, None])

    @staticmethod
    def cost(walk: Walk) -> float:
        """In multiplications, usually. Raises `OutOfReachError` past the limits."""
        link = walk.service.link
        states = walk.phases * ((link.buffer or 0) * link.parts + 1)
        if _entries(walk) > limits.FINITE_BUFFER_ENTRIES:
            raise OutOfReachError(
                f"too large for exact (this buffer makes {states:,} states)", instead="fast"
            )
        return min(_work_to_eliminate(walk), _USUAL_ROUNDS * _work_per_round(walk))

    def late(self, periods: int, rest: int) -> float:
        """The share of packets that are let in, but not sent within `periods` and `rest` slots."""
        return self._fronts.late(periods, rest)

    def _stationary(self) -> Floats:
        """By plain rounds if they settle sooner than an elimination would end."""
        from scipy.sparse import block_diag  # slow to import

        walk = self._walk
        admit = [self._moves(pmf, admits=True) for pmf in self._pmfs]
        serve = [self._moves(pmf, admits=False) for pmf in walk.capacity_pmfs]
        admitting, serving = (
            block_diag(blocks, format="csr")
            for blocks in (admit * len(serve), [each for each in serve for _ in admit])
        )
        eliminating = _work_to_eliminate(walk)
        can_eliminate = eliminating < math.inf
        if eliminating > _USUAL_ROUNDS * _work_per_round(walk):
            work = min(eliminating, limits.FINITE_BUFFER_WORK)
            law = self._by_rounds(
                admitting.T.tocsr(), serving.T.tocsr(), work / _work_per_round(walk)
            )
            if law is not None:
                return law
        if not can_eliminate:
            raise OutOfReachError(
                "exact is too slow for this buffer on these chains", instead="fast"
            )
        return self._by_elimination(admitting @ serving)

    def _moves(self, pmf: Floats, admits: bool) -> Any:
        """The sparse matrix that takes each level to the next, after a batch or a capacity."""
        from scipy.sparse import csr_array

        amounts, levels = np.flatnonzero(pmf), self._levels[:, None]
        if admits:
            targets = levels + self._walk.service.link.parts * np.minimum(
                amounts, self._room[:, None]
            )
        else:
            targets = np.maximum(levels - amounts, 0)
        chances, sources, targets = (
            each.ravel() for each in np.broadcast_arrays(pmf[amounts], levels, targets)
        )
        return csr_array((chances, (sources, targets)), shape=(len(levels), len(levels)))

    def _by_rounds(self, admitted: Any, served: Any, most_rounds: float) -> Floats | None:
        """They only add, so every entry must agree with its value half as many rounds before."""
        walk = self._walk
        law = np.outer(walk.stationary, self._levels == 0).ravel()
        shape, earlier = (walk.service.states, walk.arrivals.states, -1), law
        for done in range(1, int(most_rounds) + 1):
            step("Rounds of the exact solver", done, 0)
            moved = walk.arrivals.transition.T @ (served @ (admitted @ law)).reshape(shape)
            moved = walk.service.transition.moved(moved.reshape(len(moved), -1)).ravel()
            law = 0.1 * law + 0.9 * moved  # a periodic chain would go round for ever
            law[law < FLOOR * 1e-40] = 0  # denormal numbers are slow
            if done.bit_count() == 1:
                self.error = float((np.abs(law - earlier) / (law + FLOOR * _SETTLED)).max())
                if self.error < _SETTLED:
                    return law / law.sum()
                earlier = law
        return None

    def _by_elimination(self, within_phase: Any) -> Floats:
        from scipy.sparse import csgraph, eye_array, kron

        chain = (within_phase @ kron(self._walk.transition, eye_array(len(self._levels)))).tocsr()
        chain.eliminate_zeros()
        _, component = csgraph.connected_components(chain, connection="strong")
        sources, targets = chain.nonzero()
        is_left = np.isin(component, component[sources[component[sources] != component[targets]]])
        reached = csgraph.breadth_first_order(chain, 0, return_predecessors=False)
        kept = np.sort(reached[~is_left[reached]])
        if np.ptp(component[kept]):
            raise OutOfReachError("this buffer's steady state depends on its start", instead="fast")
        kept = kept[np.argsort(kept % len(self._levels), kind="stable")]  # level by level
        law = np.zeros(chain.shape[0])
        law[kept] = banded_stationary_law(chain[kept][:, kept])
        self.error = 0.0
        return law


def _entries(walk: Walk) -> float:
    link = walk.service.link
    terms = sum(
        np.count_nonzero(pmfs) / len(pmfs) for pmfs in (walk.batch_pmfs, walk.capacity_pmfs)
    )
    return walk.phases * ((link.buffer or 0) * link.parts + 1) * (terms + walk.arrivals.states / 10)


def _work_per_round(walk: Walk) -> float:
    return _CALL_COST + _COST_OF_AN_ENTRY * _entries(walk)


def _work_to_eliminate(walk: Walk) -> float:
    """A period moves the backlog by one batch or one capacity at most, so the chain is a band."""
    link = walk.service.link
    levels = (link.buffer or 0) * link.parts + 1
    rise, fall = (min(n, levels) for n in (walk.batch_pmfs.shape[1], walk.largest_fall + 1))
    states, width = walk.phases * levels, walk.phases * min(rise + fall, levels)
    if states * width > limits.FINITE_BUFFER_BAND_ENTRIES:
        return math.inf
    return (
        work_of_band(states, walk.phases * rise, walk.phases * fall)
        + _COST_OF_A_MOVE * states * width
    )
