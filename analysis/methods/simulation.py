"""The methods that simulate: what a replication is, how many to run, and what they show."""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.coverage import no_buffer_bound
from analysis.errors import InputError
from analysis.methods.job import Job
from analysis.methods.method import Method, Style
from analysis.methods.outcome import Estimate, Outcome, Remark, remark
from analysis.methods.replications import Replication, add_to, counts_of, packed
from analysis.methods.statistics import delay_summary, estimates_from, interval_of_mean
from analysis.methods.tails import Tails, TooSlowError, refusal
from analysis.methods.unseen import unseen
from analysis.results import packet_logs
from analysis.results.status import Status
from analysis.workers.task import Task
from sim import Controller, ControllerError, DelayLog, Recorder, Scenario, fast, simpy_model
from sim.places import LEVELS

_RELAXATIONS_OF_WARMUP = 20
_LEAST_WARMUP = 100
_SLOTS_A_TIMED_PACKET = 10
_COST_OF_SHARING, _COST_OF_PARALLEL = 2, 5
"""Of each radio's slot, in slots of a radio alone."""
_SLOTS_A_SECOND_OF_SIMPY = 8e5
_BYTES_A_RADIO = 1.5e6
_BOUNDED_WARMUP = 1000
_MOST_HISTOGRAM_SLOTS = 5e7
_RELAXATIONS_OF_A_LONG_RUN = 300
_FEW_PACKETS = 30
_BURSTS_WANTED = 10
"""Of late packets, in each replication."""


