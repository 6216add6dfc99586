"""Judges a link by the backlog that it leaves, against the backlog that the recording leaves."""

from dataclasses import replace
from itertools import islice

import numpy as np

from analysis.fit.judge import WAITS
from analysis.optimize import throughput
from sim import Link, Policy, service_law
from sim.channel_by_channel import stops_of_periods
from sim.compiled import kernel
from sim.fast.sampling import BLOCK, leaf_blocks
from sim.numeric import Bools, Floats
from sim.scenario import fixed_stream

LOADS = np.array([0.2, 0.35, 0.5, 0.7])

_MOST_CHANNELS = 24
_MODEL_BLOCKS = 8
_CHANCE_TRACES = 8
_WEIGHTS = np.minimum(5 / WAITS, 1)
_DEEPEST = 5e-4


class BandJudge:
    """Steady traffic at several loads, on two radios: a hasty one, and one that senses for the most
    room.

    A tail is the share of periods whose packets wait for more than `WAITS` periods.
    """

    def __init__(self, idle: Bools) -> None:
        self.channels, self._periods = min(idle.shape[1], _MOST_CHANNELS), len(idle)
        idle = np.ascontiguousarray(idle[:, : self.channels])
        self._link = Link(
            self.channels, np.clip(idle.mean(axis=0), 0.01, 0.99), slots=self.channels + 2
        )
        self._policies = [throughput(self._link), Policy.from_thresholds([1] * self.channels)]
        self.service = [self._replayed(policy, idle) for policy in self._policies]
        self._rates = [LOADS * max(own.mean(), 1e-9) for own in self.service]
        self.of_recording = self._tails(self.service)
        self.floor = max(_DEEPEST, 3 / len(idle))

    def drawn(
        self, transition: Floats, p_idle: Floats, blocks: int = _MODEL_BLOCKS, seed: int = 1
    ) -> list[Floats]:
        """Each radio's service on these regimes, from the same random numbers for every model."""
        regimes = {"transition": transition, "p_idle": p_idle[:, : self.channels]}
        link, series = replace(self._link, p_idle=None, regimes=regimes), []  # type: ignore[arg-type]
        for policy in self._policies:
            law = service_law(link, policy)
            leaves = islice(leaf_blocks(law, np.random.default_rng(seed)), blocks)
            series.append(np.concatenate([law.capacity[block] for block in leaves]).astype(float))
        return series

    def of_model(self, transition: Floats, p_idle: Floats) -> Floats:
        """`[radio, load, wait]`."""
        return self._tails(self.drawn(transition, p_idle))

    def misfit(self, tails: Floats, other: Floats | None = None) -> float:
        """The root mean square of log(model / recording), where either has a tail to speak of."""
        other = self.of_recording if other is None else other
        weights = (np.maximum(tails, other) > self.floor) * _WEIGHTS
        errors = np.log((tails + self.floor) / (other + self.floor)) ** 2
        return float(np.sqrt((weights * errors).sum() / weights.sum())) if weights.any() else 0.0

    def misfit_by_chance(self, transition: Floats, p_idle: Floats, tails: Floats) -> float:
        """A misfit that a recording as long as this one, drawn from the model, would seldom
        exceed.
        """
        length = min(self._periods, 2 * BLOCK)
        series = self.drawn(transition, p_idle, -(-length * _CHANCE_TRACES // BLOCK), seed=2)
        pieces = (
            [own[n * length : (n + 1) * length] for own in series] for n in range(_CHANCE_TRACES)
        )
        return 1.3 * max(self.misfit(tails, self._tails(piece)) for piece in pieces) + 0.05

    def _replayed(self, policy: Policy, idle: Bools) -> Floats:
        blocks = stops_of_periods(self._link, policy, fixed_stream, len(idle), idle)
        return np.concatenate([stops.capacity(self._link) for stops in blocks]).astype(float)

    def _tails(self, series: list[Floats]) -> Floats:
        return np.array(
            [
                _waits(own, rates, WAITS * 1.0)
                for own, rates in zip(series, self._rates, strict=True)
            ]
        )


@kernel
def _waits(service: Floats, rates: Floats, waits: Floats) -> Floats:
    """With steady traffic, a backlog of over d periods' worth makes a packet late by d.

    The series is a loop, as it is in a replay, so a first pass finds the backlog that it starts
    with.
    """
    late = np.zeros((len(rates), len(waits)))
    for load in range(len(rates)):
        backlog = 0.0
        for t in range(max(len(service) - 20_000, 0), len(service)):
            backlog = max(backlog + 1 - service[t] / rates[load], 0.0)
        for t in range(len(service)):
            backlog = max(backlog + 1 - service[t] / rates[load], 0.0)
            for wait in range(len(waits)):
                if backlog <= waits[wait] - 1:
                    break
                late[load, wait] += min(backlog - waits[wait] + 1, 1.0)
    return late / len(service)
