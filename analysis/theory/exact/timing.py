"""Packets that are made in random slots of their period: `held` and `spread`.

Let N_u be the packets of a batch that are made before slot u, and v the parts in a packet. Under
`held` the backlog is as ever, and a packet made in slot u has K − u slots less to its deadline.

Under `spread` a packet joins as the next slot starts, so the radio may find its buffer empty in
one slot and full in a later one. If the first s slots can send c(s), let

    M_t = the largest of c(s) − v·N_{s−1} over s ≤ t.

Then Q′ = max(Q, M_K) + A − S, and the packet at place j, made in slot u, has left by the end of
slot t if max(Q, M_{u+1}) + v·j ≤ C(t). M is at most S, so it matters only to a small backlog.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import bdtrc, xlog1py, xlogy

from analysis import limits
from analysis.theory.laws import OutOfReachError
from analysis.theory.walk import Walk
from sim.support.compiled import lean_kernel
from sim.support.markov import log_choose
from sim.support.numeric import Floats, Ints


class Timing:
    """The places of packets by the slot that makes them, and for `spread` the law of M."""

    def __init__(self, walk: Walk) -> None:
        self._walk = walk
        self._slots, self._parts = walk.service.link.slots, walk.service.link.parts
        self._pmfs = walk.batch_pmfs[:, :: self._parts]
        self._counts = np.arange(self._pmfs.shape[1])
        self.is_spread = walk.arrivals.timing == "spread"

    @property
    def offsets(self) -> Ints:
        """Each slot that makes packets, counted from the period that first serves them."""
        return np.arange(self._slots) - (0 if self.is_spread else self._slots)

    def cost(self) -> float:
        """In multiplications. Raises `OutOfReachError` past the limits."""
        walk, sizes = self._walk, len(self._counts)
        entries = self._slots * sizes * max(sizes, walk.arrivals.states)
        work = 1000 * entries
        if self.is_spread:
            states, leaves = walk.service.given.shape
            levels = walk.largest_fall + walk.batch_pmfs.shape[1]
            entries = max(entries, states * levels * max(self._slots * leaves, sizes**2), sizes**3)
            work += self._slots * sizes**2 * states * walk.largest_fall * (sizes + 5 * leaves)
        if entries > limits.TIMING_ENTRIES or work > limits.TIMING_WORK:
            raise OutOfReachError(
                f"too large for exact with timing {walk.arrivals.timing} ({self._slots:,} slots, "
                f"and batches of up to {sizes - 1:,} packets)",
                instead="fast",
            )
        return work

    def place_tails(self, backlog_tails: Floats) -> Floats:
        """`[x, u, n]` is the share of packets made in slot u and state x, with Q + v·j > n.

        `backlog_tails[q, phase]` is P(Q > q, phase), and the result has as many levels.
        """
        walk, levels, longest = self._walk, len(backlog_tails), self._walk.batch_pmfs.shape[1]
        padded = np.vstack([np.tile(walk.stationary, (longest, 1)), backlog_tails])
        by_phase = padded.T.reshape(walk.service.states, walk.arrivals.states, -1)
        tails = np.zeros((walk.service.states, self._slots, levels))
        for place, shares in enumerate(self._places, start=1):
            start = longest - place * self._parts
            tails += shares @ by_phase[:, :, start : start + levels]
        return tails

    def idle_places(self, backlog_tails: Floats) -> Floats:
        """`[x, leaf, u, c]` is what `place_tails` lacks at that leaf: Q + v·j ≤ c < M + v·j.

        `backlog_tails` must reach to the largest capacity.
        """
        walk, fall = self._walk, self._walk.largest_fall
        states, leaves = walk.service.given.shape
        at_most = np.maximum(walk.stationary - backlog_tails[:fall], 0).T.reshape(states, -1, fall)
        by_batch = self._pmfs.T @ at_most / walk.arrivals.mean
        tails = np.zeros((states, leaves, self._slots, fall + walk.batch_pmfs.shape[1]))
        for slot, idle_tails in zip(range(self._slots), self._idle_tails(), strict=False):
            if not idle_tails.any():
                continue
            ranks = self._ranks(slot)
            for place in self._counts[1:]:
                # Over the batch's size, and then over the packets of earlier slots.
                joint = ranks[place:, :place, place].T @ by_batch[:, place:]
                start = place * self._parts
                tails[:, :, slot, start : start + fall] += np.einsum(
                    "xnq,lnq->xlq", joint, idle_tails[:, :place]
                )
        return tails

    def add_idleness(self, tails: Floats, below: Floats, out: Floats) -> None:
        """Add P(Q + A − S ≤ q < M_K + A − S) to `out[phase, q]`, from `tails` and their total."""
        walk = self._walk
        extra = np.zeros((walk.service.states, walk.arrivals.states, tails.shape[1]))
        laws = self._batch_pmfs, walk.service.given, walk.service.parts_within()
        _idleness(tails, below, *laws, self._parts, self._final_idle_tails, extra)
        out += (walk.arrivals.transition.T @ extra).reshape(out.shape)

    @cached_property
    def _batch_pmfs(self) -> Floats:
        return np.ascontiguousarray(self._pmfs)

    @cached_property
    def _places(self) -> Floats:
        """`[j − 1, u, i]` is P(N_{u+1} ≥ j > N_u | i) / E A."""
        shares = np.arange(self._slots + 1) / self._slots
        reached = _at_least(self._counts[1:, None, None], self._counts, shares[:, None])
        return np.maximum(np.diff(reached, axis=1), 0) @ self._pmfs.T / self._walk.arrivals.mean

    def _ranks(self, slot: int) -> Floats:
        """`[A, n, j]` is the chance that n of A packets come before the slot, and the jth in it."""
        counts = self._counts
        others = np.maximum(counts[:, None] - counts, 0)
        in_slot = _at_least(counts, counts[:, None], 1 / (self._slots - slot))
        return (
            _thinning(counts, slot / self._slots)[:, :, None]
            * in_slot[others[:, :, None], others.T]
        )

    def _idle_tails(self) -> Iterator[Floats]:
        """For each slot u in turn, `[leaf, n, q]` is P(M_{u+1} > q | N_u = n). Then M_K given A."""
        service, counts = self._walk.service, self._counts
        ahead = self._parts * counts[:, None] + np.arange(self._walk.largest_fall)
        tails = np.zeros((len(service.rate), *ahead.shape))
        for slot in range(self._slots):
            sent = service.parts_within(slot + 1)
            tails = np.where(sent[:, None, None] > ahead, 1.0, tails)
            yield tails
            # Given N_{u+1}, each of those packets was made before slot u with this chance.
            tails = _thinning(counts, slot / (slot + 1)) @ tails
        yield tails

    @cached_property
    def _final_idle_tails(self) -> Floats:
        *_, last = self._idle_tails()
        return last


def _thinning(counts: Ints, chance: float) -> Floats:
    """`[n, m]` is the binomial chance of m out of n."""
    others = np.maximum(counts[:, None] - counts, 0)
    logs = log_choose(counts[:, None], counts) + xlogy(counts, chance) + xlog1py(others, -chance)
    return np.exp(logs)


def _at_least(hits: Ints, tries: Ints, chance: float | Floats) -> Floats:
    """The binomial chance of at least so many `hits`."""
    return np.where(hits <= tries, bdtrc(np.minimum(hits, tries) - 1, tries, chance), 0)


@lean_kernel
def _idleness(
    tails: Floats,
    below: Floats,
    pmfs: Floats,
    given: Floats,
    capacities: Ints,
    parts: int,
    idle_tails: Floats,
    out: Floats,
) -> None:
    sources, sizes = pmfs.shape
    for phase in range(len(tails)):
        x, i = divmod(phase, sources)
        for batch in range(sizes):
            for leaf in range(len(capacities)):
                weight, shift = pmfs[i, batch] * given[x, leaf], batch * parts - capacities[leaf]
                if weight == 0:
                    continue
                for n in range(max(-shift, 0), capacities[leaf]):
                    at_most = below[phase] - tails[phase, n]
                    out[x, i, n + shift] += weight * idle_tails[leaf, batch, n] * at_most
