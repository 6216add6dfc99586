"""A quick lower bound on the delay tail: the packets that are late even behind an empty buffer."""

import numpy as np

from analysis.theory.laws import capacity_pmfs
from analysis.theory.walk import Walk
from sim import Arrivals, ServiceLaw
from sim.numeric import whole_slots

_MOST_PRODUCTS = 1e6


class TailFloor:
    """P(j > C(d)) ≤ P(Q + j > C(d)), for these arrivals under any policy on the link of `service`.

    It is 0 where it would not be quick.
    """

    def __init__(self, arrivals: Arrivals, service: ServiceLaw, theta: float) -> None:
        places = arrivals.stationary @ Walk(arrivals, service, theta).places
        self._beyond = np.cumsum(places[::-1])[::-1]

    def at(self, service: ServiceLaw, d: float) -> float:
        slots, size = service.link.slots, len(self._beyond)
        periods, rest = divmod(whole_slots(d, slots), slots)
        if service.states > 1 or (periods + 1) * max(size, 100) ** 2 > _MOST_PRODUCTS:
            return 0.0
        law = np.bincount(np.minimum(service.parts_within(rest), size), service.probability).astype(
            float
        )
        whole = capacity_pmfs(service)[0, :size]
        for _ in range(periods):
            law = np.convolve(law, whole)[:size]
        return float(law[:size] @ self._beyond[: len(law)])
