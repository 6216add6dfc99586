"""`lowest_tail` where only simulation can judge: a local search on common random numbers.

All candidates meet the same packets and the same random numbers for the channels, so that their
differences show in far shorter runs than their tails would. The search goes in rounds, each with
runs four times as long as the last, until its budget is spent or nothing changes. Its seed is its
own, so the tail that a run then reports comes from numbers that played no part in the choice.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import SeedSequence

from analysis.optimize import local_search
from analysis.optimize.induction import best_response, optimal, throughput
from analysis.theory.sampled_band import periods_to_sample, sampled_band
from analysis.theory.sampled_service import seconds_a_period
from sim import Arrivals, Link, Policy, Scenario, fast
from sim.link import MAX_DROP_AFTER
from sim.support.numeric import Ints, whole_slots
from sim.support.progress import step

_SEED = 77_003
_BATCHES = 8
_SHARES_OF_THE_BUDGET = (1 / 2500, 1 / 640, 1 / 160, 1 / 40)
"""What all the batches of one policy take, in each round."""
_LEAST_PERIODS = 500
_SECONDS_TO_START = 2e-3
_LATE_PACKETS_TO_JUDGE = 400
_LATE_PACKETS_TO_BE_SURE = 100_000
_RIVALS = 4
_MOST_FLAT_THRESHOLDS = 6


@dataclass(frozen=True)
class Searched:
    """The best `policy` that was seen, the deadline at which it was chosen, and the policies tried.

    `d_max` is in periods. It is shorter than the one asked for if too few packets were that late.
    """

    policy: Policy
    d_max: float
    tried: int


def search(link: Link, arrivals: Arrivals, d_max: float, seconds: float) -> Searched:
    """Within a budget of so many nominal `seconds`."""
    budget = _Budget(seconds)
    is_stable = cache(lambda policy: _is_stable(link, arrivals, policy, budget))
    starts = list(dict.fromkeys(_starts(link, arrivals)))
    rivals = starts
    wanted = whole_slots(d_max, link.slots)
    best, deadline = starts[0], wanted
    tried: set[Policy] = set()
    for number, share in enumerate(_SHARES_OF_THE_BUDGET):
        if number and budget.left < _RIVALS * share * seconds:
            break
        periods = share * seconds / _BATCHES / seconds_a_period(link, arrivals)
        runs = _Runs(link, arrivals, wanted, max(int(periods), _LEAST_PERIODS), number, budget)
        leader = _Leader(runs, best, is_stable)
        local_search.best_of(leader, rivals)
        leader.choose_deadline()
        local_search.best_of(leader, rivals)
        local_search.climb(leader, math.inf)
        tried.update(runs.policies)
        is_settled = number > 0 and leader.policy == best and leader.deadline == wanted
        best, deadline = leader.policy, leader.deadline
        if is_settled and runs.late(best, deadline).sum() >= _LATE_PACKETS_TO_BE_SURE:
            break
        rivals = [*leader.runners_up(), *starts]
    return Searched(best, d_max if deadline == wanted else deadline / link.slots, len(tried))


def _starts(link: Link, arrivals: Arrivals) -> Iterator[Policy]:
    """From the wariest to the greediest, since nothing says which suits this link."""
    yield optimal(link, arrivals)
    yield throughput(link)
    averaged = link.alone.independent.with_keys(sensing=link.sensing)
    most_sent = link.channels * link.slots * averaged.packets_per_slot
    for wariness in (3, 10, 30, 100, 300):
        yield best_response(averaged, wariness / most_sent)
    counts = np.geomspace(1, link.channels, _MOST_FLAT_THRESHOLDS).round().astype(int)
    greediest = np.array(throughput(averaged).thresholds or [link.channels] * link.channels)
    sensed = np.arange(link.channels)
    for count in sorted({1, 2, 3, *counts.tolist()}):
        # It stops at that many idle channels, or when sensing on could not pay even a greedy radio.
        yield Policy.from_thresholds(np.where(greediest > sensed, count, greediest.clip(1, count)))


class _Budget:
    """Nominal seconds, which are counted and never timed."""

    def __init__(self, seconds: float) -> None:
        self._total = self.left = seconds

    def spend(self, seconds: float) -> None:
        self.left -= seconds
        done = min(round(100 * (1 - self.left / self._total)), 100)
        step("Per cent of the search for the lowest tail", done, 100)


def _is_stable(link: Link, arrivals: Arrivals, policy: Policy, budget: _Budget) -> bool:
    """Short runs show any other instability, but not that of parallel radios that collapse."""
    if link.loses_packets or not link.can_collide:
        return True
    budget.spend(periods_to_sample(link) * seconds_a_period(link, arrivals))
    return sampled_band(link, policy, arrivals).is_stable


class _Runs:
    """One round's batches of each policy, simulated on demand. Deadlines are in slots."""

    def __init__(
        self,
        link: Link,
        arrivals: Arrivals,
        wanted: int,
        periods: int,
        number: int,
        budget: _Budget,
    ) -> None:
        self.wanted = wanted
        self.slots = link.slots
        self.budget = budget
        # Dropping packets that are hopelessly late ends the run of an unstable policy.
        hopeless = min(max(20 * wanted / link.slots, 1000), MAX_DROP_AFTER)
        self._link = link.with_keys(drop_after=link.drop_after or hopeless)
        self._arrivals = arrivals
        self._periods = periods
        self._number = number
        self._beyond: dict[Policy, list[Ints]] = {}

    @property
    def policies(self) -> list[Policy]:
        return list(self._beyond)

    def batches_of(self, policy: Policy) -> int:
        return len(self._beyond.get(policy, ()))

    def late(self, policy: Policy, deadline: int, batches: int = _BATCHES) -> Ints:
        """The late packets of each of the first `batches`."""
        known = self._beyond.setdefault(policy, [])
        while len(known) < batches:
            known.append(self._simulated(policy, len(known)))
        return np.array([beyond[min(deadline, len(beyond) - 1)] for beyond in known[:batches]])

    def _simulated(self, policy: Policy, batch: int) -> Ints:
        """The packets that are late at each deadline, up to the wanted one or the longest delay."""
        periods, warmup = self._periods, self._periods // 10
        seed = SeedSequence(_SEED, spawn_key=(self._number, batch))
        log = fast.simulate(
            Scenario(self._link, policy, self._arrivals, periods=periods, warmup=warmup, seed=seed)
        )
        each = seconds_a_period(self._link, self._arrivals)
        self.budget.spend(_SECONDS_TO_START + (periods + warmup) * each)
        return log.packets - np.cumsum(np.append(log.counts, 0)[: self.wanted + 1])


