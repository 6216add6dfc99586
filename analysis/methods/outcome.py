"""What a method gives back: numbers and fixed words. `wording` turns them into sentences."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from analysis.methods.job import Job
from analysis.results.status import Status
from analysis.theory import OutOfReachError

QUANTILES = {
    "p50": 0.5,
    "p90": 0.9,
    "p99": 0.99,
    "p99.9": 0.999,
    "p99.99": 0.9999,
    "p99.999": 0.99999,
}

Remark = dict[str, Any]
"""A `status`, and the facts that its sentence needs."""


def remark(status: Status, **facts: Any) -> Remark:
    return {"status": status, **facts}


def out_of_reach(error: OutOfReachError) -> Remark:
    return remark(Status(error.status), problem=error.problem, instead=error.instead)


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
        return Status(self.remarks[0]["status"]) if self.remarks else Status.OK

    def with_remarks(self, *remarks: Remark | None) -> "Estimate":
        return replace(self, remarks=[*self.remarks, *filter(None, remarks)])


@dataclass(frozen=True)
class Outcome:
    """One estimate for each D_max, and a curve of (d, probability, low, high).

    `rows` go to other tables, by name. A row that holds lists stands for one for each item.
    """

    estimates: list[Estimate]
    curve: list[tuple[float, float, float, float]] = field(default_factory=list)
    rows: dict[str, list[dict[str, Any]]] = field(default_factory=dict)

    @classmethod
    def skipped(cls, job: Job, reason: Remark) -> "Outcome":
        return cls([Estimate(d, remarks=[reason | {"is_skipped": True}]) for d in job.d_max])

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"estimates": [vars(each) for each in self.estimates]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Outcome":
        estimates = [Estimate(**each) for each in stored["estimates"]]
        return cls(estimates, stored["curve"], stored["rows"])
