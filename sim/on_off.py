"""Traffic from independent, like sources that go on and off: the chain counts those that are on."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from sim.arrivals import Arrivals, named_law, named_laws
from sim.errors import ModelError
from sim.support.compiled import lean_kernel
from sim.support.markov import binomial_log_pmf, binomial_pmf
from sim.support.numeric import Floats, Ints, frozen, snap, whole_number
from sim.support.transition import Transition
from sim.traffic.batches import Batch
from sim.traffic.pareto import MOST_ALPHA, Spells, batch_blocks, count_blocks
from sim.traffic.timing import checked_timing

__all__ = ["OnOff"]

MAX_SOURCES = 1000

_NEVER = 1e-250
_LOG_ROUNDING = -40.0


class OnOff(Arrivals):
    """The `Arrivals` of N independent, identical on-off sources, as the count that are on.

    Spells are geometric, unless `pareto` is given. From n sources on, the next count is
    Binomial(n, 1 − 1/mean_on) + Binomial(N − n, 1/mean_off).

    Parameters
    ----------
    rate : float
        The packets a period that one source emits while it is on.
    mean_on, mean_off : float
        The mean lengths of a source's spells, in periods; 1 or more.
    sources : int, default 1
        N, at most 1,000.
    batch : {"constant", "poisson", "fluid"}, default "constant"
        The law of the batch of all the sources together, as for `Arrivals`.
    scale : float, default 1
        Multiplies `rate`.
    timing : {"start", "spread", "held"}, default "start"
        When a packet is made. "start": as its period starts. "spread": in a random slot, and it
        joins the buffer as the next slot starts. "held": likewise, but as the next period starts.
    pareto : float, optional
        α, above 1 and at most 20. Spells then have the heavy tail P(L > n) = (1 + n/b)^−α, with b
        set by their mean. The traffic is no longer a Markov chain, so it can only be simulated;
        `transition` is then that of geometric spells with the same means.

    Attributes
    ----------
    sources : int
        N.
    rate : float
        The packets a period of one source, with `scale` applied.
    stops, starts : float
        The probabilities that a source goes off, and that it comes on, in one period.
    counts : ndarray of int, shape (states,)
        The sources that are on in each state. Counts that are rarer than 1e-250 are left out,
        except from θ*, which the rarest can decide.

    Raises
    ------
    ModelError
        If a value is out of range.

    Examples
    --------
    >>> from sim import OnOff
    >>> calls = OnOff(rate=2, mean_on=10, mean_off=30, sources=8)
    >>> print(calls.states, round(calls.mean, 3))
    9 4.0
    """

    sources: int
    rate: float
    stops: float
    starts: float
    counts: np.ndarray
    _given: dict[str, Any]

    def __init__(
        self,
        rate: float,
        mean_on: float,
        mean_off: float,
        sources: int = 1,
        *,
        batch: str = "constant",
        scale: float = 1.0,
        timing: str = "start",
        pareto: float | None = None,
    ) -> None:
        sources = whole_number(sources, "sources", 1, MAX_SOURCES)
        for name, spell in (("mean_on", mean_on), ("mean_off", mean_off)):
            if not 1 - 1e-9 <= spell <= 1e12:
                raise ModelError(
                    f"{spell:.4g} periods is out of range: a spell lasts one period or more", name
                )
        if pareto is not None and not 1 < pareto <= MOST_ALPHA:
            raise ModelError(
                f"{pareto:g} is out of range: use above 1, so that spells have a mean, and at most "
                f"{MOST_ALPHA}; measured traffic is often near 1.4",
                "pareto",
            )
        stops = min(1 / mean_on, 1)
        starts = min(1 / mean_off, 1)
        if sources > 1 and stops == starts == 1:
            raise ModelError(
                "sources that switch every period stay in step for ever: lengthen a spell",
                "mean_on",
            )
        if not (0 < rate < math.inf and 0 < scale < math.inf):
            raise ModelError(
                "no packets ever arrive: use a positive number", "rate" if scale > 0 else "scale"
            )
        stationary = binomial_pmf(sources, starts / (starts + stops))
        counts = np.flatnonzero(stationary > _NEVER)
        rows = [
            np.convolve(binomial_pmf(n, 1 - stops), binomial_pmf(sources - n, starts))[counts]
            for n in counts.tolist()
        ]
        try:
            laws = named_laws(batch, counts * rate, scale, len(counts))
        except ModelError as error:
            raise ModelError(str(error), "batch" if error.field == ("batch",) else "rate") from None
        vars(self).update(
            transition=frozen(np.array(rows) / np.sum(rows, axis=1, keepdims=True)),
            batches=tuple(laws),
            notices=(),
            stationary=frozen(stationary[counts]),
            sources=sources,
            rate=rate * scale,
            stops=stops,
            starts=starts,
            counts=counts,
            timing=checked_timing(timing),
            pareto=pareto,
            _given={
                "rate": rate,
                "mean_on": mean_on,
                "mean_off": mean_off,
                "sources": sources,
                "batch": batch,
                "scale": scale,
            },
        )

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that build an equal `OnOff`, as a dict."""
        given = dict(self._given)
        if self.timing != "start":
            given["timing"] = self.timing
        if self.pareto:
            given["pareto"] = self.pareto
        return given

    @cached_property
    def markov(self) -> "OnOff":
        """The same sources with geometric spells."""
        if not self.pareto:
            return self
        given = self.arguments()
        del given["pareto"]
        return OnOff(**given)

    def pareto_blocks(self, rng: Generator) -> Iterator[Ints]:
        """The packets of each period under `pareto` spells, in blocks drawn with `rng`."""
        assert self.pareto
        on, off = (Spells.of_mean(self.pareto, 1 / ends) for ends in (self.stops, self.starts))
        counts = count_blocks(on, off, self.starts / (self.starts + self.stops), self.sources, rng)
        return batch_blocks(counts, self.rate, self._given["batch"], rng)

    @cached_property
    def as_kept(self) -> Arrivals:
        """The chain on the counts that are kept. Its θ* can be larger than that of the sources."""
        if self.states > self.sources:
            return self
        kept = Arrivals.of(self.transition, self.batches)
        vars(kept).update(stationary=self.stationary, timing=self.timing)
        return kept

    @property
    def has_independent_batches(self) -> bool:
        """Whether the batch of n sources is the sum of n batches of one.

        A `constant` batch is rounded as a whole, so it is not, unless the rate is whole.
        """
        return self._given["batch"] != "constant" or snap(self.rate) % 1 == 0

    @cached_property
    def one_source(self) -> Transition:
        """The chain of a single source, whose states are off and on."""
        rows = [[1 - self.starts, self.starts], [self.stops, 1 - self.stops]]
        return Transition.of(np.array(rows, dtype=float))

    @cached_property
    def all_batches(self) -> tuple[Batch, ...]:
        """The batch of each count from 0 to `sources`."""
        given = self._given
        means = snap(np.arange(self.sources + 1) * given["rate"] * given["scale"])
        return tuple(named_law(given["batch"], float(mean)) for mean in means)

    @cached_property
    def all_counts(self) -> Transition:
        """The chain on each count from 0 to `sources`, with no probability lost to underflow."""
        logs = np.empty((self.sources + 1, self.sources + 1))
        for count, row in enumerate(logs):
            stay_on = binomial_log_pmf(count, self.stops)[::-1].copy()
            _log_convolve(stay_on, binomial_log_pmf(self.sources - count, self.starts), row)
        return Transition.of_logs(logs - np.log(np.exp(logs).sum(axis=1, keepdims=True)))


@lean_kernel
def _log_convolve(first: Floats, second: Floats, out: Floats) -> None:
    """The convolution of two laws that are given as logarithms."""
    for total in range(len(out)):
        terms = range(max(0, total - len(second) + 1), min(total + 1, len(first)))
        top = -math.inf
        mass = 0.0
        for n in terms:
            top = max(top, first[n] + second[total - n])
        for n in terms:
            term = first[n] + second[total - n]
            if term > top + _LOG_ROUNDING:
                mass += math.exp(term - top)
        out[total] = top + math.log(mass)
