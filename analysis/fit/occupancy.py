"""Each channel's idle probability, from a spectrum scan."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from analysis.errors import InputError
from analysis.readers.spectrum.channels import ChannelPowers, read_channels
from analysis.readers.spectrum.scan_file import ScanFile
from sim import Link
from sim.link import MAX_CHANNELS
from sim.numeric import Bools, Floats

__all__ = ["SpectrumFit", "fit_spectrum"]

MAX_REPLAY_READINGS = 10_000_000

_FEW_SCANS = 100
_STICKY_CORRELATION = 0.3
_LEAST_MARGIN_DB = 3.0
_NOISE_DEVIATIONS = 4.0
_LEVELS_PER_DB, _LOWEST_DB = 100, -301
_WATERFALL_SCANS = 300


@dataclass(frozen=True, eq=False)
class SpectrumFit:
    """`channels` is in sensing order, likeliest and then quietest first, as are `idle`'s columns.

    It holds frequency_hz, p_idle, ci_low, ci_high, idle_sweeps, seen_sweeps and mean_db. `idle` has
    a row for each scan, and `sweeps` counts the scans.
    `waterfall` is dB by scan and frequency, for a sample of the scans.
    """

    channels: pd.DataFrame
    idle: Bools
    sweeps: int
    channel_width: float
    noise_floor: float
    threshold: float
    waterfall: pd.DataFrame
    notices: list[str]

    @property
    def link(self) -> Link:
        """With one slot a channel, and one packet a slot."""
        return Link(len(self.channels), self.channels["p_idle"].to_numpy())


def fit_spectrum(
    path: str | os.PathLike[str],
    channel_width: float,
    *,
    band: tuple[float, float] | None = None,
    threshold: float | None = None,
    best: int | None = None,
) -> SpectrumFit:
    """Frequencies are in Hz. A channel is idle while its mean power is below `threshold` dB.

    By default that lies a margin above the noise floor. `best` keeps that many channels.
    """
    if not 1 <= channel_width < 1e13:
        raise InputError(f"--channel-width: {channel_width:g} Hz is out of range; try 1MHz")
    if band and not 0 <= band[0] < band[1] < 1e13:
        raise InputError("--band: give the lower frequency first, as in 430MHz:440MHz")
    if best is not None and not 1 <= best <= MAX_CHANNELS:
        raise InputError(f"--best: {best} is out of range; use 1 to {MAX_CHANNELS}")
    file = ScanFile(Path(path))
    with TemporaryFile() as spool:
        powers = read_channels(file, channel_width, band, spool)
        floor, automatic = _noise(file.path, powers)
        level = automatic if threshold is None else threshold
        table, correlation = _estimates(powers, level)
        measured = table[table["seen_sweeps"] > 0]
        kept = measured.sort_values(["p_idle", "mean_db"], ascending=[False, True], kind="stable")[
            :best
        ]
        if len(kept) > MAX_CHANNELS:
            raise InputError(
                f"{path}: {len(kept):,} channels is past the limit of {MAX_CHANNELS:,}; "
                "keep fewer with --best or --band, or widen them"
            )
        idle, waterfall = _recording(powers, kept.index.to_numpy(), level)
    notices = [*file.notices, *_doubts(table, kept, powers.scans, correlation)]
    if len(idle) < powers.scans:
        notices.append(f"the trace for replay holds the first {len(idle):,} sweeps")
    channels = kept.reset_index(drop=True)
    return SpectrumFit(
        channels, idle, powers.scans, channel_width, floor, level, waterfall, notices
    )


def _noise(path: Path, powers: ChannelPowers) -> tuple[float, float]:
    """The median of the lowest cluster of readings, and a threshold that noise seldom passes.

    The cluster's spread is taken from its lower side, which signals do not reach.
    """
    histogram = np.zeros(-2 * _LOWEST_DB * _LEVELS_PER_DB)
    for block in powers.blocks():
        levels = np.rint((block[~np.isnan(block)] - _LOWEST_DB) * _LEVELS_PER_DB).astype(np.int64)
        histogram += np.bincount(levels, minlength=len(histogram))
    below = np.cumsum(histogram)
    if not below[-1]:
        raise InputError(f"{path}: every reading in this band is missing; record it again")

    def level_of(readings: float) -> float:
        return float(np.searchsorted(below, readings)) / _LEVELS_PER_DB + _LOWEST_DB

    def readings_below(level: float) -> float:
        return below[min(round((level - _LOWEST_DB) * _LEVELS_PER_DB), len(below) - 1)]

    edge = level_of(0.03 * below[-1]) + _LEAST_MARGIN_DB
    for _ in range(20):
        cluster = readings_below(edge)
        floor = level_of(cluster / 2)
        deviation = floor - level_of(0.16 * cluster)
        edge = floor + max(_LEAST_MARGIN_DB, 2 * deviation)
    return round(floor, 2), round(floor + max(_LEAST_MARGIN_DB, _NOISE_DEVIATIONS * deviation), 2)


def _estimates(powers: ChannelPowers, threshold: float) -> tuple[pd.DataFrame, Floats]:
    """p_idle is (idle + ½)/(seen + 1), which is never 0 or 1, with a Clopper–Pearson interval.

    The interval widens where a channel's state carries over from scan to scan.
    """
    idle, seen, pairs, changes, power = np.zeros((5, len(powers.centres)))
    last = np.full((1, len(idle)), np.nan)
    for block in powers.blocks():
        states = np.where(np.isnan(block), np.nan, block < threshold)
        steps, last = np.abs(np.diff(states, axis=0, prepend=last)), states[-1:]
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
        hits, misses = share * size, (1 - share) * size
        table = {
            "frequency_hz": powers.centres,
            "p_idle": (idle + 0.5) / (seen + 1),
            "ci_low": np.where(hits > 0, betaincinv(hits, misses + 1, 0.025), 0),
            "ci_high": np.where(misses > 0, betaincinv(hits + 1, misses, 0.975), 1),
            "idle_sweeps": idle.astype(np.int64),
            "seen_sweeps": seen.astype(np.int64),
            "mean_db": np.round(power / seen, 3),
        }
    return pd.DataFrame(table), correlation


def _recording(
    powers: ChannelPowers, kept: np.ndarray, threshold: float
) -> tuple[Bools, pd.DataFrame]:
    """The kept channels' states, in which a missing reading is busy, and the waterfall."""
    stride, most = math.ceil(powers.scans / _WATERFALL_SCANS), MAX_REPLAY_READINGS // len(kept)
    columns = slice(None, None, math.ceil(len(powers.centres) / MAX_CHANNELS))
    idle, sampled, start = [], [], 0
    for block in powers.blocks():
        idle.append(block[: max(most - start, 0), kept] < threshold)
        sampled.append(block[-start % stride :: stride, columns].copy())
        start += len(block)
    scans = range(0, powers.scans, stride)
    return np.concatenate(idle), pd.DataFrame(
        np.concatenate(sampled), scans, powers.centres[columns]
    )


def _doubts(table: pd.DataFrame, kept: pd.DataFrame, scans: int, correlation: Floats) -> list[str]:
    doubts = []
    seen, idle = int(table["seen_sweeps"].sum()), int(table["idle_sweeps"].sum())
    if missing := scans * len(table) - seen:
        doubts.append(
            f"{missing:,} of {scans * len(table):,} channel readings are missing; they do not "
            "count towards p_idle, and replay takes them as busy"
        )
    if unseen := int((table["seen_sweeps"] == 0).sum()):
        doubts.append(f"left out {unseen:,} channels that have no reading at all")
    if (fewest := int(kept["seen_sweeps"].min())) < _FEW_SCANS:
        doubts.append(
            f"too few sweeps ({fewest}) to know an idle probability well: mind the intervals, "
            f"and record {_FEW_SCANS} or more"
        )
    if idle in (0, seen):
        state = "idle" if idle else "busy"
        doubts.append(f"every reading counts as {state}: check the waterfall, and set --threshold")
    elif fewest >= 20 and np.median(correlation[kept.index]) > _STICKY_CORRELATION:
        doubts.append(
            "channels stay busy or idle from sweep to sweep, but the model draws them afresh each "
            "period, so it will be optimistic: check it with method replay"
        )
    return doubts
