"""One row of `solve`: its scan, and what should be said of the values that it found."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from analysis import coverage, limits
from analysis.methods import METHODS
from analysis.methods.extrapolation import reach_of
from analysis.methods.tails import TooSlowError
from analysis.results.status import Flag, Status
from analysis.sizing.axis import Axis
from analysis.sizing.keys import lists_channels
from analysis.sizing.scan import Scan
from analysis.sizing.trials import InvalidValueError, Trials
from analysis.theory import OutOfReachError
from analysis.wording import solved
from analysis.wording.notation import Notation
from analysis.wording.solved import Finding
from sim import Policy

LATE_PACKETS_TO_SEE = 30


class Solution:
    """The values that meet a target, for one policy, method and deadline. Making one scans.

    Parameters
    ----------
    trials : Trials
        The system and its open key.
    name, method : str
        The policy, as the config lists it, and the method.
    d : float
        The deadline, in periods, as the config has it.
    target : float
        The largest share of late packets.

    Attributes
    ----------
    ranges : list of (float, float)
        The hard and the easy end of each stretch that meets the target, the hardest first.
    failure : OutOfReachError or None
        Why the method could not place the limit. There are then no ranges.
    findings : list of Finding
        What limits the value or casts doubt on it, the gravest first.
    """

    def __init__(self, trials: Trials, name: str, method: str, d: float, target: float) -> None:
        self.trials, self.name, self.method = trials, name, method
        self.d, self.target = d, target
        self.leads = False
        self.cautious: float | None = None
        self.scan = Scan(self._axis(), self, target, self._precision(), METHODS[method].is_random)
        if trials.description.is_limit:
            self.scan.run_on_falling_tail()
        else:
            self.scan.run(trials.present)
        self.failure = self._failure_at_the_limit()
        self.ranges = [] if self.failure else self.scan.ranges
        if self.ranges and trials.description.is_limit:
            self.ranges = [(self.ranges[0][0], trials.axis.samples[-1])]
        self.findings = list(self._findings())

    @property
    def value(self) -> float | None:
        """The hardest value that meets the target."""
        return self.ranges[0][0] if self.ranges else None

    @property
    def neighbour(self) -> float | None:
        """The next harder value, if that is known to miss the target."""
        harder = None if self.value is None else self.scan.beside(self.value)
        return harder if harder in self.scan.tails else None

    @property
    def nearest(self) -> float | None:
        """The value with the lowest tail; among equals, the easiest."""
        tails = self.scan.tails
        easiest_first = sorted(tails, key=self.scan.axis.ease, reverse=True)
        return min(easiest_first, key=tails.__getitem__, default=None)

    def has(self, *statuses: Status) -> bool:
        """Whether one of its findings has one of these statuses."""
        return any(finding["status"] in statuses for finding in self.findings)

    def policy_at(self, value: float) -> Policy:
        """The listed policy, as it is found at a value."""
        return self.trials.policy(self.name, value)

    def tail_under(
        self, policy: Policy, value: float, most_seconds: float = limits.MOST_SECONDS_A_VALUE
    ) -> float:
        """The method's tail at a value, under any policy that fits the link."""
        point, limit = self.trials.point(value), self.trials.limit(value, self.d)
        return self.trials.estimate(self.method, point, policy, limit, most_seconds).probability

    def own_tail(self, value: float, most_seconds: float) -> float:
        """The same under the listed policy."""
        is_hurried = most_seconds < limits.MOST_SECONDS_A_VALUE
        if is_hurried and self.trials.search_seconds(self.name, value) > most_seconds:
            raise TooSlowError(f"the search {self.name}")
        try:
            return self.tail_under(self.policy_at(value), value, most_seconds)
        except OutOfReachError as error:
            if error.status == Status.UNPROVED and self.trials.is_at_load_one(value):
                return 1.0
            raise

    def add_cautious_value(self, trials: Trials) -> None:
        """Scan again on `trials`, whose link is at the bad end of its fit's uncertainty."""
        if self.value is None or METHODS[self.method].needs_recordings:
            return
        other = Solution(trials, self.name, self.method, self.d, self.target)
        self.cautious = other.value
        if other.has(Status.NO_VALUE):
            self.findings.append({"status": Status.NO_CAUTIOUS_VALUE})

    def row(self) -> dict[str, Any]:
        """The columns that docs/solving.md lists, and then those for printing and drawing."""
        trials, scan, axis, nan = self.trials, self.scan, self.trials.axis, math.nan
        notation = axis.notation or Notation(axis.unit)
        value = nan if self.value is None else self.value
        policy = None if self.value is None else self.policy_at(value)
        neighbour = self.neighbour if axis.steps else None
        deadline = self.d
        if trials.description.is_buffer:
            deadline = nan
        elif policy or trials.description.is_limit:
            deadline = trials.deadline(value, self.d)
        statuses = [each["status"] for each in self.findings if each["status"] != Status.OK]
        curve = sorted((axis.reported(at), tail) for at, tail in scan.tails.items())
        return {
            "policy": self.name,
            "method": self.method,
            "d_max": deadline,
            "key": trials.key,
            "value": axis.reported(value),
            "cautious": nan if self.cautious is None else axis.reported(self.cautious),
            "thresholds": str(list(policy.thresholds)) if policy and policy.thresholds else "",
            "note": solved.note(self.findings, trials.key, notation),
            "status": str(statuses[0] if statuses else Status.OK),
            "is_answer": self.leads and self._is_established(),
            "bound": "most" if self._is_most() else "least",
            "unit": axis.unit,
            "probability": scan.tails.get(value, nan),
            "next_value": nan if neighbour is None else axis.reported(neighbour),
            "next_probability": nan if neighbour is None else scan.tails[neighbour],
            "present_probability": self._present_tail(),
            "mean_arrivals": trials.point(value).offered if policy else nan,
            "matrix": str(policy.rows) if policy and not policy.thresholds else "",
            "is_extrapolated": any(each.get("flag") == Flag.EXTRAPOLATED for each in self.findings),
            "ranges": sorted(axis.reported_range(*ends) for ends in self.ranges),
            "scanned": [curve[0][0], curve[-1][0]] if curve else [],
            "is_sampled": self._is_sampled(),
            "is_own_limit": self._is_own_limit(),
            "leads": self.leads,
            "notation": notation,
            "curve": curve,
            "is_log": axis.is_log or axis.is_inverse,
            "written_d_max": self.d,
        }

    def _is_established(self) -> bool:
        """Whether its method can tell, at that value, that the target is met."""
        is_replay = METHODS[self.method].needs_recordings
        is_of_another_queue = any("ignores_buffer" in finding for finding in self.findings)
        is_unseen = self.has(Status.FEW_EVENTS, Status.UNSEEN_STATE) and not is_replay
        return self.value is None or not (is_unseen or is_of_another_queue)

    def _axis(self) -> Axis:
        trials, method = self.trials, METHODS[self.method]
        axis, description = trials.axis, trials.description
        is_deadline = description.is_limit and not description.is_buffer
        is_aimed = trials.plan.policies[self.name].minimises_tail
        if is_deadline and method.is_continuous and not is_aimed:
            return replace(axis, steps=0)
        if description.scales_traffic and self._simulates() and trials.present > 0:
            # With less traffic, a simulation would meet the target for want of packets.
            packets = simulated_packets(trials, self.method)
            enough = LATE_PACKETS_TO_SEE / self.target / packets if packets else math.inf
            lightest = min(trials.present * min(enough, 0.1), axis.samples[0] / 80)
            return replace(axis, samples=[*(v for v in axis.samples if v > lightest), lightest])
        return axis

    def _is_most(self) -> bool:
        return self.trials.axis.seeks_most != self.trials.axis.is_inverse

    def _simulates(self) -> bool:
        return "replications" in METHODS[self.method].settings

    def _precision(self) -> float:
        if METHODS[self.method].is_random:
            return 5e-3
        link = self.trials.system.point.link
        if link.spectrum.regimes > 1 or link.has_memory:
            return 1e-6
        return 1e-6 if self.trials.plan.policies[self.name].minimises_tail else 1e-9

    def _present_tail(self) -> float:
        if self.trials.key in self.trials.system.point.values:  # a swept key has no one value
            return math.nan
        if not math.isnan(self.trials.present) and not self.failure:
            with suppress(OutOfReachError, InvalidValueError):
                return self.own_tail(self.trials.present, limits.MOST_SECONDS_A_VALUE)
        return math.nan

    def _failure_at_the_limit(self) -> OutOfReachError | None:
        """The method's failure just where the answer might lie."""
        scan, nearest = self.scan, self.nearest
        if not scan.failures:
            return None
        if scan.ranges:
            unknown = scan.beside(scan.ranges[0][0])
        elif nearest is None or scan.tails[nearest] == 1:
            unknown = next(iter(scan.failures))
        else:
            unknown = scan.beside(nearest, is_easier=True)
        return None if unknown is None else scan.failures.get(unknown)

    def _is_sampled(self) -> bool:
        """Whether values lie between those that were tried, and might differ from them."""
        if self.trials.description.is_limit:
            return False
        known = sorted(self.scan.tails)
        return not (self.scan.axis.steps and known and known[-1] - known[0] < len(known))

    def _is_own_limit(self) -> bool:
        """Whether the value is only where the scan ends."""
        if self.value is None or self.scan.beside(self.value) is not None:
            return False
        return self.scan.axis.is_open[0] or self.value != self.scan.axis.samples[0]

    def _findings(self) -> Iterator[Finding]:
        if self.failure:
            status = Status(self.failure.status)
            yield {"status": status, "problem": self.failure.problem}
        elif self.value is None:
            yield from self._of_close_calls()
            yield self._why_no_value()
        else:
            yield from self._of_close_calls()
            yield from self._of_the_ends(self.value)
            if self._simulates():
                yield from self._of_the_simulation(self.value)
            yield from self._of_easier_misses(self.value)
            yield from self._of_failures()
        has_buffer = self.trials.system.point.link.buffer is not None
        if has_buffer and METHODS[self.method].is_approximate and not self.failure:
            yield {"status": Status.OK, "ignores_buffer": True}

    def _of_close_calls(self) -> Iterator[Finding]:
        """The hardest value whose interval holds the target. It counted as a miss."""
        trials, axis = self.trials, self.scan.axis
        for value in sorted(self.scan.tails, key=axis.ease):
            if value == self.value or not METHODS[self.method].is_random:
                return
            point, limit = trials.point(value), trials.limit(value, self.d)
            found = trials.estimate(self.method, point, self.policy_at(value), limit)
            if found.status == Status.TOO_CLOSE:
                # Along a smooth key some values are always that close.
                status = Status.TOO_CLOSE if axis.steps or self.value is None else Status.OK
                interval = found.ci_low, found.ci_high
                yield {"status": status, "undecided": axis.reported(value), "interval": interval}
                return

    def _why_no_value(self) -> Finding:
        trials, axis, best = self.trials, self.scan.axis, self.nearest
        source = trials.plan.policies[self.name]
        if best is None:
            return {"status": Status.NO_VALUE, "is_fixed_size": True}
        link, end = trials.point(best).link, max(self.scan.tails, key=axis.ease)
        is_stable = False
        with suppress(OutOfReachError):
            is_stable = trials.rated(trials.point(best), self.policy_at(best)).is_stable
        slots_in_time = trials.deadline(best, self.d) * link.slots
        return {
            "status": Status.NO_VALUE,
            "best": axis.reported(best),
            "end": axis.reported(end),
            "tail": self.scan.tails[best],
            "is_stable": is_stable,
            "has_no_slot": not trials.description.is_limit and slots_in_time < 2,
            "loses_packets": link.loses_packets,
            "has_one_slot": link.slots == 1,
            "never_sends": not link.p_idle.any(),
            "is_fixed_size": self._has_one_size() and bool(source.given),
            "is_listed": lists_channels(trials.system),
            "slots": link.slots if link.has_own_slots else None,
            "is_replay": METHODS[self.method].needs_recordings,
            "is_bound": METHODS[self.method].is_bound,
        }

    def _has_one_size(self) -> bool:
        """Whether the key changes the number of channels, which a given matrix cannot follow."""
        own = self.trials.system.point.link.channels
        for value in self.scan.invalid:
            with suppress(InvalidValueError):
                if self.trials.point(value).link.channels != own:
                    return True
        return False

    def _of_the_ends(self, value: float) -> Iterator[Finding]:
        scan, at = self.scan, self.scan.axis.reported(value)
        if self._has_one_size():
            yield {"status": Status.OK, "fits": at}
        elif self.neighbour is None:
            # A miss beyond values that the config cannot take is no part of this range.
            easier = [v for v in scan.tails if scan.axis.ease(v) >= scan.axis.ease(value)]
            is_all = all(map(scan.meets, easier))
            status = Status.ANY_VALUE if is_all else Status.OK
            yield {
                "status": status,
                "end": at,
                "is_most": self._is_most(),
                "is_own_limit": self._is_own_limit(),
            }

    def _of_the_simulation(self, value: float) -> Iterator[Finding]:
        trials = self.trials
        if METHODS[self.method].needs_recordings:
            key, periods = trials.recordings.shortest
            if self.target < reach_of(periods):
                yield {"status": Status.SHORT_RUN, "key": key, "periods": periods, "spells": None}
                return
        point, limit = trials.point(value), trials.limit(value, self.d)
        found = trials.estimate(self.method, point, self.policy_at(value), limit)
        features = coverage.features_of(point.link, point.arrivals)
        can_split = "auto" not in trials.plan.methods and not coverage.declined(
            "splitting", features
        )
        if found.packets * self.target < LATE_PACKETS_TO_SEE:
            packets = max(found.packets, 1)
            periods = trials.plan.settings_of(self.method).periods
            yield {
                "status": Status.FEW_EVENTS,
                "packets": found.packets,
                "limit": min((found.late_packets + LATE_PACKETS_TO_SEE) / packets, 1),
                "wanted": 2 * periods * LATE_PACKETS_TO_SEE / self.target / packets,
                "can_split": can_split,
            }
        elif found.status == Status.UNSEEN_STATE:
            yield {**found.remarks[0], "can_split": can_split}
        if point.arrivals.pareto and not METHODS[self.method].needs_recordings:
            yield {"status": Status.HEAVY_TAILED}

    def _of_easier_misses(self, value: float) -> Iterator[Finding]:
        """An example: the config's own value, or else the first that is clear of the ranges."""
        scan, axis = self.scan, self.scan.axis
        misses = [v for v in scan.tails if axis.ease(v) > axis.ease(value) and not scan.meets(v)]
        if not misses:
            return
        ends = [end for own in self.ranges for end in own]
        clear = [v for v in misses if not any(math.isclose(v, end, rel_tol=2e-3) for end in ends)]
        example = min(clear or misses, key=axis.ease)
        if self.trials.present in misses:
            example = self.trials.present
        policy, is_cured = self.policy_at(value), False
        if policy.channels == self.trials.point(example).link.channels:
            with suppress(OutOfReachError):
                is_cured = self.tail_under(policy, example) <= self.target
        yield {
            "status": Status.KEEP_POLICY if is_cured and axis.is_one_way else Status.UNEVEN,
            "at": axis.reported(example),
            "tail": scan.tails[example],
            "policy": self.name,
        }

    def _of_failures(self) -> Iterator[Finding]:
        """Those beyond a miss on a one-way axis would have missed too."""
        axis, value = self.scan.axis, self.ranges[0][0]
        failed = [
            v for v in self.scan.failures if not axis.is_one_way or axis.ease(v) > axis.ease(value)
        ]
        if failed:
            yield {"status": Status.OK, "unchecked": sorted(map(axis.reported, failed))}


def simulated_packets(trials: Trials, method: str) -> float:
    """How many packets a simulating method would see in all, as the config stands."""
    settings, counts = trials.plan.settings_of(method), trials.recordings.counts
    periods = settings.periods
    if METHODS[method].needs_recordings and counts is not None:
        periods = len(counts)
    return trials.system.point.offered * periods * settings.replications
