"""A link from a spectrum recording: each channel's idle share, and the regimes that they share."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
import pandas as pd

from analysis.errors import InputError
from analysis.fit.spectrum import timing
from analysis.fit.spectrum.backlog import RecordingBacklog
from analysis.fit.spectrum.noise_floor import Noise, noise_of
from analysis.fit.spectrum.occupancy import (
    FEW_SCANS,
    MAX_REPLAY_READINGS,
    channel_states,
    idle_probabilities,
    occupancy_notices,
)
from analysis.fit.spectrum.regimes import MAX_REGIMES, RegimeFit, fit_regimes
from analysis.fit.spectrum.timeline import Timeline
from analysis.fit.stationarity import stationarity_notices
from analysis.readers.measurement import Measurement
from analysis.readers.spectrum import MAX_BYTES, read_powers
from analysis.readers.spectrum.powers import BandOptions, ChannelPowers
from analysis.readers.spectrum.spelling import SpectrumFile
from analysis.threads import one_thread
from sim import Link, Regimes
from sim.link import MAX_CHANNELS
from sim.support.numeric import Bools, Floats

__all__ = ["SpectrumFit", "fit_spectrum"]

_POOR_FACTOR = 2


@dataclass(frozen=True, eq=False)
class SpectrumFit:
    """A model of a band, as `fit_spectrum` returns it. `link` is its `sim.Link`.

    A number that the file does not give is nan.

    Attributes
    ----------
    channels : DataFrame
        A row for each channel kept, in sensing order: likeliest to be idle, then quietest, first.
        The columns are frequency_hz, p_idle, ci_low and ci_high (its 95% interval), idle_sweeps,
        seen_sweeps, mean_db and label.
    idle : bool array, shape (periods, channels)
        The recording for method replay, in the order of `channels`. A missing reading is busy.
    sweeps : int
        The sweeps that were fitted.
    channel_width : float
        In Hz.
    noise_floor, threshold : float
        In dB. A channel is idle below the threshold.
    waterfall : DataFrame
        Power in dB, by sweep and by frequency in Hz, for a sample of up to 300 sweeps. For a table
        of 0 and 1, it holds 1 for busy.
    notices : list of str
        Reasons to doubt the fit.
    description : str
        What the file was read as.
    regimes : RegimeFit or None
        Its `transition`, shape (regimes, regimes), is for one period; its `p_idle` has the shape
        (regimes, channels); `path` is the likeliest regime of each sweep fitted; `backlog_factor`
        is the typical factor between the model's backlog tail and the recording's.
    period, sweep_time : float or None
        In seconds: the period that was given, and the time from one sweep to the next.
    places : list of int
        Each kept channel's index in the band, from 0.
    floor_shape : array, shape (channels in the band,)
        In dB: how far each channel's floor and threshold lie above `noise_floor` and `threshold`.
    restarts : list of int
        The sweeps that follow a pause, or a clock that was set back, from 0 at the first fitted.
    """

    channels: pd.DataFrame
    idle: Bools
    sweeps: int
    channel_width: float
    noise_floor: float
    threshold: float
    waterfall: pd.DataFrame
    notices: list[str]
    description: str = ""
    regimes: RegimeFit | None = None
    period: float | None = None
    sweep_time: float | None = None
    places: list[int] = field(default_factory=list)
    floor_shape: Floats = field(default_factory=lambda: np.zeros(1))
    restarts: list[int] = field(default_factory=list)

    @property
    def link(self) -> Link:
        """The fitted `sim.Link`, with one packet a slot and one slot a channel.

        A lone channel gets two slots, since sensing it takes the first.
        """
        regimes = None
        if self.regimes and len(self.regimes.p_idle) > 1:
            regimes = Regimes(self.regimes.transition, self.regimes.p_idle)
        count = len(self.channels)
        return Link(count, self.channels["p_idle"].to_numpy(), slots=max(count, 2), regimes=regimes)


def fit_spectrum(
    path: str | os.PathLike[str],
    channel_width: float | None = None,
    *,
    band: tuple[float, float] | None = None,
    threshold: float | None = None,
    best: int | None = None,
    regimes: int | str = 1,
    period: float | None = None,
    sweep_time: float | None = None,
    ones: str | None = None,
    start: int | str | None = None,
    end: int | str | None = None,
    table: str | None = None,
    columns: str | Sequence[str | int] | None = None,
    powers: str | None = None,
) -> SpectrumFit:
    """Fit a link to a spectrum recording: each channel's idle probability, and shared regimes.

    With i idle readings of n, p_idle is (i + ½)/(n + 1). Regimes are the states of a hidden
    Markov model, in each of which the channels are independent. The fit is deterministic.
    Where the file's times show a pause, the sweeps on either side are not taken as neighbours.

    Parameters
    ----------
    path : str or path
        The CSV output of rtl_power, hackrf_sweep or soapy_power; or a table with a row a sweep and
        a column a channel, in dB or as 0 and 1. It may be compressed.
    channel_width : float, optional
        In Hz. Frequency bins are joined into channels this wide. A table needs none.
    band : (float, float), optional
        The lowest and the highest frequency to keep, in Hz. By default, all.
    threshold : float, optional
        In dB: a channel is idle below it. By default, at least 3 dB above the noise floor.
    best : int, optional
        Keep this many channels, those that are idle most. By default, all.
    regimes : int or "auto", default 1
        From 1 (independent channels) to 32. "auto", the command's default, takes the fewest whose
        backlog in test queues is the recording's.
    period : float, optional
        The radio's period, in seconds. By default, one sweep.
    sweep_time : float, optional
        Seconds from one sweep to the next. By default, from the file's times.
    ones : {"idle", "busy"}, optional
        What 1 means. A table of 0 and 1 needs it.
    start, end : int or str, optional
        Fit from `start` up to `end`: numbers of sweeps, or times from the first such as "10min".
    table : str, optional
        The array or sheet, in a .npz, .mat or .xlsx file that has several.
    columns : str, or sequence of str or int, optional
        A table's channels, by name or by number from 1; in one string, with commas between them.
        By default, every column that is not a time, a row number or a receiver's setting.
    powers : {"db", "linear"}, optional
        What a table's numbers are. By default dB, and the fit stops if they do not look so.

    Returns
    -------
    SpectrumFit
        Read its `notices` before you use its `link`.

    Raises
    ------
    InputError
        If the file cannot be read, or leaves open something that an argument must settle.

    Examples
    --------
    >>> from pathlib import Path
    >>> rows = ["a,b", "1,1", "0,1", "1,1", "0,0"]
    >>> _ = Path("band.csv").write_text("\\n".join(rows))
    >>> fit = fit_spectrum("band.csv", ones="idle")
    >>> fit.channels[["label", "p_idle"]].to_numpy().tolist()
    [['b', 0.7], ['a', 0.5]]
    """
    _check(channel_width, band, best, regimes, ones, powers)
    file = SpectrumFile(Path(path), MAX_BYTES, table)
    options = BandOptions(channel_width, band, ones, powers, _column_names(columns))
    with TemporaryFile() as spool:
        whole = read_powers(file, options, spool)
        timeline = Timeline(whole.times, whole.has_time_unit)
        scans = _trimmed(file, whole, start, end, timeline.elapsed(sweep_time, period))
        interval = timeline.interval
        if scans.scans < whole.scans:
            timeline = Timeline(scans.times, scans.has_time_unit)
        noise = _noise(file, scans, threshold)
        limits = noise.threshold + noise.shape
        everything, correlation = idle_probabilities(scans, limits, timeline.restarts)
        kept = _kept(file, everything, best)
        idle, seen, waterfall = channel_states(scans, kept.index.to_numpy(), limits)
    count = None
    if regimes != "auto":
        count = int(regimes)
    restarts = timeline.restarts[: len(idle)]
    with one_thread():
        backlog = RecordingBacklog(_filled(idle, seen | restarts[:, None]), restarts)
        found = fit_regimes(idle, seen, restarts, count, backlog)
    interval = sweep_time or timeline.interval or interval
    resampling = timing.resampling_of(period, interval)
    if regimes != 1:  # regimes model the memory that independent channels would miss
        correlation = np.zeros_like(correlation)
    steady = np.ones(len(idle))
    notices = [
        *file.notices,
        *timeline.notices(scans.first),
        *occupancy_notices(everything, kept, scans, correlation),
        *stationarity_notices(steady, backlog.service[0], "sweep", scans.first, restarts),
        *_model_notices(found, regimes, noise, len(idle)),
        *filter(None, [resampling.notice]),
    ]
    if len(idle) < scans.scans:
        notices.append(
            f"the regimes and the trace for replay rest on the first {len(idle):,} sweeps"
        )
    levels = (math.nan, math.nan) if scans.is_occupancy else (noise.floor, noise.threshold)
    description = scans.description
    if file.container:
        description = f"{file.container} holding {description}"
    return SpectrumFit(
        kept.reset_index(drop=True),
        resampling.of_recording(idle, MAX_REPLAY_READINGS // len(kept)),
        scans.scans,
        scans.width,
        *levels,
        waterfall,
        notices,
        description,
        replace(found, transition=resampling.of_chain(found.transition)),
        period,
        interval,
        kept.index.tolist(),
        noise.shape,
        np.flatnonzero(timeline.restarts).tolist(),
    )


def _column_names(columns: str | Sequence[str | int] | None) -> list[str] | None:
    if columns is None:
        return None
    if isinstance(columns, str):
        columns = columns.split(",")
    return [str(column).strip() for column in columns]


def _check(
    width: float | None,
    band: tuple[float, float] | None,
    best: int | None,
    regimes: int | str,
    ones: str | None,
    powers: str | None,
) -> None:
    if width is not None and not 1 <= width < 1e13:
        raise InputError(f"--channel-width: {width:g} Hz is out of range; try 1MHz")
    if band and not 0 <= band[0] < band[1] < 1e13:
        raise InputError("--band: give the lower frequency first, as in 430MHz:440MHz")
    if best is not None and not 1 <= best <= MAX_CHANNELS:
        raise InputError(f"--best: {best} is out of range; use 1 to {MAX_CHANNELS}")
    if regimes not in ("auto", *range(1, MAX_REGIMES + 1)):
        raise InputError(f"--regimes: write auto, or a number from 1 to {MAX_REGIMES}")
    if ones not in (None, "idle", "busy"):
        raise InputError("--ones: write idle or busy")
    if powers not in (None, "db", "linear"):
        raise InputError("--powers: write db or linear")
    if ones and powers:
        raise InputError("--ones is for a table of 0 and 1, and --powers for others; give only one")


def _trimmed(
    file: Measurement,
    powers: ChannelPowers,
    start: int | str | None,
    end: int | str | None,
    seconds_in: Floats | None,
) -> ChannelPowers:
    first = timing.scan_at(start or 0, "--from", seconds_in)
    last = (
        powers.scans if end is None else min(timing.scan_at(end, "--to", seconds_in), powers.scans)
    )
    if first >= last:
        raise file.error(
            f"--from and --to leave none of its {powers.scans:,} sweeps; both count from its "
            f"start, so that all of it is --from 0 --to {powers.scans}"
        )
    if last - first < powers.scans:
        span = f"sweeps {first:,} to {last - 1:,} of {powers.scans:,}"
        powers = replace(powers, description=f"{powers.description}; {span}")
    return powers.between(first, last)


def _noise(file: Measurement, powers: ChannelPowers, threshold: float | None) -> Noise:
    flat = np.zeros(len(powers.centres))
    if powers.is_occupancy:
        if threshold is not None:
            raise file.error(
                "--threshold is for powers, and this table holds 0 and 1; leave it out"
            )
        return Noise(0, 0.5, flat, 0)
    noise = noise_of(powers)
    if noise is None:
        raise file.error(
            "every reading in this band is missing; choose another --band, or record it again"
        )
    if threshold is None:
        return noise
    return Noise(noise.floor, threshold, flat, 0)


def _kept(file: Measurement, table: pd.DataFrame, best: int | None) -> pd.DataFrame:
    measured = table[table["seen_sweeps"] > 0]
    kept = measured.sort_values(["p_idle", "mean_db"], ascending=[False, True], kind="stable")[
        :best
    ]
    if kept.empty:
        raise file.error("these sweeps hold no reading; choose others with --from and --to")
    if len(kept) > MAX_CHANNELS:
        raise file.error(
            f"{len(kept):,} channels have readings, and a link takes up to {MAX_CHANNELS:,}; keep "
            f"those that are idle most, as with --best {MAX_CHANNELS}, or a part with --band"
        )
    return kept


def _filled(idle: Bools, seen: Bools) -> Bools:
    """A missing reading is taken to be the one before."""
    last_seen = np.maximum.accumulate(np.where(seen, np.arange(len(idle))[:, None], 0), axis=0)
    if seen.all():
        return idle
    return np.take_along_axis(idle, last_seen, axis=0)


def _model_notices(found: RegimeFit, asked: int | str, noise: Noise, scans: int) -> list[str]:
    notices = []
    if noise.shape.any():
        notices.append(
            f"the noise floor varies by {np.ptp(noise.shape):.0f} dB across the band, and the "
            "threshold follows it. A signal "
            f"that is always on and over {noise.span} channels wide would pass for floor: "
            "check the figure, or set --threshold"
        )
    if asked != 1 and scans >= FEW_SCANS and found.backlog_factor > _POOR_FACTOR:
        notices.append(
            "the regimes miss the recording's backlog by a factor of about "
            f"{found.backlog_factor:.1f}; "
            "trust method replay over the model"
        )
    return notices
