"""Method `replay`: the simulation, fed by recorded arrivals, channel states or both."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.methods.job import Job, Recordings
from analysis.methods.method import Style
from analysis.methods.outcome import Estimate, Remark, remark
from analysis.methods.simulation import Simulation
from analysis.results.status import Status
from analysis.theory.sampled_band import sampled_band
from sim import Arrivals, Link, Scenario, fast
from sim.arrivals import MAX_BATCH
from sim.fast.channels import sensed_blocks
from sim.scenario import fixed_stream
from sim.support.numeric import Bools, Ints, snap

_PERIODS_FOR_A_MEAN = 100_000


@dataclass(frozen=True, kw_only=True)
class Replay(Simulation):
    """A replication is one pass over the arrival trace. What is not recorded is drawn afresh.

    A recording of channel states starts again when it runs out. The order of sensing and its errors
    belong to the radio, so they apply to it too.
    """

    def heeds(self, setting: str, recordings: Recordings) -> bool:
        is_fixed = setting == "periods" and recordings.counts is not None
        return super().heeds(setting, recordings) and not is_fixed

    def obstacle(self, job: Job) -> Remark | None:
        if obstacle := super().obstacle(job):
            return obstacle
        counts, states = job.recordings.counts, job.recordings.channel_states
        arriving, leaving = job.point.offered, job.rated.mean_service
        if counts is not None:
            arriving = float(counts.mean()) * job.point.scale * job.point.link.radios
            if counts.max() * job.point.scale >= MAX_BATCH:
                return remark(Status.TOO_LARGE, most_packets=MAX_BATCH)
        if job.rated.is_controller or job.point.link.can_collide:
            return None  # the run shows whether the backlog keeps growing
        if states is not None:
            leaving = _mean_service(job, states)
        if arriving > leaving and not job.point.link.loses_packets:
            return remark(Status.OVERLOADED, arriving=arriving, leaving=leaving)
        return None

    def planned(self, job: Job) -> int:
        return 1 if _is_all_recorded(job) else super().planned(job)

    def periods(self, job: Job) -> int:
        counts = job.recordings.counts
        return super().periods(job) if counts is None else len(counts) - self.warmup(job)

    def warmup(self, job: Job) -> int:
        if job.recordings.counts is None:
            return super().warmup(job)
        return min(job.settings.warmup or 0, len(job.recordings.counts) // 2)

    def scenario(self, job: Job, replication: int) -> Scenario:
        counts, states = job.recordings.counts, job.recordings.channel_states
        rng = np.random.default_rng(seed := job.seed(replication))
        arrivals: Arrivals | Ints = job.point.arrivals
        if counts is not None:
            amounts = snap(counts * job.point.scale)
            arrivals = amounts.astype(np.int64) + (rng.random(len(counts)) < amounts % 1)
        elif states is not None:
            states = np.roll(states, rng.integers(len(states)), axis=0)
        return Scenario(
            job.point.link,
            job.rated.policy,
            arrivals,
            periods=self.periods(job),
            warmup=self.warmup(job),
            seed=seed,
            channel_states=states,
            timing=job.point.arrivals.timing,
            model=job.point.arrivals,
        )

    def caution(self, job: Job, estimate: Estimate) -> Remark:
        if job.recordings.is_never_busy:
            return remark(Status.REPLAYED, is_never_busy=True)
        key, periods = job.recordings.shortest
        return remark(Status.REPLAYED, key=key, periods=periods, has_interval=estimate.ci_low >= 0)

    def _seeks_precision(self, job: Job) -> bool:
        return super()._seeks_precision(job) and not _is_all_recorded(job)


def _is_all_recorded(job: Job) -> bool:
    """Whether nothing is left to chance."""
    recorded = (job.recordings.counts, job.recordings.channel_states)
    if job.point.arrivals.timing != "start" or job.point.link.radios > 1 or job.rated.is_controller:
        return False
    return all(each is not None for each in recorded) and not _radio_is_random(job.point.link)


def _radio_is_random(link: Link) -> bool:
    fades = bool(np.ptp(link.parts_per_slot))
    return fades or link.order == "random" or not link.sensing.is_perfect


def _mean_service(job: Job, states: Bools) -> float:
    link, policy = job.point.link, job.rated.matrix_policy
    if link.radios > 1 and link.order == "last_idle_first":
        return sampled_band(link, policy, job.point.arrivals, states).mean
    passes = math.ceil(_PERIODS_FOR_A_MEAN / len(states)) if _radio_is_random(link) else 1
    periods = passes * len(states)
    blocks = sensed_blocks(link, policy, fixed_stream, periods, states)
    return sum(int(each.capacity(link.slots).sum()) for each in blocks) / periods / link.parts


REPLAY = Replay(
    description="a simulation on the recorded traffic or channels, in place of their model",
    rank=6,
    needs_recordings=True,
    style=Style("band", "orange", "^"),
    engine=fast.simulate,
    slots_per_second=2e8,
)
