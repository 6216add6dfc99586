"""Trimming a spectrum recording, and turning its scans into a radio's periods."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError
from analysis.fit.tallies import rounded
from analysis.readers.quantities import duration_text, has_unit, seconds, whole
from sim.support.markov import closed_classes
from sim.support.numeric import Bools, Floats

_SAME = 1.05
_MOST_PERIODS_A_SCAN = 10
_MOST_SCANS_A_PERIOD = 1e6


def scan_at(place: int | str, option: str, seconds_in: Floats | None) -> int:
    """`place` is a number of scans, or a time from the start."""
    try:
        if not has_unit(place):
            count = whole(place)
            if count < 0:
                raise ValueError("it counts from the start, so use 0 or more")
            return count
        time = 0 if str(place).strip("0. ").isalpha() else seconds(place)
    except ValueError as error:
        raise InputError(
            f"{option}: give a number of sweeps, or a time such as 10min; {error}"
        ) from None
    if seconds_in is None:
        raise InputError(
            f"{option}: the file has no times in a known unit; "
            "give a number of sweeps, or add --sweep-time"
        )
    return int(np.searchsorted(seconds_in, time * (1 - 1e-9)))


@dataclass(frozen=True)
class Resampling:
    """A period lasts `scans` scans. `notice` says what that hides."""

    scans: float = 1.0
    notice: str = ""

    def of_chain(self, transition: Floats) -> Floats:
        """P^k · ((1 − f)·I + f·P), for a period of k whole scans and a fraction f of one."""
        steps, fraction = divmod(self.scans, 1)
        rest = (1 - fraction) * np.eye(len(transition)) + fraction * transition
        moved = np.linalg.matrix_power(transition, int(steps)) @ rest
        if len(closed_classes(moved)) > 1:
            raise InputError(
                f"--period: the band goes round its regimes in step with a period of {steps:g} "
                "sweeps, so what a radio finds depends on when it starts; choose another period, "
                "or fit their average with --regimes 1"
            )
        return rounded(moved / moved.sum(axis=1, keepdims=True))

    def of_recording(self, idle: Bools, most: int) -> Bools:
        """The latest scan at the start of each period."""
        periods = min(math.ceil(len(idle) / self.scans - 1e-9), most)
        return idle[(np.arange(periods) * self.scans + 1e-9).astype(np.int64)]


def resampling_of(period: float | None, interval: float | None) -> Resampling:
    if period is None or (interval and 1 / _SAME <= period / interval <= _SAME):
        return Resampling()
    if interval is None:
        return Resampling(
            1,
            "the file does not say how far apart its sweeps are, so each counts as one "
            f"period of {duration_text(period)}; give --sweep-time if they are not",
        )
    if period > interval:
        return Resampling(min(period / interval, _MOST_SCANS_A_PERIOD))
    apart = (
        f"the sweeps are {duration_text(interval)} apart, or "
        f"{interval / period:,.{int(interval < 10 * period)}f} periods"
    )
    if interval / period <= _MOST_PERIODS_A_SCAN:
        return Resampling(
            period / interval,
            f"{apart}, too slow to show what happens from one period to the next. The regimes are "
            "stretched to their true length; within one, the model draws channels afresh "
            "each period, "
            "and a replay holds them for a whole sweep",
        )
    return Resampling(
        1,
        f"{apart}, far too slow to show what happens from one period to the next. The model "
        "and the "
        "replay take one sweep as one period, so real busy spells may last much longer than theirs",
    )
