"""The large-deviations estimate: as it should be, as the paper prints it, and times the load."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from analysis.methods.job import Job, Stability
from analysis.methods.method import Method, Style
from analysis.methods.outcome import Estimate, Outcome, Remark, out_of_reach, remark
from analysis.methods.rating import why_no_exponent
from analysis.methods.tails import Tails, refusal
from analysis.results.status import Status


@dataclass(frozen=True, kw_only=True)
class Exponential(Method):
    """exp(−rate·d), which is too quick to hand to a worker."""

    counts_theta_twice: bool = False
    is_continuous: bool = True

    def rate(self, theta: float, decay_rate: float) -> float:
        return theta * decay_rate if self.counts_theta_twice else decay_rate

    def declines(self, job: Job) -> Remark | None:
        """Of an unstable queue it says that every packet is late."""
        if job.rated.stability != Stability.STABLE:
            return None
        return super().declines(job) or out_of_reach(why_no_exponent(job.point))

    def prefactor(self, job: Job) -> float:
        """What multiplies the exponential, for 0 < θ* < ∞."""
        return 1.0

    def outcome(self, job: Job, results: list[Any]) -> Outcome:
        return Outcome([self.late(job, d) for d in job.d_max])

    def tails(self, job: Job, most_seconds: float) -> Tails:
        if obstacle := self.obstacle(job):
            raise refusal(obstacle)

        def overflow(packets: int) -> Estimate:
            if not packets:
                return Estimate(packets, 1.0)
            return self._scaled(
                job, Estimate(packets, math.exp(-job.rated.exponent.theta * packets))
            )

        return Tails(partial(self.late, job), overflow)

    def late(self, job: Job, d: float) -> Estimate:
        """P(delay > `d` periods)."""
        rate = self.rate(job.rated.exponent.theta, job.rated.exponent.decay_rate)
        return self._scaled(job, exponential_estimate(rate, d))

    def _scaled(self, job: Job, estimate: Estimate) -> Estimate:
        if not job.rated.is_stable:
            return estimate
        return replace(estimate, probability=self.prefactor(job) * estimate.probability)


@dataclass(frozen=True, kw_only=True)
class LdLoad(Exponential):
    """(E A / E S)·exp(−θ*·δ·d).

    The effective-capacity model puts the chance that the buffer is not empty before LD, and the
    load is the usual stand-in for that chance.
    """

    def prefactor(self, job: Job) -> float:
        return job.point.offered / job.rated.mean_service

    def outcome(self, job: Job, results: list[Any]) -> Outcome:
        """With its line, which figures cannot draw from θ* and δ alone as they do LD's."""
        outcome = super().outcome(job, results)
        if not job.rated.has_root:
            return outcome
        line = [self.late(job, d) for d in sorted({0, *job.d_max, job.last_period})]
        curve = [(at.d, at.probability, math.nan, math.nan) for at in line if not at.remarks]
        return replace(outcome, curve=curve)


def exponential_estimate(rate: float, d: float) -> Estimate:
    """exp(−`rate`·`d`), for a rate per period and a deadline in periods."""
    if rate == 0:
        return Estimate(d, 1.0, remarks=[remark(Status.UNSTABLE)])
    if rate == math.inf:
        return Estimate(d, 0.0, remarks=[remark(Status.BOUNDED)])
    if rate * d > 700:
        return Estimate(d, remarks=[remark(Status.TOO_SMALL, power=-rate * d / math.log(10))])
    return Estimate(d, math.exp(-rate * d))


LD = Exponential(
    description=(
        "the large-deviations estimate (LD), exp(−θ*·δ·D_max). It has the right slope, but its "
        "level can be far off"
    ),
    rank=5,
    in_solve="always",
    brings=("ld_as_printed",),
    style=Style("slope", "vermilion", dashes="--", label="LD"),
)
LD_AS_PRINTED = Exponential(
    description="LD with the slip in the paper's formula left in, to compare with the paper",
    counts_theta_twice=True,
    style=Style("slope", "grey", dashes="-.", label="LD as printed"),
)
LD_LOAD = LdLoad(
    description="LD times the load, the usual correction of its level",
    style=Style("line", "darkgoldenrod", dashes="--", label="LD × load"),
)