class _Leader:
    """A leader for `local_search`. It changes only for a policy that is clearly late less."""

    def __init__(self, runs: _Runs, policy: Policy, is_stable: Callable[[Policy], bool]) -> None:
        self._runs = runs
        self._is_stable = is_stable
        self.policy = policy
        self.deadline = runs.wanted
        self.choose_deadline()

    def choose_deadline(self) -> None:
        """The longest at which the leader has enough late packets to be compared.

        It is shortened by whole periods if it can be, since a tail's shape repeats with the period.
        """
        runs = self._runs

        def is_too_deep(deadline: int) -> bool:
            return bool(runs.late(self.policy, deadline).sum() < _LATE_PACKETS_TO_JUDGE)

        longest = bisect_left(range(runs.wanted + 1), True, key=is_too_deep) - 1
        in_step = longest - (longest - runs.wanted) % runs.slots
        self.deadline = in_step if in_step >= runs.slots else max(longest, min(runs.wanted, 2))

    def offer(self, policy: Policy) -> bool:
        """Most lose within a batch or two, and are given no more."""
        runs = self._runs
        if policy == self.policy or (runs.budget.left <= 0 and runs.batches_of(policy) < _BATCHES):
            return False
        if (policy.reachable & policy.matrix)[:, 0].any():  # it gives up with no channel to send on
            return False
        own = runs.late(self.policy, self.deadline)
        if not self._is_stable(self.policy) and self._is_stable(policy):
            self.policy = policy
            return True
        for batches in (1, 2, 4, _BATCHES):
            gains = own[:batches] - runs.late(policy, self.deadline, batches)
            # Until the gains' own spread is known, that of the leader's counts stands in.
            spread = gains.std(ddof=1) if batches > 2 else own.std(ddof=1)
            noise = spread * math.sqrt(batches)
            if gains.sum() < -noise or (batches > 1 and not gains.any()):
                return False
        if gains.sum() <= noise or (self._is_stable(self.policy) and not self._is_stable(policy)):
            return False
        self.policy = policy
        return True

    def runners_up(self) -> list[Policy]:
        """The best of those that ran to the end."""
        runs = self._runs
        finished = [policy for policy in runs.policies if runs.batches_of(policy) == _BATCHES]
        finished.sort(key=lambda policy: runs.late(policy, self.deadline).sum())
        return finished[: _RIVALS + 1]
