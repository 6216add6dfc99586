"""The backlog that a recording leaves in test queues, and how far a model's is from it."""

from dataclasses import replace
from itertools import islice

import numpy as np

from analysis.fit.queues import WAITS, Queues, chance_limit, log_misfit
from analysis.fit.stationarity import emptied
from analysis.optimize import throughput
from sim import Link, Policy, service_law
from sim.fast.channels import sensed_blocks
from sim.fast.sampling import BLOCK, leaf_blocks
from sim.scenario import fixed_stream
from sim.support.numeric import Bools, Floats

LOADS = np.array([0.2, 0.35, 0.5, 0.7])

_MOST_CHANNELS = 24
_MODEL_BLOCKS = 8
_CHANCE_TRACES = 8
_WEIGHTS = np.minimum(5 / WAITS, 1)
_DEEPEST = 5e-4
_WARM_UP_PERIODS = 20_000


class RecordingBacklog:
    """Steady traffic at several loads, under two policies: that of the highest throughput, and
    taking the first idle channel.

    A tail is the share of periods whose packets wait for more than `WAITS` periods.

    `restarts` marks the scans that follow a pause. There the queues start empty. So that a model is
    judged on the same terms, its queues are emptied just as often.
    """

    def __init__(self, idle: Bools, restarts: Bools | None = None) -> None:
        self._restarts = None
        if restarts is not None and restarts.any():
            self._restarts = np.append(True, restarts[1:])
        self.channels = min(idle.shape[1], _MOST_CHANNELS)
        self._periods = len(idle)
        idle = np.ascontiguousarray(idle[:, : self.channels])
        self._link = Link(
            self.channels, np.clip(idle.mean(axis=0), 0.01, 0.99), slots=self.channels + 2
        )
        self._policies = [throughput(self._link), Policy.from_thresholds([1] * self.channels)]
        self.service = [self._replayed(policy, idle) for policy in self._policies]
        self._rates = [LOADS * max(service.mean(), 1e-9) for service in self.service]
        self.of_recording = self._tails(self.service)
        self.floor = max(_DEEPEST, 3 / len(idle))

    def drawn(
        self, transition: Floats, p_idle: Floats, blocks: int = _MODEL_BLOCKS, seed: int = 1
    ) -> list[Floats]:
        """Each radio's service on these regimes, from the same random numbers for every model."""
        regimes = {"transition": transition, "p_idle": p_idle[:, : self.channels]}
        link = replace(self._link, p_idle=None, regimes=regimes)  # type: ignore[arg-type]
        series = []
        for policy in self._policies:
            law = service_law(link, policy)
            leaves = islice(leaf_blocks(law, np.random.default_rng(seed)), blocks)
            series.append(np.concatenate([law.capacity[block] for block in leaves]).astype(float))
        return series

    def of_model(self, transition: Floats, p_idle: Floats) -> Floats:
        """`[radio, load, wait]`."""
        return self._tails(self.drawn(transition, p_idle))

    def misfit(self, tails: Floats) -> float:
        """The root mean square of log(model / recording), where either has a tail to speak of."""
        return log_misfit(tails, self.of_recording, _WEIGHTS, self.floor)

    def misfit_by_chance(self, transition: Floats, p_idle: Floats, tails: Floats) -> float:
        """A misfit that a recording as long as this one, drawn from the model, would seldom
        exceed.
        """
        length = min(self._periods, 2 * BLOCK)
        series = self.drawn(transition, p_idle, -(-length * _CHANCE_TRACES // BLOCK), seed=2)
        pieces = (
            [service[n * length : (n + 1) * length] for service in series]
            for n in range(_CHANCE_TRACES)
        )
        return chance_limit(
            log_misfit(tails, self._tails(piece), _WEIGHTS, self.floor) for piece in pieces
        )

    def _replayed(self, policy: Policy, idle: Bools) -> Floats:
        blocks = sensed_blocks(self._link, policy, fixed_stream, len(idle), idle)
        return np.concatenate([each.capacity(self._link.slots) for each in blocks]).astype(float)

    def _tails(self, series: list[Floats]) -> Floats:
        if self._restarts is not None:
            restarts = np.resize(self._restarts, len(series[0]))
            series = [emptied(service, restarts) for service in series]
        return np.array(
            [_tail(service, rates) for service, rates in zip(series, self._rates, strict=True)]
        )


def _tail(service: Floats, rates: Floats) -> Floats:
    """By load and wait. Work is counted in periods of the steady traffic, so 1 arrives in each.

    The series is a loop, as it is in a replay, so a first pass finds the backlog that it starts
    with.
    """
    queues = Queues(1 / rates, np.tile(WAITS, (len(rates), 1)))
    warm_up = np.append(service[-_WARM_UP_PERIODS:], service[0])
    queues.run(np.ones(len(warm_up)), warm_up)
    return queues.run(np.ones(len(service)), np.roll(service, -1)) / len(service)
