"""The output of rtl_power, hackrf_sweep and soapy_power, with its bins grouped into channels."""

from collections.abc import Iterator
from itertools import chain
from typing import IO

import numpy as np

from analysis.errors import InputError
from analysis.readers.measurement import Measurement
from analysis.readers.spectrum.powers import BandOptions, ChannelPowers
from analysis.readers.spectrum.scan_file import Readings, ScanFile
from sim.support.numeric import Floats, Ints

MAX_CHANNELS_READ = 1_000_000
MAX_BINS_PER_SCAN = 10_000_000
MAX_READINGS = 4_000_000_000

_USUAL_WIDTH = 1e6
_LEAST_SHARE_OF_BINS = 0.25
_MOST_READINGS_AT_ONCE = 50_000_000


def recognises(file: Measurement) -> bool:
    return ScanFile(file).looks_right()


def read(source: Measurement, options: BandOptions, spool: IO[bytes]) -> ChannelPowers:
    """Channels start at the lower edge of the band, or else of the scan."""
    file = ScanFile(source)
    band = options.band
    for name, value in (("ones", options.ones), ("columns", options.columns)):
        if value:
            raise source.error(
                f"--{name} is for tables of channels, and this is a sweep; leave it out"
            )
    if options.powers == "linear":
        raise source.error("--powers is for tables of channels, and a sweep is in dB; leave it out")
    blocks = iter(file)
    head = _two_scans(file, blocks)
    origin, width, numbers, bins = _grid(file, head, options.channel_width, band)
    written = 0
    open_scan = np.zeros((2, 1, len(numbers)))
    for readings in chain(head, blocks):
        number = _channel_numbers(readings.centre, origin, width, band)
        column = np.minimum(np.searchsorted(numbers, number), len(numbers) - 1)
        is_used = (numbers[column] == number) & ~np.isnan(readings.power)
        scans = int(readings.scan[-1]) - written + 1
        if scans * len(numbers) > _MOST_READINGS_AT_ONCE or written * len(numbers) > MAX_READINGS:
            raise InputError(
                f"{file.path}: its sweeps do not all cover the same band, or hold over "
                f"{MAX_READINGS:g} readings; split the file, or narrow it with --band"
            )
        entry = ((readings.scan - written) * len(numbers) + column)[is_used]
        linear = np.exp(readings.power[is_used] * (np.log(10) / 10))
        totals = np.array(
            [np.bincount(entry, weights, scans * len(numbers)) for weights in (linear, None)], float
        ).reshape(2, scans, -1)
        totals[:, :1] += open_scan
        spool.write(_decibels(totals[:, :-1], bins))
        written = written + scans - 1
        open_scan = totals[:, -1:].copy()
    spool.write(_decibels(open_scan, bins))
    source.notices += file.notices
    centres = origin + (numbers + 0.5) * width
    labels = [f"{centre / 1e6:.9g} MHz" for centre in centres]
    return ChannelPowers(
        f"the output of {file.tool}", labels, centres, file.times, spool, width=width
    )


def _two_scans(file: ScanFile, blocks: Iterator[Readings]) -> list[Readings]:
    """Enough to have seen every hop, even if the first scan lacks some."""
    head: list[Readings] = []
    for readings in blocks:
        head.append(readings)
        if readings.scan[-1] >= 2:
            break
        if sum(len(piece.power) for piece in head) > MAX_BINS_PER_SCAN:
            if readings.scan[-1] == 1:
                break
            raise InputError(
                f"{file.path}: a sweep has more than the limit of {MAX_BINS_PER_SCAN:,} bins; "
                "record with wider bins or a narrower band"
            )
    return head


def _grid(
    file: ScanFile, head: list[Readings], width: float | None, band: tuple[float, float] | None
) -> tuple[float, float, Ints, Ints]:
    """The channels' origin and width in Hz, the numbers of those covered, and their bins."""
    pieces = [np.unique(piece.centre, return_index=True) for piece in head]
    centres, first = np.unique(np.concatenate([c for c, _ in pieces]), return_index=True)
    widths = np.concatenate([piece.width[at] for piece, (_, at) in zip(head, pieces, strict=True)])[
        first
    ]
    low = centres[0] - widths[0] / 2
    high = centres[-1] + widths[-1] / 2
    covers = f"it covers {low / 1e6:.9g} to {high / 1e6:.9g} MHz"
    bin_width = float(np.median(widths))
    if width is None:
        usual = min(max(_USUAL_WIDTH, bin_width), widths.sum())
        raise InputError(
            f"{file.path}: {covers} in bins of {bin_width / 1e3:g}kHz, which must be grouped into "
            f"channels; give the width of your radio's channel, as in --channel-width "
            f"{usual / 1e6:g}MHz"
        )
    if width < 0.999 * bin_width:
        raise InputError(
            f"{file.path}: its bins are {bin_width / 1e3:g}kHz wide, so it cannot show "
            "narrower channels; raise --channel-width to that or more"
        )
    origin = round(float(low), 3)
    if band:
        origin = band[0]
    number = _channel_numbers(centres, origin, width, band)
    numbers, column, bins = np.unique(number, return_inverse=True, return_counts=True)
    is_covered = (numbers >= 0) & (np.bincount(column, widths) >= 0.499 * width)
    if is_covered.sum() > MAX_CHANNELS_READ:
        raise InputError(
            f"{file.path}: {covers}, which gives {is_covered.sum():,} channels, and the limit is "
            f"{MAX_CHANNELS_READ:,}; keep a part with --band, or raise --channel-width"
        )
    if not (number >= 0).any():
        raise InputError(f"{file.path}: {covers}; give a --band within that, or leave it out")
    if not is_covered.any():
        raise InputError(
            f"{file.path}: {covers}, and less than half of any channel that you ask for; "
            "lower --channel-width, or widen --band if you gave one"
        )
    return origin, width, numbers[is_covered], bins[is_covered]


def _channel_numbers(
    centres: Floats, origin: float, width: float, band: tuple[float, float] | None
) -> Ints:
    numbers = np.floor((centres - origin) / width + 1e-7).astype(np.int64)
    if band:
        return np.where(centres < band[1], numbers, -1)
    return numbers


def _decibels(totals: Floats, bins: Ints) -> bytes:
    power, present = totals
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = 10 * np.log10(power / present)
    return (
        np.where(present >= _LEAST_SHARE_OF_BINS * bins, mean, np.nan).astype(np.float32).tobytes()
    )
