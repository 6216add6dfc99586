"""Method `exact`: the steady state, solved."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from analysis.methods.job import Job
from analysis.methods.method import Solver, Style
from analysis.methods.outcome import QUANTILES, Estimate, Outcome, out_of_reach, remark
from analysis.methods.tails import Tails
from analysis.results.status import Status
from analysis.theory import ExactDelay, OutOfReachError
from analysis.theory.exact.delay import check_reach, seconds_to_solve
from analysis.theory.exact.lateness import FLOOR
from sim import Link
from sim.channel_models import service_states
from sim.places import LEVELS

_DEEPEST_BACKLOG = 1e-12
_DEEPEST_QUANTILE = 2e5
"""In parts of a packet of backlog. Deeper quantiles would take seconds, and are left out."""
_PATIENCE_ON_A_PLAIN_LINK = 8
"""There the forecast is a safe bound, and the digits are worth a longer wait."""


@dataclass(frozen=True, kw_only=True)
class Exact(Solver):
    """`analysis.theory.ExactDelay`, with its quantiles and its law of the backlog."""

    def check_reach(self, job: Job) -> None:
        check_reach(job.point.arrivals, job.rated.service)

    def seconds(self, job: Job, slowness: float) -> tuple[float, float]:
        with suppress(OutOfReachError):
            if (solving := seconds_to_solve(job.point.arrivals, job.rated.service)) < math.inf:
                return slowness * (0.008 + solving), 0.0
        return 0.0, 0.0

    def memory(self, job: Job) -> float:
        states = service_states(job.point.link)
        return min(2e5 * states * job.point.arrivals.states, 2e9)

    def tails(self, job: Job, most_seconds: float) -> Tails:
        service = job.rated.service
        if service.states == job.point.link.parts == 1:
            most_seconds *= _PATIENCE_ON_A_PLAIN_LINK
        delay = ExactDelay(job.point.arrivals, service, most_seconds)
        return Tails(
            late=lambda d: Estimate(d, delay.tail(d)),
            overflow=lambda packets: Estimate(packets, delay.backlog_tail(packets)),
        )

    def solve(self, job: Job) -> Outcome:
        delay, slots = ExactDelay(job.point.arrivals, job.rated.service), job.point.link.slots
        # The deepest goes first, since what is solved for it serves the others.
        estimates = [_estimate(delay, d) for d in reversed(job.d_max)][::-1]
        carried = job.point.offered * (1 - delay.lost)
        summary = {"lost": delay.lost, "carried": carried, "collided": 0.0}
        curve = []
        with suppress(OutOfReachError):
            summary["mean"] = delay.mean()
            for name, share in QUANTILES.items():
                if _backlog_at(share, delay, job.point.link) < _DEEPEST_QUANTILE:
                    summary[name] = delay.quantile(share)
            summary["jitter"] = delay.jitter()
        with suppress(OutOfReachError):
            for slot in job.curve_slots():
                if probability := delay.tail_in_slots(slot):
                    curve.append((slot / slots, probability, math.nan, math.nan))
        rows: dict[str, list[dict[str, Any]]] = {"delay_stats": [summary]}
        with suppress(OutOfReachError):
            tails = delay.backlog_tails(_DEEPEST_BACKLOG)
            sizes = LEVELS[len(tails) > LEVELS]
            rows["backlog"] = [{"packets": sizes.tolist(), "probability": tails[sizes].tolist()}]
        return Outcome(estimates, curve, rows)


def _backlog_at(share: float, delay: ExactDelay, link: Link) -> float:
    """Roughly, the parts of a packet that lie ahead at that quantile."""
    packets = link.buffer or math.inf
    if delay.exponent.theta > 0:
        packets = min(packets, -math.log1p(-share) / delay.exponent.theta)
    return packets * link.parts


def _estimate(delay: ExactDelay, d: float) -> Estimate:
    try:
        if probability := delay.tail(d):
            return Estimate(d, probability, limit_ratio=delay.limit_ratio(d))
    except OutOfReachError as error:
        return Estimate(d, remarks=[out_of_reach(error)])
    if delay.exponent.theta == math.inf:
        return Estimate(d, 0.0, remarks=[remark(Status.BOUNDED, floor=FLOOR)])
    return Estimate(d, remarks=[remark(Status.TOO_SMALL, floor=FLOOR)])


EXACT = Exact(
    description="the queue's steady state, solved numerically with no approximation",
    rank=1,
    in_solve="always",
    is_reference=True,
    style=Style("line", "black"),
    states_per_doubling=4,
)
