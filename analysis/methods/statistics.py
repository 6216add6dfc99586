"""Estimates from the delay logs of independent replications."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit, stdtrit

from analysis.methods.outcome import QUANTILES, Estimate, Remark, remark
from analysis.results.status import Status
from sim import DelayLog
from sim.support.numeric import Floats, Ints, whole_slots

FEWEST_LATE_PACKETS = 30
FEWEST_LATE_REPLICATIONS = 8
"""Late packets come in bursts, so many of them can still be one event."""

_STRETCH = 2.0
_FEWEST_BEYOND_A_QUANTILE = 10


def shares_of(
    late: np.ndarray, packets: np.ndarray, least_error: float = 0.0
) -> tuple[Floats, Floats, Floats, Floats]:
    """Ratios of totals over the runs; the ends of their 95% intervals; and their logits' errors.

    The interval is Student's, on the logit scale, where a small probability is far less skewed.
    A run that misses the rare large bursts is low in both its estimate and its standard error,
    so the outer half is stretched by 1 + 2 × the relative error.
    `scripts/studies/interval_coverage.py` checks it.
    """
    total, runs = packets.sum(), len(packets)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = late.sum(axis=0) / total
        residuals = late - share * packets[:, None]
        error = np.sqrt((residuals**2).sum(axis=0) * np.divide(runs, runs - 1)) / total
        spread = np.hypot(error / (share * (1 - share)), least_error)
        half = stdtrit(max(runs - 1, 1), 0.975) * spread
        stretch = 1 + _STRETCH * np.minimum(spread, 1)
        low = expit(logit(share) - half * np.where(share > 0.5, stretch, 1))
        high = expit(logit(share) + half * np.where(share > 0.5, 1, stretch))
    return share, low, high, spread


def estimates_from(late: Ints, packets: Ints, delays: Sequence[float]) -> list[Estimate]:
    """P(delay > d) from `late[r, n]` of the `packets[r]` of each replication, as `shares_of`."""
    total, late_total, runs = int(packets.sum()), late.sum(axis=0), len(packets)
    share, low, high, spread = shares_of(late, packets)
    rarer = np.minimum(late, packets[:, None] - late)
    estimates = []
    for column, d in enumerate(delays):
        count = int(late_total[column])
        doubt = _doubt(count, total, rarer[:, column], float(spread[column]))
        estimates.append(
            Estimate(
                d,
                float(share[column]) if count else math.nan,
                math.nan if doubt else float(low[column]),
                math.nan if doubt else float(high[column]),
                [doubt] if doubt else [],
                late_packets=count,
                packets=total,
                replications=runs,
            )
        )
    return estimates


def late_counts(logs: Sequence[DelayLog], delays: Sequence[float]) -> Ints:
    """`[r, n]` is the packets of replication r that were lost, or took over `delays[n]`."""
    slots = np.array([whole_slots(d, logs[0].slots) for d in delays])
    sent_by = (np.cumsum(np.append(log.counts, 0)) for log in logs)
    late = np.array([sent[-1] - sent[np.minimum(slots, len(sent) - 1)] for sent in sent_by])
    return late + np.array([log.lost for log in logs])[:, None]


def _doubt(late: int, packets: int, rarer: Ints, spread: float) -> Remark | None:
    """Why no interval can be given. `rarer` counts the late packets, or the others if fewer."""
    if not packets:
        return remark(Status.NO_PACKETS)
    if not late:
        return remark(Status.NONE_LATE, packets=packets)
    if len(rarer) == 1:
        return remark(Status.SINGLE_RUN)
    events, bursts = min(late, packets - late), np.count_nonzero(rarer)
    if events and (
        events < FEWEST_LATE_PACKETS or bursts < min(len(rarer), FEWEST_LATE_REPLICATIONS)
    ):
        return remark(Status.FEW_EVENTS, events=events, are_late=events == late)
    return remark(Status.NO_SPREAD) if not events or spread < 1e-12 else None


def delay_summary(log: DelayLog, longest: Sequence[int], looks: float) -> dict[str, float]:
    """Of the delivered packets: the mean, the jitter, and each quantile that rests on enough
    separate bursts, in periods. Of all packets: the share that was lost.

    Args:
        log: The delays of all replications.
        longest: The longest delay of each replication, in slots. Ten packets beyond a quantile
            can be one burst, so eight replications must reach it, as for an interval.
        looks: The periods simulated, over those that the queue takes to forget its past. With
            fewer than eight replications, ten of these must lie beyond the quantile instead.
    """
    if not log.packets:
        return {}
    delays: Floats = np.arange(len(log.counts)) / log.slots
    sent = np.cumsum(log.counts)
    summary = {"lost": log.lost / log.packets}
    if not log.delivered:
        return summary
    summary["mean"] = float(delays @ log.counts) / log.delivered
    summary["jitter"] = math.sqrt((delays - summary["mean"]) ** 2 @ log.counts / log.delivered)
    for name, share in QUANTILES.items():
        slot = np.searchsorted(sent, share * log.delivered)
        if len(longest) >= FEWEST_LATE_REPLICATIONS:
            recurs = sum(own >= slot for own in longest) >= FEWEST_LATE_REPLICATIONS
        else:
            recurs = (1 - share) * looks >= _FEWEST_BEYOND_A_QUANTILE
        if recurs and (1 - share) * log.delivered >= _FEWEST_BEYOND_A_QUANTILE:
            summary[name] = float(delays[slot])
    return summary


def interval_of_mean(totals: Floats, packets: Ints) -> dict[str, float]:
    """Student's 95% interval of the mean delay, from each replication's total delay and packets."""
    runs = len(packets)
    if runs < 2 or not packets.any():
        return {}
    mean = totals.sum() / packets.sum()
    error = math.sqrt(((totals - mean * packets) ** 2).sum() * runs / (runs - 1)) / packets.sum()
    half = stdtrit(runs - 1, 0.975) * error
    return {"ci_low": max(mean - half, 0.0), "ci_high": mean + half}
