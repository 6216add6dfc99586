"""Everything that one replication needs; both engines take it."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from sim.arrivals import MAX_BATCH, Arrivals
from sim.errors import ModelError
from sim.link import Link
from sim.numeric import Bools, Ints, non_negative, whole_number
from sim.policy import Policy
from sim.service import service_law

__all__ = ["Scenario"]

MAX_PERIODS = 10**13


@dataclass(frozen=True, eq=False)
class Scenario:
    """One run from an empty buffer: `warmup` periods, then `periods` whose packets are measured.

    The source then stops, and the run goes on until the buffer is empty. `arrivals` is a chain,
    or the packets of each period. `channel_states[t, n]`, if given, says whether channel n is idle
    in period t, and starts again when it runs out. Whatever is not given is drawn from `seed`;
    arrivals have a stream of their own, so every policy meets the same ones.
    """

    link: Link
    policy: Policy
    arrivals: Arrivals | Ints
    _: KW_ONLY
    periods: int
    warmup: int = 0
    seed: int | SeedSequence = 0
    channel_states: Bools | None = None

    def __post_init__(self) -> None:
        self.policy.check_fits(self.link)
        vars(self).update(
            periods=whole_number(self.periods, "periods", 1, MAX_PERIODS),
            warmup=whole_number(self.warmup, "warmup", 0, MAX_PERIODS),
        )
        if not isinstance(self.arrivals, Arrivals):
            vars(self)["arrivals"] = self._checked_counts()
        if self.channel_states is None:
            can_send = service_law(self.link, self.policy).mean > 0
        else:
            vars(self)["channel_states"] = states = self._checked_states()
            sensed, idle = stopping_nodes(self.policy, states)
            can_send = bool(self.link.capacity(sensed, idle).any())
        if not can_send:
            raise ModelError("this policy never sends on these channels, so the run would not end")

    @property
    def arrival_periods(self) -> int:
        return self.warmup + self.periods

    def streams(self) -> tuple[Generator, Generator]:
        """Fresh, independent generators for the arrivals and for the channels."""
        root = self.seed if isinstance(self.seed, SeedSequence) else SeedSequence(self.seed)
        # SeedSequence.spawn would give other children at each call.
        arrivals, channels = (
            Generator(SFC64(SeedSequence(root.entropy, spawn_key=(*root.spawn_key, stream))))
            for stream in range(2)
        )
        return arrivals, channels

    def _checked_counts(self) -> Ints:
        counts = non_negative(self.arrivals, "arrivals")
        if (counts % 1).any() or counts.max() > MAX_BATCH:
            raise ModelError(f"arrivals must be whole numbers up to {MAX_BATCH:g}", "arrivals")
        if len(counts) < self.arrival_periods:
            raise ModelError(
                f"{len(counts)} periods of arrivals do not cover {self.arrival_periods}: "
                "lower periods or warmup",
                "arrivals",
            )
        return counts[: self.arrival_periods].astype(np.int64)

    def _checked_states(self) -> Bools:
        states = np.asarray(self.channel_states)
        if states.shape[1:] != (self.link.channels,) or not np.isin(states, (0, 1)).all():
            raise ModelError(
                f"give a row of {self.link.channels} channel states a period: 1 idle, 0 busy",
                "channel_states",
            )
        return states.astype(bool)


def stopping_nodes(policy: Policy, channel_states: Bools) -> tuple[Ints, Ints]:
    """The channels sensed, and found idle, in each period of `channel_states`."""
    sensed = np.zeros(len(channel_states), dtype=np.int64)
    idle = np.zeros_like(sensed)
    sensing = np.ones(len(channel_states), dtype=bool)
    for k, stops in enumerate(policy.matrix):
        sensing &= ~stops[idle]
        sensed += sensing
        idle += sensing & channel_states[:, k]
    return sensed, idle
