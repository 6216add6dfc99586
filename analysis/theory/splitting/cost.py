"""What splitting takes, and the systems that are too large for it."""

import math

from analysis import limits
from analysis.theory.splitting.pilot_run import settling_time, size_of_ensemble, too_slow
from sim import Arrivals, Link
from sim.errors import OutOfReachError
from sim.fast.biased import buckets_for
from sim.fast.feed import is_tabulated

_USUAL_WARMUP = 20
_STEPS_OF_A_PILOT = 1e6


def check_size(link: Link, arrivals: Arrivals, d: float) -> None:
    """Raise `OutOfReachError` past the limits, at a deadline of `d` periods."""
    if link.radios > limits.SPLITTING_RADIOS:
        raise OutOfReachError(
            f"{link.radios:,} radios are past the limit of {limits.SPLITTING_RADIOS} for splitting"
        )
    if not fits(link, arrivals, d):
        raise too_long()
    if settling_time(link) > limits.LONGEST_WARMUP:
        raise too_slow()
    sizes = max(len(batch.table()[0]) for batch in arrivals.batches)
    if arrivals.states * buckets_for(sizes) > limits.BATCH_TABLE_ENTRIES:
        raise OutOfReachError("its batches take too many sizes: count in larger packets")
    if seconds_a_step(link, arrivals) > limits.SECONDS_A_STEP:
        raise OutOfReachError(
            "a period has too many packets, slots or channels for splitting, which follows each"
        )


def fits(link: Link, arrivals: Arrivals, d: float) -> bool:
    """Whether a walker can hold the packets that wait when one of them is `d` periods old."""
    a_period = 1 if arrivals.timing == "start" else min(link.slots, arrivals.mean + 1)
    entries = min(a_period * min(d, link.drop_after or d), link.buffer or math.inf)
    return link.radios * entries <= limits.WALKER_ENTRIES


def too_long() -> OutOfReachError:
    return OutOfReachError(
        f"a walker's backlog would pass splitting's limit of {limits.WALKER_ENTRIES:,} batches"
    )


def seconds_a_step(link: Link, arrivals: Arrivals) -> float:
    """Nominal, for one walker in one period."""
    each_radio = 5e-8 + 1e-8 * link.slots * link.can_collide
    if arrivals.timing != "start":
        each_radio += 6e-9 * link.slots + 3e-9 * arrivals.mean
    of_channels = 1.5e-8 * link.channels * (link.has_memory or not is_tabulated(link))
    return 4e-8 + link.radios * each_radio + of_channels + 1e-9 * link.slots


def usual_steps(relaxation: float, ensembles: int, walkers: int | None) -> float:
    """Of a pilot and so many ensembles, if the queue takes so many periods to forget its past."""
    warmup = min(_USUAL_WARMUP + relaxation, limits.LONGEST_WARMUP)
    usual, periods = size_of_ensemble(math.ceil(warmup))
    return _STEPS_OF_A_PILOT * warmup / _USUAL_WARMUP + ensembles * (walkers or usual) * (
        warmup + periods
    )
