"""Traffic from independent, like sources that go on and off: the chain counts those that are on."""

import math
from typing import Any

import numpy as np

from sim.arrivals import Arrivals, named_laws
from sim.errors import ModelError
from sim.markov import binomial_pmf
from sim.numeric import frozen, whole_number

__all__ = ["OnOff"]

MAX_SOURCES = 1000

_NEVER = 1e-250


class OnOff(Arrivals):
    """While on, each of `sources` emits `rate` packets a period. `mean_on` and `mean_off` are in
    periods.

    State i has `counts[i]` sources on. Counts that are rarer than 1e-250 are left out.
    """

    sources: int
    rate: float
    stops: float
    starts: float
    counts: np.ndarray

    def __init__(
        self,
        rate: float,
        mean_on: float,
        mean_off: float,
        sources: int = 1,
        *,
        batch: str = "constant",
        scale: float = 1.0,
    ) -> None:
        sources = whole_number(sources, "sources", 1, MAX_SOURCES)
        for name, spell in (("mean_on", mean_on), ("mean_off", mean_off)):
            if not 1 - 1e-9 <= spell <= 1e12:
                raise ModelError(
                    f"{spell:.4g} periods is out of range: a spell lasts one period or more", name
                )
        stops, starts = min(1 / mean_on, 1), min(1 / mean_off, 1)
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
        return dict(vars(self)["_given"])

    def tilted_source(self, exponent: float) -> tuple[float, float]:
        """For one source's diag(1, e^exponent)·P: the logs of its Perron root, and of on over off
        in its right vector.
        """
        shrink = math.exp(-min(exponent, 600))
        off, on, both = (
            (1 - self.starts) * shrink,
            1 - self.stops,
            self.starts * self.stops * shrink,
        )
        gap = math.sqrt((on - off) ** 2 + 4 * both)
        lead = (on - off + gap) / 2 if on > off else 2 * both / (gap + off - on)
        return exponent + math.log(off + lead), math.log(lead / self.starts / shrink)
