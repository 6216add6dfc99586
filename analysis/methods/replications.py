"""What is kept of each replication. Only the pooled histogram is, so memory stays level."""

import base64
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.methods.job import Job
from analysis.methods.statistics import late_counts
from sim import DelayLog
from sim.support.numeric import Ints


@dataclass
class Replication:
    """`late` is at each D_max, and then along the curve. The newest holds the `pooled` log.

    `longest` is the longest delay, in slots. `total_delay` is in periods, of those `delivered`.
    """

    packets: int
    late: Ints
    longest: int
    delivered: int
    total_delay: float
    pooled: DelayLog | None


def packed(log: DelayLog) -> list[str | int]:
    """As JSON can hold it. Neighbouring counts are alike, so their differences pack well."""
    steps = (np.diff(counts, prepend=0).astype("<i8") for counts in (log.counts, log.beyond))
    texts = [base64.b64encode(zlib.compress(each.tobytes(), 1)).decode() for each in steps]
    return [*texts, log.lost, log.collided, log.growing]


def add_to(kept: list[Replication], job: Job, result: Any) -> None:
    texts, totals = result[:2], result[2:]
    steps = (np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8") for text in texts)
    counts, beyond = map(np.cumsum, steps)
    log, earlier = DelayLog(counts, job.point.link.slots, beyond, *totals), None
    if kept:
        earlier, kept[-1].pooled = kept[-1].pooled, None
    late = late_counts([log], job.all_delays)[0]
    pooled = log + earlier if earlier else log
    total = float(np.arange(len(log.counts)) / log.slots @ log.counts)
    kept.append(Replication(log.packets, late, len(log.counts) - 1, log.delivered, total, pooled))


def counts_of(kept: list[Replication]) -> tuple[Ints, Ints]:
    """`[r, n]` of the late packets, and `[r]` of all."""
    return np.array([own.late for own in kept]), np.array([own.packets for own in kept])