@dataclass(frozen=True, kw_only=True)
class Simulation(Method):
    """Independent replications of `engine`, from the model alone."""

    engine: Callable[[Scenario, Recorder | None], DelayLog]
    slots_per_second: float
    """Roughly; it only sizes the job."""
    is_random: bool = True
    settings: tuple[str, ...] = (
        *("periods", "replications", "warmup", "seed"),
        *("precision", "max_replications", "log_packets"),
    )

    def tasks(self, job: Job) -> list[Task]:
        return [] if self.obstacle(job) else self._tasks(job, range(self.planned(job)))

    def seconds(self, job: Job, slowness: float) -> tuple[float, float]:
        """The engine is timed on a short run. The rest follows the length of the histogram."""
        if self.obstacle(job):
            return 0.0, 0.0
        scenario, runs = self.scenario(job, 0), self.planned(job)
        periods, each = self.periods(job) + self.warmup(job), _timed(self.engine, scenario)
        logged = job.settings.log_packets * periods * (3e-7 + 4e-8 * job.point.offered)
        slots, rows = self._histogram(job)
        in_tasks = runs * (each * periods + slowness * (3e-3 + logged + 4e-8 * slots))
        return in_tasks, slowness * (runs * (1e-3 + logged + 2e-8 * slots) + 2.2e-6 * rows + 0.005)

    def memory(self, job: Job) -> float:
        slots, rows = self._histogram(job)
        histogram = 40 * min(slots, _MOST_HISTOGRAM_SLOTS) + 100 * min(rows, _MOST_HISTOGRAM_SLOTS)
        return histogram + _BYTES_A_RADIO * (job.point.link.radios - 1)

    def _histogram(self, job: Job) -> tuple[float, float]:
        """The longest delay to expect, in slots, and how many distinct ones."""
        rated, periods = job.rated, self.planned(job) * self.periods(job)
        spells = math.log(2 + periods / max(rated.relaxation, 1))
        longest = spells / rated.exponent.decay_rate if rated.has_exponent else rated.relaxation
        slots = (2 + min(longest, periods)) * job.point.link.slots
        return slots, min(slots, periods * job.point.offered)

    def gather(self, job: Job, results: list[Any], result: Any) -> None:
        add_to(results, job, result)

    def further_tasks(self, job: Job, results: list[Any]) -> list[Task]:
        if not results or not self._seeks_precision(job):
            return []
        return self._tasks(job, range(len(results), _replications_wanted(job, results)))

    def outcome(self, job: Job, results: list[Any]) -> Outcome:
        if obstacle := self.obstacle(job):
            return Outcome.skipped(job, obstacle)
        pooled = results[-1].pooled
        if growth := _growth(job, pooled, len(results)):
            return Outcome([Estimate(d, remarks=[growth]) for d in job.d_max])
        if job.rated.is_controller:  # no queue forgets its past sooner than its longest delay
            relaxation = max(job.rated.relaxation, len(pooled.counts) / pooled.slots)
            job = replace(job, rated=replace(job.rated, relaxation=relaxation))
        found = estimates_from(*counts_of(results), job.all_delays)
        asked, curve = found[: len(job.d_max)], found[len(job.d_max) :]
        return Outcome(
            [self._annotated(job, estimate) for estimate in asked],
            [(at.d, at.probability, at.ci_low, at.ci_high) for at in curve if at.late_packets],
            self._rows(job, results),
        )

    def tails(self, job: Job, most_seconds: float) -> Tails:
        """From the planned replications, pooled. The user chose their length, so they are too
        slow only for a caller who would wait less than a second.
        """
        if obstacle := self.obstacle(job):
            raise refusal(obstacle)
        if min(self.rough_seconds(job), 1) > most_seconds:
            raise TooSlowError(job.method)
        runs = self.planned(job)
        log = self.engine(self.scenario(job, 0), None)
        for replication in range(1, runs):
            log += self.engine(self.scenario(job, replication), None)
        if growth := _growth(job, log, runs):
            raise refusal(growth)

        def estimate(limit: float, late: int) -> Estimate:
            share = late / log.packets if log.packets else 0.0
            return Estimate(limit, share, late_packets=late, packets=log.packets, replications=runs)

        def overflow(packets: int) -> Estimate:
            if error := no_buffer_bound(job.point.link, job.point.arrivals):
                raise error
            level = np.searchsorted(LEVELS, packets, side="right") - 1
            return estimate(packets, int(log.beyond[level]) if level < len(log.beyond) else 0)

        def late(d: float) -> Estimate:
            return estimate(d, log.late(d)).with_remarks(self.unseen(job, d, runs, job.target / 4))

        return Tails(late, overflow)

    def obstacle(self, job: Job) -> Remark | None:
        """Why the job cannot be simulated, if so."""
        rated, slots = job.rated, job.point.link.slots
        if reason := self.declines(job):
            return reason
        if not rated.mean_service > 0:  # only the run can tell what it sends, and its end is sure
            return None
        periods = self.periods(job) + self.warmup(job)
        arriving, usual = job.point.arrivals.mean, 1 / rated.exponent.theta
        leaving = rated.mean_service / job.point.link.radios
        if not rated.has_exponent:  # as for a Brownian motion
            usual = rated.relaxation * abs(leaving - arriving) / 4
        backlog = min(20 * usual, periods * arriving, job.point.link.buffer or math.inf)
        if (
            min((backlog + 20) / leaving, job.point.link.drop_after or math.inf) * slots
            > _MOST_HISTOGRAM_SLOTS
        ):
            return remark(Status.TOO_LARGE, most_slots=_MOST_HISTOGRAM_SLOTS)
        return None

    def planned(self, job: Job) -> int:
        return job.settings.replications

    def periods(self, job: Job) -> int:
        return job.settings.periods

    def warmup(self, job: Job) -> int:
        if job.settings.warmup is not None:
            return job.settings.warmup
        wanted = _RELAXATIONS_OF_WARMUP * job.relaxation or _BOUNDED_WARMUP
        return math.ceil(min(max(wanted, _LEAST_WARMUP), max(self.periods(job), 100_000)))

    def scenario(self, job: Job, replication: int) -> Scenario:
        return Scenario(
            job.point.link,
            job.rated.policy,
            job.point.arrivals,
            periods=self.periods(job),
            warmup=self.warmup(job),
            seed=job.seed(replication),
        )

    def caution(self, job: Job, estimate: Estimate) -> Remark | None:
        """What else users should know about an estimate."""
        relaxation, periods = job.rated.relaxation, self.periods(job)
        is_cold = self.warmup(job) < 3 * relaxation and periods < 300 * relaxation
        if is_cold or periods < 30 * relaxation:
            wanted = self.periods_wanted(job, estimate.probability)
            return remark(Status.SHORT_RUN, relaxation=relaxation, wanted=wanted)
        if job.point.arrivals.pareto and estimate.ci_low >= 0:
            return remark(Status.HEAVY_TAILED)
        return None

    def unseen(self, job: Job, d: float, runs: int, least: float) -> Remark | None:
        """What so many `runs` will hardly meet, if it may make over the `least` share late."""
        point = job.point
        if self.needs_recordings or point.arrivals.pareto or job.rated.mean_service == 0:
            return None
        service = job.rated.mean_service / point.link.radios
        if job.rated.is_controller:  # nothing tells what it sends, so this is at half load
            service = 2 * point.arrivals.mean
        found = unseen(point.link, point.arrivals, service, d, runs * self.periods(job))
        return remark(Status.UNSEEN_STATE, **vars(found)) if found.share > least else None

    def periods_wanted(self, job: Job, tail: float) -> float:
        """The periods a replication for a sound value of a share near `tail` (nan if unknown).

        It is a round number. A burst of late packets is taken to last as long as the queue's
        memory.
        """
        relaxation = max(job.rated.relaxation, 1)
        periods = _RELAXATIONS_OF_A_LONG_RUN * relaxation
        if tail > 0:
            periods = max(periods, _BURSTS_WANTED * relaxation / max(tail, 1e-30))
        unit = 10 ** math.floor(math.log10(periods))
        return math.ceil(periods / unit) * unit

    def rough_seconds(self, job: Job) -> float:
        """What all replications take on a nominal core, without timing anything."""
        return self.planned(job) * self._tasks(job, range(1))[0].seconds

    def replicate(
        self, job: Job, replication: int, paths: dict[str, Path] | None = None
    ) -> list[str | int]:
        logging = packet_logs.logging_to(paths) if paths else nullcontext()
        try:
            with logging as recorder:
                return packed(self.simulate(self.scenario(job, replication), recorder))
        except ControllerError as error:
            point = "".join(f", {key} = {value}" for key, value in job.point.values.items())
            raise InputError(
                f"{error} (method {job.method}, replication {replication}{point})"
            ) from error

    def simulate(self, scenario: Scenario, recorder: Recorder | None) -> DelayLog:
        """By the method's own engine, unless the scenario has a controller, which needs SimPy."""
        if isinstance(scenario.policy, Controller):
            return simpy_model.simulate(scenario, recorder)
        return self.engine(scenario, recorder)

    def _annotated(self, job: Job, estimate: Estimate) -> Estimate:
        missed = None
        if self._seeks_precision(job) and _shortfall(job, estimate) > 1:
            precision = job.settings.precision
            missed = remark(Status.IMPRECISE, precision=precision, cap=estimate.replications)
        estimate = estimate.with_remarks(self.caution(job, estimate), missed)
        error = (estimate.ci_high - estimate.ci_low) / 4
        if math.isnan(error):
            error = (estimate.late_packets + _FEW_PACKETS) / max(estimate.packets, 1)
        if rare := self.unseen(job, estimate.d, int(estimate.replications), error):
            others = [each for each in estimate.remarks if each["status"] != Status.NONE_LATE]
            return replace(estimate, ci_low=math.nan, ci_high=math.nan, remarks=[rare, *others])
        return estimate

    def _seeks_precision(self, job: Job) -> bool:
        return job.settings.precision is not None

    def _tasks(self, job: Job, replications: range) -> list[Task]:
        periods, is_logged = self.periods(job) + self.warmup(job), job.settings.log_packets
        link = job.point.link
        slots: float = link.slots
        if job.point.arrivals.timing != "start":
            slots += job.point.arrivals.mean * _SLOTS_A_TIMED_PACKET
        if link.radios > 1:
            slots *= link.radios * (_COST_OF_PARALLEL if link.can_collide else _COST_OF_SHARING)
        speed = _SLOTS_A_SECOND_OF_SIMPY / 4 if job.rated.is_controller else self.slots_per_second
        seconds = 1e-3 + periods * (slots / speed + is_logged * 3e-7)
        memory = self.memory(job)
        can_lose = link.loses_packets or link.can_collide or job.rated.is_controller
        parts = packet_logs.kinds_logged(can_lose) if is_logged else ()
        return [
            Task(f"{job.key}-{number}", self.replicate, (job, number), seconds, parts, memory)
            for number in replications
        ]

    def _rows(self, job: Job, kept: list[Replication]) -> dict[str, list[dict[str, Any]]]:
        pooled, asked = kept[-1].pooled, len(job.d_max)
        assert pooled
        occurred = np.flatnonzero(pooled.counts)
        looks = len(kept) * self.periods(job) / max(job.rated.relaxation, 1)
        summary = delay_summary(pooled, [own.longest for own in kept], looks)
        if summary:
            delivered = np.array([each.delivered for each in kept])
            summary |= interval_of_mean(np.array([each.total_delay for each in kept]), delivered)
            summary["carried"] = pooled.delivered / (len(kept) * self.periods(job))
            channel_slots = len(kept) * self.periods(job) * pooled.slots * job.point.link.channels
            summary["collided"] = pooled.collided / channel_slots
        run = {"periods": self.periods(job), "warmup": self.warmup(job), "d_max": list(job.d_max)}
        return {
            "delay_stats": [summary] if summary else [],
            "delays": [{"delay": occurred / pooled.slots, "packets": pooled.counts[occurred]}],
            "backlog": [
                {
                    "packets": LEVELS[: len(pooled.beyond)],
                    "probability": pooled.beyond / max(pooled.packets, 1),
                }
            ],
            "replications": [
                run
                | {"replication": number, "packets": own.packets, "late_packets": own.late[:asked]}
                for number, own in enumerate(kept)
            ],
        }


