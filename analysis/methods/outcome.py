"""What a method gives back: numbers and fixed words. `wording` turns them into sentences."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Required, TypedDict, Unpack

from analysis.methods.job import Job
from analysis.results.status import Flag, Status
from analysis.theory import OutOfReachError

QUANTILES = {
    "p50": 0.5,
    "p90": 0.9,
    "p99": 0.99,
    "p99.9": 0.999,
    "p99.99": 0.9999,
    "p99.999": 0.99999,
}


class Way(TypedDict, total=False):
    """A way to a sound value, where a method gave none. `experiment.alternatives` finds it.

    It has either `has_value`, or `is_listed` and whatever else the config must change.
    """

    method: Required[str]
    """The method that gives the value."""
    has_value: bool
    """That method is in the run and has the value, so nothing need change."""
    is_listed: bool
    """Whether the config lists that method already."""
    periods: int
    """The periods that it must simulate, if more than the config asks for."""
    seconds: float
    """Nominal seconds on one core, if the wait is long."""


class RaisedFlag(TypedDict, total=False):
    """A `Flag` on one policy at one D_max, and the facts that its sentence needs."""

    flag: Required[Flag]

    tails: dict[str, float]
    """METHODS_DISAGREE: P(delay > D_max) by each of the two methods, the lower first.

    BOUND_BELOW: the same by the bound, and then by the reference.
    """

    replay: float
    """REPLAY_HIGHER, REPLAY_LOWER: the share of late packets in the replay."""
    model: float
    """REPLAY_HIGHER, REPLAY_LOWER: the share that the model gives."""
    is_checked: bool
    """REPLAY_HIGHER, REPLAY_LOWER: whether `model` is from a reference, not an approximation."""

    policy: str
    """BETTER_RIVAL: the policy with the best θ*."""
    tail: float
    """BETTER_RIVAL: its P(delay > D_max)."""
    rival: str
    """BETTER_RIVAL: the policy that is late less often."""
    rival_tail: float
    """BETTER_RIVAL: the rival's P(delay > D_max)."""
    method: str
    """BETTER_RIVAL: the method that gave `rival_tail`."""

    key: str
    """EXTRAPOLATED: the config key of the shortest recording."""
    periods: int
    """EXTRAPOLATED: its length, in periods."""
    spells: int | None
    """EXTRAPOLATED: its backlog spells with a late packet; None if its length alone decides."""


