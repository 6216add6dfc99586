"""The noise floor of a recording, and the power above which a channel counts as busy."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from analysis.readers.spectrum.powers import ChannelPowers
from sim.support.numeric import Floats

_LEAST_MARGIN_DB = 3.0
_NOISE_DEVIATIONS = 4.0
_LEVELS_PER_DB = 100
_LOWEST_DB = -601
_NOISE_BELOW = 0.997
_WIDEST_SIGNAL_HZ = 100e6
"""The downlinks of mobile networks are always on, and up to 75 MHz wide."""
_FEWEST_CHANNELS_FOR_A_SHAPE = 16
_LEAST_RELIEF_DB = 2.0
_READINGS_FOR_A_SHAPE = 4_000_000


@dataclass(frozen=True, eq=False)
class Noise:
    """In dB. `shape[n]` is how far channel n's floor and threshold lie above these.

    A signal that is always on is told from the floor only if it is under `span` channels wide.
    """

    floor: float
    threshold: float
    shape: Floats
    span: int


def noise_of(powers: ChannelPowers) -> Noise | None:
    """None if there is no reading at all.

    The floor is the median of the lowest cluster of readings, and the cluster's spread is taken
    from its lower side, which signals do not reach.
    """
    shape, span = _shape(powers)
    histogram = np.zeros(-2 * _LOWEST_DB * _LEVELS_PER_DB)
    for block in powers.blocks():
        flat = np.clip((block - shape)[~np.isnan(block)], _LOWEST_DB + 1, -_LOWEST_DB - 1)
        levels = np.rint((flat - _LOWEST_DB) * _LEVELS_PER_DB).astype(np.int64)
        histogram += np.bincount(levels, minlength=len(histogram))
    below = np.cumsum(histogram)
    if not below[-1]:
        return None

    def level_of(readings: float) -> float:
        return float(np.searchsorted(below, readings)) / _LEVELS_PER_DB + _LOWEST_DB

    def readings_below(level: float) -> float:
        return below[min(round((level - _LOWEST_DB) * _LEVELS_PER_DB), len(below) - 1)]

    edge = level_of(0.03 * below[-1]) + _LEAST_MARGIN_DB
    for _ in range(30):
        cluster = readings_below(edge)
        floor = level_of(cluster / 2)
        deviation = floor - level_of(0.16 * cluster)
        edge = floor + min(max(_LEAST_MARGIN_DB, 2 * deviation), _margin(deviation))
    threshold = floor + _margin(deviation)
    if _margin(deviation) > 2 * _LEAST_MARGIN_DB:  # signals may reach down into such wide noise
        tried = np.arange(threshold, threshold - 2, -0.1)
        nearby = [readings_below(level + 1) - readings_below(level - 1) for level in tried]
        threshold = float(tried[np.argmin(nearby)])
    return Noise(round(floor, 2), round(threshold, 2), shape, span)


def _margin(deviation: float) -> float:
    """From the median up to where noise seldom reaches.

    Power that is averaged over few readings has a gamma law, which in dB has a long lower tail and
    a short upper one. Its lower side tells how many readings that was.
    """
    averaged = np.geomspace(1000, 1, 200)
    low, median, high = (10 * np.log10(gammaincinv(averaged, q)) for q in (0.16, 0.5, _NOISE_BELOW))
    of_gamma = float(np.interp(deviation, median - low, high - median))
    return max(
        _LEAST_MARGIN_DB, min(_NOISE_DEVIATIONS * deviation, max(of_gamma, 2 * _LEAST_MARGIN_DB))
    )


def _shape(powers: ChannelPowers) -> tuple[Floats, int]:
    """How the floor slopes and steps across the band; all 0 unless it clearly does.

    It is the highest curve under the channels' quiet levels that has no hump narrower than the
    span, once the overall slope is taken out.
    """
    count = len(powers.centres)
    spacing = np.abs(np.diff(powers.centres))
    span = int(0.45 * count)
    if count < _FEWEST_CHANNELS_FOR_A_SHAPE:
        return np.zeros(count), span
    if np.median(spacing) > 0:
        span = min(span, max(int(_WIDEST_SIGNAL_HZ / np.median(spacing)), 7))
    stride = max(powers.scans * count // _READINGS_FOR_A_SHAPE, 1)
    # Copies, since a view would keep its whole block.
    sample = np.sort(np.vstack([block[::stride].copy() for block in powers.blocks()]), axis=0)
    seen = np.count_nonzero(~np.isnan(sample), axis=0)
    quiet = sample[seen // 8, np.arange(count)][seen > 0]
    places = np.flatnonzero(seen)
    if len(quiet) < _FEWEST_CHANNELS_FOR_A_SHAPE:
        return np.zeros(count), span
    steps = np.diff(quiet)
    deviation = 1.48 * np.median(np.abs(steps - np.median(steps)))
    calm = steps[np.abs(steps - np.median(steps)) <= 3 * deviation]
    shapes = [_opening(quiet, slope, min(span, len(quiet))) for slope in (0, calm.mean())]
    shape = max(shapes, key=np.sum)
    if np.ptp(shape) < _LEAST_RELIEF_DB + 2 * deviation:
        return np.zeros(count), span
    return np.interp(np.arange(count), places, shape - np.median(shape)), span


def _opening(levels: Floats, slope: float, span: int) -> Floats:
    """The morphological opening of the levels about a slope: a running minimum, then maximum."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d  # slow to import

    trend = slope * np.arange(len(levels))
    span = span - 1 + span % 2
    lowest = minimum_filter1d(levels - trend, span, mode="constant", cval=-np.inf)
    return maximum_filter1d(lowest, span, mode="constant", cval=-np.inf) + trend