def _growth(job: Job, pooled: DelayLog, runs: int) -> Remark | None:
    """Whether the runs show an unstable queue. With Pareto traffic, one may be a long spell."""
    least = runs if job.point.arrivals.pareto else 1
    if pooled.growing < least:
        return None
    return remark(Status.UNSTABLE, growing=pooled.growing, replications=runs)


def _timed(engine: Callable[[Scenario, None], DelayLog], scenario: Scenario) -> float:
    """The seconds a period, from runs that grow until they take long enough to time."""
    periods, taken = 50, list[float]()
    while True:
        start = time.perf_counter()
        engine(replace(scenario, periods=min(periods, scenario.periods), warmup=0), None)
        taken.append(time.perf_counter() - start)
        # The first run may compile, and the second shows what any run costs.
        if len(taken) > 2 and (taken[-1] > taken[1] + 0.02 or periods >= scenario.periods):
            return max(taken[-1] - taken[1], taken[-1] / 2) / min(periods, scenario.periods)
        periods *= 4


def _shortfall(job: Job, estimate: Estimate) -> float:
    """The half-width over the one asked for; ∞ without an interval, unless nothing varies."""
    assert job.settings.precision
    if math.isnan(estimate.ci_low):
        return 0.0 if estimate.status == Status.NO_SPREAD else math.inf
    return (estimate.ci_high - estimate.ci_low) / 2 / estimate.probability / job.settings.precision


def _replications_wanted(job: Job, kept: list[Replication]) -> int:
    """The size of the next round. It depends on the results alone, never on their timing."""
    worst = max(
        _shortfall(job, estimate) for estimate in estimates_from(*counts_of(kept), job.d_max)
    )
    if worst <= 1:
        return len(kept)
    growth = min(max(1.1 * worst**2, 1.25), 2.0)
    return min(math.ceil(len(kept) * growth), job.settings.max_replications)


FAST = Simulation(
    description="a compiled simulation of the radio, which counts the late packets",
    rank=3,
    in_solve="stand_in",
    is_reference=True,
    style=Style("band", "green", "s"),
    engine=fast.simulate,
    slots_per_second=5e8,
)
SIMPY = Simulation(
    description="a slot-by-slot simulation of the radio in SimPy, which counts the late packets",
    rank=4,
    in_solve="never",  # `fast` simulates the same model
    is_reference=True,
    style=Style("band", "blue", "o"),
    engine=simpy_model.simulate,
    slots_per_second=_SLOTS_A_SECOND_OF_SIMPY,
)