class Facts(TypedDict, total=False):
    """What the sentence of a `Remark` may need. Each fact names the statuses that have it."""

    is_skipped: bool
    """Any status: the method did not run."""
    problem: str
    """Any status: why theory cannot do this system, from `OutOfReachError`."""
    way: Way | None
    """Any status that leaves no sound value: how to get one, or None if there is no way."""

    floor: float
    """BOUNDED, TOO_SMALL: the least probability that `exact` resolves."""
    power: float
    """TOO_SMALL: log10 of LD's estimate."""
    below: float
    """TOO_SMALL: the least probability that `rare` stores."""
    limit: float
    """TOO_SMALL: the upper end of the interval of `splitting` at a shorter delay."""
    doubt: str | None
    """TOO_SMALL, DOUBTFUL_WEIGHTS: what is wrong with the weights, if anything."""
    is_by_walkers: bool
    """NONE_LATE, DOUBTFUL_WEIGHTS: the method is `splitting`."""

    at_least: float
    """OUT_OF_BOUNDS: the lower bound that the estimate lies below."""
    at_most: float
    """OUT_OF_BOUNDS: the upper bound that it lies above."""
    kind: str
    """UNSEEN_STATE: what the run is too short to meet, in a few words."""
    times: float
    """UNSEEN_STATE: how often it expects to meet that."""
    share: float
    """UNSEEN_STATE: about the share of packets that this may make late."""

    most_slots: float
    """TOO_LARGE: the longest delay that a simulation counts, in slots."""
    most_packets: float
    """TOO_LARGE: the largest batch that a replay takes, in packets."""
    arriving: float
    """OVERLOADED: the packets a period that arrive in the replay."""
    leaving: float
    """OVERLOADED: the packets a period that can leave."""

    growing: int
    """UNSTABLE: the replications whose backlog kept growing, where only they could tell."""
    replications: int
    """With `growing`: all that ran."""

    searched_at: float
    """Of a policy that was found by simulation: the deadline that it was chosen at, in periods."""
    d_max: float
    """With `searched_at`: the deadline that was asked for."""
    budget: float
    """With `searched_at`: the nominal seconds that the search could take."""

    packets: float
    """NONE_LATE: the packets that were simulated."""
    events: int
    """FEW_EVENTS: the packets of the rarer kind, late or on time."""
    are_late: bool
    """FEW_EVENTS: whether the rarer kind is the late one."""
    relaxation: float
    """SHORT_RUN: the periods that the queue takes to forget its past."""
    wanted: float
    """SHORT_RUN: the periods that would be enough."""
    precision: float | None
    """IMPRECISE: the relative half-width of the interval that was asked for."""
    cap: float
    """IMPRECISE: the replications at which the simulation stopped."""

    key: str
    """REPLAYED: the config key of the shortest recording."""
    periods: int
    """REPLAYED: its length, in periods."""
    has_interval: bool
    """REPLAYED: whether the estimate has a confidence interval."""
    is_never_busy: bool
    """REPLAYED: the recording never shows a busy channel."""


class Remark(Facts):
    """Why an estimate is missing or in doubt: a `status`, and the `Facts` of that status.

    It is a plain dict, because the journal stores it as JSON and `wording.notes` matches it by
    pattern. Read back from JSON, `status` is a `str`: compare it with `==`, never with `is`.
    """

    status: Status


def remark(status: Status, **facts: Unpack[Facts]) -> Remark:
    """A `Remark` with this status and these facts."""
    return {"status": status, **facts}


def out_of_reach(error: OutOfReachError) -> Remark:
    """The remark on a system that theory refused."""
    return remark(Status(error.status), problem=error.problem)


@dataclass(frozen=True)
class Estimate:
    """P(delay > d). What a method cannot say is nan, and `remarks` say why, the gravest first."""

    d: float
    probability: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    remarks: list[Remark] = field(default_factory=list)
    late_packets: float = math.nan
    packets: float = math.nan
    replications: float = math.nan
    effective_size: float = math.nan
    limit_ratio: float = math.nan

    @property
    def status(self) -> Status:
        if self.remarks:
            return Status(self.remarks[0]["status"])
        return Status.OK

    def with_remarks(self, *remarks: Remark | None) -> "Estimate":
        return replace(self, remarks=[*self.remarks, *filter(None, remarks)])


@dataclass(frozen=True)
class Outcome:
    """One estimate for each D_max, and a curve of (d, probability, low, high).

    `rows` go to other tables, by name. A row that holds lists stands for one for each item.
    That of `auto` stands for its `parts`, by method, each of which it has `chosen_at` some D_max.
    """

    estimates: list[Estimate]
    curve: list[tuple[float, float, float, float]] = field(default_factory=list)
    rows: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    parts: dict[str, "Outcome"] = field(default_factory=dict)
    chosen_at: list[float] = field(default_factory=list)

    @classmethod
    def skipped(cls, job: Job, reason: Remark) -> "Outcome":
        return cls([Estimate(d, remarks=[reason | {"is_skipped": True}]) for d in job.d_max])

    def to_json(self) -> dict[str, Any]:
        estimates = [vars(each) for each in self.estimates]
        return {"estimates": estimates, "curve": self.curve, "rows": self.rows}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Outcome":
        estimates = [Estimate(**each) for each in stored["estimates"]]
        return cls(estimates, stored["curve"], stored["rows"])
