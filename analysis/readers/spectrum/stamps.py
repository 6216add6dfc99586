"""When each scan was made: from dates and clock times, and numbers that are parts of a time."""

from collections.abc import Sequence

import numpy as np

from analysis.readers.cells import DAY, clock_seconds, has_day_and_month_in_doubt
from sim.support.numeric import Floats

YEAR = 365.0 * DAY
MONTH = 30.0 * DAY
"""These two only mark a column as the year or the month: the calendar gives their lengths."""


class Stamps:
    """Dates and clock times, gathered a block at a time."""

    def __init__(self) -> None:
        self._month_first: list[Floats] = [np.zeros(0)]
        self._day_first: list[Floats] = [np.zeros(0)]

    def add(self, texts: Sequence[str]) -> None:
        if not len(texts):
            return
        seconds = clock_seconds(texts, day_first=False)
        self._month_first.append(seconds)
        if any(has_day_and_month_in_doubt(str(texts[at])) for at in (0, len(texts) // 2, -1)):
            seconds = clock_seconds(texts, day_first=True)
        self._day_first.append(seconds)

    def seconds(self) -> Floats:
        """nan where unreadable. 01/02/2024 is read in the way that suits the most dates, and then
        in the way that makes the recording shorter: no month passes at midnight.
        """
        readings = (np.concatenate(self._month_first), np.concatenate(self._day_first))
        return min(readings, key=_unread_and_length)


def _unread_and_length(seconds: Floats) -> tuple[int, float]:
    known = seconds[np.isfinite(seconds)]
    return len(seconds) - len(known), float(np.abs(np.diff(known)).sum())


def joined_time(clock: Floats | None, parts: list[tuple[float, Floats]]) -> Floats | None:
    """The time of each row in seconds, from all the columns that hold some of it.

    A finer part is added if it stays within one step of the coarser ones, as milliseconds within a
    second do. If it runs on beyond that, it is a clock of its own, and the better one.

    Parameters
    ----------
    clock : array, shape (rows,), or None
        The seconds that a date or a clock time gives.
    parts : list of (float, array of shape (rows,))
        Each numeric column's unit in seconds, and its values.

    Returns
    -------
    array, shape (rows,), or None
        None if no column tells the time.
    """
    by_unit = dict(parts)
    total = clock
    if total is None and MONTH in by_unit and DAY in by_unit:
        total = _dates(by_unit.get(YEAR), by_unit[MONTH], by_unit[DAY])
    step = 0.0
    if total is not None:
        step = _resolution(total)
    for unit, values in sorted(parts, key=lambda part: -part[0]):
        known = values[np.isfinite(values)]
        if unit > DAY or not len(known) or known.min() == known.max():
            continue
        if unit < 1 and known.max() < 1:  # RF Explorer writes 130 milliseconds as .130
            unit = 1.0
        seconds = values * unit
        own_step = _resolution(seconds)
        if total is not None and own_step >= step:
            continue
        if total is not None and np.quantile(known, 0.99) * unit <= step:
            total = total + seconds
        elif total is None or np.mean(np.diff(known) >= 0) > 0.9:
            total = seconds
        else:
            continue
        step = own_step
    return total


def from_digits(values: Floats) -> Floats | None:
    """Seconds, if the numbers are clock times without colons, in which 100100 follows 100059."""
    known = values[np.isfinite(values)]
    if len(known) < 3 or known.min() < 0 or not 0 < np.ptp(known // 100) < 1e9:
        return None
    is_clock = (known % 100 < 60) & (known // 100 % 100 < 60) & (known // 10_000 % 100 < 24)
    steps = np.diff(known)
    at_minutes = steps[np.diff(known // 100) == 1]
    if not is_clock.all() or not len(at_minutes) or np.median(steps) > 30:
        return None
    if abs(np.median(at_minutes) - 40 - np.median(steps)) > 1:
        return None
    return values // 10_000 % 100 * 3600 + values // 100 % 100 * 60 + values % 100


def _resolution(seconds: Floats) -> float:
    """The largest unit of which all the times are whole multiples; 0 if there is none."""
    known = seconds[np.isfinite(seconds)]
    for unit in (DAY, 3600, 60, 1, 1e-3, 1e-6):
        rest = np.abs(known - np.rint(known / unit) * unit)
        if (rest <= min(unit / 1000, 1e-7) + 2 * np.spacing(np.abs(known))).all():
            return unit
    return 0.0


def _dates(years: Floats | None, months: Floats, days: Floats) -> Floats:
    if years is None:
        years = np.full(len(months), 1970.0)
    count = (years - 1970) * 12 + months - 1
    is_known = np.abs(count) < 1e5
    starts = (
        np.where(is_known, count, 0).astype(int).astype("datetime64[M]").astype("datetime64[D]")
    )
    return np.where(is_known, (starts.astype(int) + days - 1) * DAY, np.nan)
