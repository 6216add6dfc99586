"""Everything that one replication needs; both engines take it."""

import math
import sys
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from sim.arrivals import MAX_BATCH, Arrivals
from sim.controller import Controller
from sim.errors import ModelError
from sim.link import Link
from sim.outcome import SensingOutcomes
from sim.places import has_places
from sim.policy import Policy
from sim.service import can_send
from sim.support.numeric import Bools, Ints, non_negative, whole_number
from sim.traffic.timing import checked_timing

__all__ = ["Scenario"]

MAX_PERIODS = 10**13
STREAMS = ("arrivals", "channels", "regimes", "errors", "order", "timing", "access", "controller")

_PERIODS_TO_TRY = 10_000
_LEAST_PERIODS_TO_DRAIN = 10_000


def fixed_stream(use: str, radio: int = 0) -> Generator:
    """For a look at one radio's link that must come out the same each time."""
    return Generator(SFC64(STREAMS.index(use)))


@dataclass(frozen=True, eq=False)
class Scenario:
    """One replication, for `simpy_model.simulate` or `fast.simulate`.

    It starts from an empty buffer. After `warmup` periods come `periods` whose packets are
    measured. The source then stops, and the run goes on until the buffer is empty. Where it
    `may_stall`, that may take 10,000 periods, or as long as the run if the backlog did not keep
    growing. Packets that are still there then count as lost.

    Parameters
    ----------
    link : Link
        The channels.
    policy : Policy or Controller
        When to stop sensing; for as many channels as the link has.
    arrivals : Arrivals or array_like of int, shape (n,) or (N, n)
        A chain, or the packets of each period, for at least `warmup + periods` periods. Each of
        several radios has its own copy of a chain. It has its own row of an array, or else starts
        the one row at another, random place, and wraps round.
    periods : int
        The periods whose packets are measured.
    warmup : int, default 0
        The periods before those.
    seed : int or numpy.random.SeedSequence, default 0
        For whatever is not given. Arrivals have a stream of their own, so every policy meets the
        same ones.
    channel_states : array_like of bool, shape (T, W), optional
        Whether each channel is idle in each period. It starts again when it runs out.
    readings : array_like of bool, shape (T, W), optional
        Whether each channel would read idle, in place of drawn sensing errors. It needs
        `channel_states`, and radios that cannot collide.
    timing : {"start", "spread", "held"}, optional
        When in its period a packet is made, as for `Arrivals`. By default it is that of
        `arrivals`, or "start" for an array.
    model : Arrivals, optional
        What a controller is told of the traffic, if `arrivals` is an array. By default, the array.

    Raises
    ------
    ModelError
        If the arguments do not fit each other, or the policy never sends on these channels.

    Examples
    --------
    >>> from sim import Link, Policy, Scenario, simpy_model
    >>> scenario = Scenario(
    ...     Link(channels=2, p_idle=0.5, slots=3),
    ...     Policy.from_thresholds([1, 1]),
    ...     arrivals=[3, 1, 1],
    ...     periods=3,
    ...     channel_states=[[1, 0], [0, 0], [0, 1], [1, 1]],
    ... )
    >>> print(simpy_model.simulate(scenario).counts)
    [0 0 1 1 0 0 1 0 1 1]
    """

    link: Link
    policy: Policy | Controller
    arrivals: Arrivals | Ints
    _: KW_ONLY
    periods: int
    warmup: int = 0
    seed: int | SeedSequence = 0
    channel_states: Bools | None = None
    readings: Bools | None = None
    timing: str | None = None
    model: Arrivals | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.policy, Controller):
            self.policy.check_fits(self.link)
        vars(self).update(
            periods=whole_number(self.periods, "periods", 1, MAX_PERIODS),
            warmup=whole_number(self.warmup, "warmup", 0, MAX_PERIODS),
        )
        vars(self)["timing"] = checked_timing(
            self.timing or getattr(self.arrivals, "timing", "start")
        )
        if not isinstance(self.arrivals, Arrivals):
            vars(self)["arrivals"] = self._checked_counts()
        else:
            self.link.check_steady_with(self.arrivals.transition)
        for name in ("channel_states", "readings"):
            if getattr(self, name) is not None:
                vars(self)[name] = self._checked_states(name)
        states = () if self.channel_states is None else self.channel_states
        if self.readings is not None and len(states) != len(self.readings):
            raise ModelError("give channel_states too, with as many periods", "readings")
        if self.readings is not None and self.link.can_collide:
            raise ModelError("parallel radios read each other too: leave this out", "readings")
        if not (self.link.drop_after or self.may_stall or self._can_send()):
            raise ModelError("this policy never sends on these channels, so the run would not end")

    @property
    def arrival_periods(self) -> int:
        """The periods in which packets arrive: `warmup + periods`."""
        return self.warmup + self.periods

    @property
    def counts_places(self) -> bool:
        """Whether the log has `beyond`. That needs batches that join whole, and are never lost.

        It also needs a service that does not depend on the other radios' buffers.
        """
        return has_places(self.link, self.timing)

    @property
    def may_stall(self) -> bool:
        """Whether only the run can tell if packets get out: under a controller, or collisions."""
        return isinstance(self.policy, Controller) or self.link.can_collide

    def last_period(self, is_growing: bool) -> float:
        """The period at whose start the run ends, whatever is left; ∞ unless it `may_stall`.

        A backlog that `is_growing` is not worth a long wait.
        """
        if not self.may_stall:
            return math.inf
        if is_growing:
            return self.arrival_periods + _LEAST_PERIODS_TO_DRAIN
        return self.arrival_periods + max(self.arrival_periods, _LEAST_PERIODS_TO_DRAIN)

    @property
    def matrix_policy(self) -> Policy:
        """The `policy`. Raises `ModelError` if that is a controller."""
        if isinstance(self.policy, Controller):
            raise ModelError("only the SimPy model can run a controller: use simpy_model.simulate")
        return self.policy

    @property
    def traffic(self) -> Arrivals | Ints:
        """What a controller is told of the arrivals."""
        return self.model or self.arrivals

    def is_growing(self, busy_since: int) -> bool:
        """Whether a buffer that ends the arrivals unemptied since this slot shows instability."""
        is_watched = self.may_stall and not self.link.loses_packets
        return is_watched and 2 * busy_since < self.arrival_periods * self.link.slots

    def arrivals_of(self, radio: int) -> Arrivals | Ints:
        """The chain of that `radio` (from 0), or its packets in each period, of shape (n,)."""
        if isinstance(self.arrivals, Arrivals) or self.arrivals.ndim == 1:
            return self.arrivals
        return self.arrivals[radio]

    def streams(self) -> tuple[Generator, Generator]:
        """Fresh, independent generators for the arrivals and for the channels."""
        return self.stream("arrivals"), self.stream("channels")

    def stream(self, use: str, radio: int = 0) -> Generator:
        """A random generator at the start of its stream, independent of the other streams.

        Parameters
        ----------
        use : str
            What it is to draw: "arrivals", "channels", "regimes", "errors", "order", "timing",
            "access" or "controller".
        radio : int, default 0
            The radio that it draws for.

        Returns
        -------
        numpy.random.Generator
        """
        root = self.seed if isinstance(self.seed, SeedSequence) else SeedSequence(self.seed)
        # SeedSequence.spawn would give other children at each call.
        key = (*root.spawn_key, STREAMS.index(use))
        if radio:
            key += (radio,)
        return Generator(SFC64(SeedSequence(root.entropy, spawn_key=key)))

    def sensed_periods(self, periods: int = sys.maxsize) -> Iterator[SensingOutcomes]:
        """Sense the channels one by one, as one radio alone and without a queue.

        Parameters
        ----------
        periods : int, optional
            How many periods to sense. By default there is no end.

        Yields
        ------
        SensingOutcomes
            A block of periods: the arrays `sensed`, `idle` and `usable`, in channels, and `rate`,
            in parts of a packet a slot.
        """
        from sim.fast.channels import sensed_blocks  # that package takes scenarios

        given = (self.channel_states, self.readings)
        return sensed_blocks(self.link, self.matrix_policy, self.stream, periods, *given)

    def _can_send(self) -> bool:
        if self.channel_states is None:
            return can_send(self.link, self.matrix_policy)
        periods = max(2 * len(self.channel_states), _PERIODS_TO_TRY)
        return any(block.capacity(self.link.slots).any() for block in self.sensed_periods(periods))

    def _checked_counts(self) -> Ints:
        radios = self.link.radios
        given: Any = self.arrivals
        has_rows = radios > 1 and np.ndim(given) == 2
        if has_rows:
            counts = np.array([non_negative(row, "arrivals") for row in given])
            if len(counts) != radios:
                raise ModelError(f"give one row, or one for each of {radios} radios", "arrivals")
        else:
            counts = non_negative(given, "arrivals")
        if (counts % 1).any() or counts.max() > MAX_BATCH:
            raise ModelError(f"arrivals must be whole numbers up to {MAX_BATCH:g}", "arrivals")
        length = counts.shape[-1]
        if length < self.arrival_periods:
            raise ModelError(
                f"{length} periods of arrivals do not cover {self.arrival_periods}: "
                "lower periods or warmup",
                "arrivals",
            )
        if radios > 1 and not has_rows:
            starts = self.stream("arrivals").choice(length, radios, replace=radios > length)
            counts = np.array([np.roll(counts, -start) for start in starts])
        return counts[..., : self.arrival_periods].astype(np.int64)

    def _checked_states(self, name: str) -> Bools:
        states = np.asarray(getattr(self, name))
        if states.shape[1:] != (self.link.channels,) or not np.isin(states, (0, 1)).all():
            raise ModelError(
                f"give a row of {self.link.channels} channel states a period: 1 idle, 0 busy",
                name,
            )
        return states.astype(bool)
