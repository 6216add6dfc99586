"""Whether a trace has long memory, by how the variance of its counts grows with the time scale.

Cut the trace into windows of m periods. Half the mean square difference between the packets of
neighbouring windows (the Allan, or Haar wavelet, variance) grows as m^2H, where H is the Hurst
parameter. For a Markov chain H ends at ½. A slow chain first shows a bend, where H passes 1 and
then falls, so a high H alone proves nothing: it must hold steady across all the long scales.
"""

from dataclasses import dataclass

import numpy as np

from sim.support.numeric import Floats, Ints

_FEWEST_WINDOWS = 16
_FEWEST_OCTAVES = 8
_MOST_OCTAVES = 10
_HURST_RANGE = (0.65, 1.0)
_LOCAL_OCTAVES = 3
_LOCAL_HURST_RANGE = (0.575, 1.05)


@dataclass(frozen=True)
class LongMemory:
    """The Hurst parameter is `hurst` for windows of `shortest` to `longest` periods."""

    hurst: float
    shortest: int
    longest: int

    @property
    def notice(self) -> str:
        return (
            f"the trace shows long memory: its Hurst parameter is about {self.hurst:.2f} over "
            f"time scales from {self.shortest:,} to {self.longest:,} periods, where that of a "
            "Markov chain falls to 0.5. The model lacks the longer bursts that such traffic "
            "brings, so its tails at long deadlines can be too low by orders of magnitude; "
            "believe them only as far as method replay confirms them"
        )


def long_memory_of(counts: Ints) -> LongMemory | None:
    """The evidence of long memory in `counts`, the packets of each period.

    None if there is none, or if the trace is too short to tell: under 4,096 periods.
    """
    last = (len(counts) // _FEWEST_WINDOWS).bit_length() - 1
    if last < _FEWEST_OCTAVES:
        return None
    octaves = np.arange(max(last - _MOST_OCTAVES, 0), last + 1)
    totals = np.concatenate([[0], np.cumsum(counts)])
    variances = np.array([_allan_variance(totals, 2 ** int(octave)) for octave in octaves])
    if not variances.all():  # constant or periodic traffic
        return None
    logs = np.log2(variances)
    hurst = float(np.polyfit(octaves, logs, 1)[0] / 2)
    local = (logs[_LOCAL_OCTAVES:] - logs[:-_LOCAL_OCTAVES]) / (2 * _LOCAL_OCTAVES)
    if _is_within(hurst, _HURST_RANGE) and _is_within(local, _LOCAL_HURST_RANGE):
        return LongMemory(hurst, 2 ** int(octaves[0]), 2**last)
    return None


def _allan_variance(totals: Ints, window: int) -> float:
    """From the running totals, whose differences are exact. Windows overlap by three quarters."""
    stride = max(window // 4, 1)
    marks = totals[::stride]
    lag = window // stride
    packets = marks[lag:] - marks[:-lag]
    differences = (packets[lag:] - packets[:-lag]).astype(float)
    return float(np.mean(differences**2) / 2)


def _is_within(values: Floats | float, limits: tuple[float, float]) -> bool:
    return bool(limits[0] < np.min(values) and np.max(values) < limits[1])
