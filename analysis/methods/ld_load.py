"""Method `ld_load`: LD times the load, E A / E S.

The effective-capacity model puts the chance that the buffer is not empty before LD, and the load
is the usual stand-in for that chance.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from analysis.methods.job import Job
from analysis.methods.ld import Exponential
from analysis.methods.method import Style
from analysis.methods.outcome import Outcome


@dataclass(frozen=True, kw_only=True)
class LdLoad(Exponential):
    """(E A / E S)·exp(−θ*·δ·d)."""

    def prefactor(self, job: Job) -> float:
        return job.point.offered / job.rated.mean_service

    def outcome(self, job: Job, results: list[Any]) -> Outcome:
        """With its line, which figures cannot draw from θ* and δ alone as they do LD's."""
        outcome = super().outcome(job, results)
        if not 0 < job.rated.exponent.theta < math.inf:
            return outcome
        line = [self.late(job, d) for d in sorted({0, *job.d_max, job.last_period})]
        curve = [(at.d, at.probability, math.nan, math.nan) for at in line if not at.remarks]
        return replace(outcome, curve=curve)


LD_LOAD = LdLoad(
    description="LD times the load, the usual correction of its level",
    style=Style("line", "darkgoldenrod", dashes="--", label="LD × load"),
)
