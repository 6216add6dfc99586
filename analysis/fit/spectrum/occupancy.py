"""Each channel's idle share and its states, counted a block of scans at a time."""

import math

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from analysis.readers.spectrum.powers import ChannelPowers
from sim.link import MAX_CHANNELS
from sim.support.numeric import Bools, Floats

MAX_REPLAY_READINGS = 10_000_000
FEW_SCANS = 100

_STICKY_CORRELATION = 0.3
_WATERFALL_SCANS = 300


def idle_probabilities(
    powers: ChannelPowers, threshold: Floats, restarts: Bools
) -> tuple[pd.DataFrame, Floats]:
    """p_idle is (idle + ½)/(seen + 1), which is never 0 or 1, with a Clopper–Pearson interval.

    For x idle readings of n, the interval runs from the 2.5% quantile of Beta(x, n − x + 1) to the
    97.5% quantile of Beta(x + 1, n − x); see
    https://rdrr.io/github/fhernanb/stests/man/ci_p_clopper_pearson.html. Where a channel's state
    has the correlation ρ from scan to scan, x and n are first multiplied by (1 − ρ)/(1 + ρ).
    A scan that `restarts` marks follows a pause, and is not compared with the one before.

    Returns the table of all channels, and each one's ρ.
    """
    idle, seen, pairs, changes, power = np.zeros((5, len(powers.centres)))
    last = np.full((1, len(idle)), np.nan)
    start = 0
    for block in powers.blocks():
        states = np.where(np.isnan(block), np.nan, block < threshold)
        steps = np.abs(np.diff(states, axis=0, prepend=last))
        steps[restarts[start : start + len(block)]] = np.nan
        start += len(block)
        last = states[-1:]
        idle += np.nansum(states, axis=0)
        power += np.nansum(block, axis=0)
        seen += np.isfinite(states).sum(axis=0)
        changes += np.nansum(steps, axis=0)
        pairs += np.isfinite(steps).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = idle / seen
        correlation = np.nan_to_num(1 - changes / pairs / (2 * share * (1 - share)))
        correlation = np.clip(correlation, 0, 1)
        size = np.maximum(seen * (1 - correlation) / (1 + correlation), 1)
        mean_db = np.round(power / seen, 3)
        if powers.is_occupancy:
            mean_db[:] = np.nan
        hits = share * size
        misses = (1 - share) * size
        table = {
            "frequency_hz": powers.centres,
            "p_idle": (idle + 0.5) / (seen + 1),
            "ci_low": np.where(hits > 0, betaincinv(hits, misses + 1, 0.025), 0),
            "ci_high": np.where(misses > 0, betaincinv(hits + 1, misses, 0.975), 1),
            "idle_sweeps": idle.astype(np.int64),
            "seen_sweeps": seen.astype(np.int64),
            "mean_db": mean_db,
            "label": powers.labels,
        }
    return pd.DataFrame(table), correlation


def channel_states(
    powers: ChannelPowers, kept: np.ndarray, threshold: Floats
) -> tuple[Bools, Bools, pd.DataFrame]:
    """The kept channels' states, in which a missing reading is busy; which were seen; and the
    waterfall.
    """
    stride = math.ceil(powers.scans / _WATERFALL_SCANS)
    most = MAX_REPLAY_READINGS // len(kept)
    columns = slice(None, None, math.ceil(len(powers.centres) / MAX_CHANNELS))
    idle = []
    seen = []
    sampled = []
    start = 0
    for block in powers.blocks():
        readings = block[: max(most - start, 0), kept]
        idle.append(readings < threshold[kept])
        seen.append(~np.isnan(readings))
        sampled.append(block[-start % stride :: stride, columns].copy())
        start += len(block)
    scans = range(0, powers.scans, stride)
    return (
        np.concatenate(idle),
        np.concatenate(seen),
        pd.DataFrame(np.concatenate(sampled), scans, powers.centres[columns]),
    )


def occupancy_notices(
    table: pd.DataFrame, kept: pd.DataFrame, powers: ChannelPowers, correlation: Floats
) -> list[str]:
    notices = []
    scans = powers.scans
    seen = int(table["seen_sweeps"].sum())
    idle = int(table["idle_sweeps"].sum())
    missing = scans * len(table) - seen
    if missing:
        notices.append(
            f"{missing:,} of {scans * len(table):,} channel readings are missing; they do not "
            "count towards p_idle, and replay takes them as busy"
        )
    unseen = int((table["seen_sweeps"] == 0).sum())
    if unseen:
        notices.append(f"left out {unseen:,} channels that have no reading at all")
    fewest = int(kept["seen_sweeps"].min())
    if fewest < FEW_SCANS:
        notices.append(
            f"too few sweeps ({fewest}) to know an idle probability well: mind the intervals, "
            f"and record {FEW_SCANS} or more"
        )
    if idle in (0, seen):
        state = "busy"
        if idle:
            state = "idle"
        cure = "check the waterfall, and set --threshold"
        if powers.is_occupancy:
            cure = "check --ones"
        notices.append(f"every reading counts as {state}: {cure}")
    elif fewest >= 20 and np.median(correlation[kept.index]) > _STICKY_CORRELATION:
        notices.append(
            "channels stay busy or idle from sweep to sweep, but the model draws them afresh each "
            "period, so it will be optimistic: fit regimes, or check it with method replay"
        )
    return notices
