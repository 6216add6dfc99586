"""Which columns of a table are channels, and which tell the time, by their names and first rows."""

import re
from dataclasses import dataclass

import numpy as np

from analysis.errors import quoted
from analysis.readers import cells
from analysis.readers.measurement import Measurement
from analysis.readers.quantities import SECONDS, time_unit_of
from analysis.readers.spectrum.stamps import MONTH, YEAR
from analysis.readers.table import is_missing
from sim.support.numeric import Floats

_TIME = r"(ts?|t[ _(\[].*|.*(time|stamp|epoch|elapsed).*)$"
_ROW_LABEL = r"(#|no\.?|nr|n|id|idx|row|sweep|scan|sample|slot|unnamed.*|\W*_*index.*|.*date.*)$"
_SETTING = (
    r"(gps.?)?(lat|latitude|lon|lng|long|longitude|alt|altitude|temp|temperature|humidity|gain"
    r"|battery|speed|heading|rbw|bandwidth|threshold|samples)(\W.*|_.*)?$"
)
_TUNING = r"((cent(er|re)|rf).?)?(freq|frequency|ch|chan|channel|[kmg]?hz)([\W_]*[kmg]?hz\W*)?$"
_PARTS: dict[str, float] = {
    **{word: float(seconds) for word, seconds in SECONDS.items()},
    **dict.fromkeys(("year", "yr", "yyyy", "yy", "y"), YEAR),
    **dict.fromkeys(("month", "mon", "mo"), MONTH),
    **dict.fromkeys(("dd", "d", "doy"), cells.DAY),
    **dict.fromkeys(("hr", "hrs", "hh"), 3600),
    **dict.fromkeys(("mins", "mm", "m"), 60),
    **dict.fromkeys(("secs", "ss", "frac", "fraction", "subsec", "subsecond"), 1),
    **dict.fromkeys(("msecs", "milli", "millis", "millisec"), 1e-3),
    **dict.fromkeys(("usecs", "micros", "microsec"), 1e-6),
    **dict.fromkeys(("nsec", "nsecs", "nanos", "nanosec"), 1e-9),
}
"""In seconds, the unit of a column that has this word in its name."""
_CALENDAR = (YEAR, MONTH, cells.DAY, 3600, 60, 1)
_FREQUENCY_FOR_ROWS = (
    "so a row is not one time with a column for each channel; rearrange the table in that way, as "
    "pandas' pivot does"
)


@dataclass(frozen=True)
class Columns:
    """Places in a row.

    Attributes
    ----------
    channels : list of int
        The readings.
    clock : list of int
        The cells that, joined by blanks, give a date or a clock time.
    parts : dict of int to float
        Numbers that are the time or a part of it, each with its unit in seconds.
    counter : int or None
        A time in an unknown unit, which still shows a pause.
    """

    channels: list[int]
    clock: list[int]
    parts: dict[int, float]
    counter: int | None


def columns_of(
    file: Measurement, names: list[str], first: list[str], table: Floats, wanted: list[str] | None
) -> Columns:
    """Sort the columns of a table.

    Parameters
    ----------
    file : Measurement
        For errors.
    names, first : list of str
        Each column's name, which may be empty, and its cell in the first row.
    table : array, shape (rows, columns)
        The first rows; nan where a cell is no number.
    wanted : list of str or None
        The channels, by name or by number from 1, if the user has said which they are.
    """
    lowered = [name.lower() for name in names]
    values = [column[np.isfinite(column)] for column in table.T]
    chosen = [_place(file, names, name) for name in wanted or []]
    tunings = [n for n, name in enumerate(lowered) if _is_tuning(name, values[n])]
    for n in tunings:
        if n not in chosen and np.ptp(values[n]) > 0:
            raise file.error(
                f"{quoted(names[n])} changes from row to row, {_FREQUENCY_FOR_ROWS}. "
                "If it does hold a channel's readings, name it and the other channels in --columns"
            )
    others = set(tunings)
    for n, name in enumerate(lowered):
        is_text = not len(values[n]) and first[n].strip() and not is_missing(first[n])
        is_leading = n < 2 or len(others) >= n
        if is_text or _is_named_otherwise(name, values[n]) or _counts_up(values[n], is_leading):
            others.add(n)
    wheels = _leading_wheels(values, others)
    channels = [n for n in range(len(names)) if n not in others and n not in wheels]
    if chosen:
        channels = sorted(set(chosen))
    rest = sorted(set(range(len(names))) - set(channels) - set(tunings))
    clock = _clock(first, rest)
    numeric = [n for n in rest if len(values[n]) and not re.match(_SETTING, lowered[n])]
    parts = _named_parts(lowered, values, numeric)
    unlabelled = [n for n in numeric if not re.match(_ROW_LABEL, lowered[n])]
    if len(channels) == 1 and not chosen and not clock:
        _check_not_frequencies(file, [n for n in numeric if not names[n]], values, channels[0])
    parts = _parts_by_order(values, unlabelled, clock, parts) | parts
    counters = [n for n in numeric if re.match(_TIME, lowered[n])]
    counters += [n for n in unlabelled if _counts_up(values[n], True) and not _is_index(values[n])]
    return Columns(channels, clock, parts, next(iter(counters), None))


def _place(file: Measurement, names: list[str], wanted: str) -> int:
    if wanted in names:
        return names.index(wanted)
    if re.fullmatch("[0-9]{1,7}", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    choice = f"numbers from 1 to {len(names)}"
    if any(names):
        choice += f", or names such as {quoted(next(filter(None, names[::-1])))}"
    raise file.error(f"it has no column {quoted(wanted)}; give --columns {choice}")


def _is_tuning(name: str, values: Floats) -> bool:
    """Whether it says which channel a row is of. A channel's own readings may be named so too."""
    return bool(re.match(_TUNING, name) and len(values) and values.min() >= 0 and values.max() > 1)


def _is_named_otherwise(name: str, values: Floats) -> bool:
    """A short name such as h or min may well be a channel's, so its numbers must agree."""
    if name and any(re.match(pattern, name) for pattern in (_TIME, _ROW_LABEL, _SETTING)):
        return True
    if not _unit_in(name) or not len(values) or values.min() < 0:
        return False
    if name in _PARTS and len(name) > 1 and name != "min":
        return True
    return _turns_as_a_clock(values) and not np.isin(values, (0, 1)).all()


def _unit_in(name: str) -> float | None:
    words = re.findall(r"[^\W\d_]+", name)
    return next((_PARTS[word] for word in words if word in _PARTS), None)


def _counts_up(values: Floats, is_leading: bool) -> bool:
    """Further along the row it takes more rows to tell, and no negative number."""
    steps = np.diff(values)
    if len(steps) < 2 or not (is_leading or (len(steps) > 7 and values[0] >= 0)):
        return False
    if steps[0] > 0 and np.allclose(steps, steps[0], atol=0):
        return True
    has_many = len(steps) > 7 and len(set(values)) > max(len(steps) / 4, 7)
    return bool(has_many and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.97)


def _is_index(values: Floats) -> bool:
    return bool(np.median(np.diff(values)) == 1 and (values % 1 == 0).all() and values[0] <= 1)


def _turns_as_a_clock(values: Floats) -> bool:
    """Whether it stands still, or goes round steadily as seconds or milliseconds do."""
    if len(values) < 2 or values.min() < 0:
        return False
    steps = np.diff(values)
    if np.mean(steps >= 0) > 0.9:
        return True
    for turn in (1, 60, 1e3, 1e6, 1e9):
        if turn / 2 <= np.ptp(values) and values.max() < turn:
            onward = steps % turn
            usual = np.median(onward)
            return bool(np.mean(np.abs(onward - usual) <= min(usual / 2, turn / 8)) > 0.8)
    return False


def _leading_wheels(values: list[Floats], others: set[int]) -> list[int]:
    """Columns at the left that turn as a clock's parts do, before readings of another kind."""
    wheels = []
    for n in range(min(len(values) - 1, 10)):
        if n not in others and not _turns_as_a_clock(values[n]):
            break
        wheels.append(n)
    while wheels:
        last = wheels[-1]
        after = [values[n] for n in range(last + 1, len(values)) if n not in others]
        readings = np.concatenate([np.zeros(0), *after])
        if len(readings) and len(values[last]):
            if np.median(readings) < 0 and _could_be_a_time(values[last]):
                break
            if np.isin(readings, (0, 1)).all() and not np.isin(values[last], (0, 1)).all():
                break
        wheels.pop()
    return wheels


def _could_be_a_time(values: Floats) -> bool:
    """Two or three rows of a strong channel may rise by chance, but are seldom whole numbers."""
    return len(values) > 7 or bool((values % 1 == 0).all())


def _clock(first: list[str], places: list[int]) -> list[int]:
    """The first date, with the first time of day unless it has its own."""
    dates = [n for n in places if cells.is_date(first[n])]
    times = [n for n in places if cells.is_time_of_day(first[n])]
    if dates and re.search(r"\d:\d\d|\dT\d", first[dates[0]]):
        return dates[:1]
    halves = [n for n in places if first[n].strip().lower() in ("am", "pm")]
    return dates[:1] + times[:1] + halves[: len(times[:1])]


def _named_parts(names: list[str], values: list[Floats], places: list[int]) -> dict[int, float]:
    parts = {}
    for n in places:
        unit = _unit_in(names[n]) or time_unit_of("", values[n][-1])
        is_before_day = n + 1 < len(names) and _unit_in(names[n + 1]) == cells.DAY
        if names[n] in ("m", "mm") and is_before_day:
            unit = MONTH
        if unit:
            parts[n] = unit
    return parts


def _parts_by_order(
    values: list[Floats], places: list[int], clock: list[int], named: dict[int, float]
) -> dict[int, float]:
    """Year to second, or hour to second, in that order; and a fraction after the seconds."""
    parts: dict[int, float] = {}
    tops = [values[n].max() for n in places]
    if not clock and len(tops) >= 6 and 1970 <= tops[0] <= 2200 and _is_time_of_day(tops[3:6]):
        parts = dict(zip(places, _CALENDAR, strict=False))
    elif len(clock) < 2 and _is_time_of_day(tops[:3]):
        parts = dict(zip(places, _CALENDAR[3:], strict=False))
    if any(named.get(n, unit) != unit for n, unit in parts.items()):
        parts = {}
    seconds = [n for n, unit in (named | parts).items() if unit == 1]
    for n in (place + 1 for place in clock[-1:] + seconds):
        # One that never starts again could as well number the rows.
        if n in places and _turns_as_a_clock(values[n]) and (np.diff(values[n]) < 0).any():
            for unit in (1, 1e-3, 1e-6, 1e-9):
                if 0.4 < values[n].max() * unit < 1:
                    parts[n] = unit
    return parts


def _is_time_of_day(tops: list[float]) -> bool:
    return len(tops) == 3 and tops[0] < 24 and tops[1] < 60 and tops[2] < 61


def _check_not_frequencies(
    file: Measurement, unnamed: list[int], values: list[Floats], channel: int
) -> None:
    """One sweep, written as frequency and power, looks just like one channel over time."""
    if len(unnamed) != 1 or len(values) != 2 or len(values[unnamed[0]]) < 2:
        return
    column = values[unnamed[0]]
    is_unix_time = column[0] > 1e11 or (column[0] > 6e8 and np.median(np.diff(column)) < 100)
    if column[0] >= 20 and not is_unix_time:
        raise file.error(
            f"column {unnamed[0] + 1} has no name, and could hold times or frequencies. If times, "
            f"give --columns {channel + 1}. If frequencies, this is a row for each, "
            f"{_FREQUENCY_FOR_ROWS}"
        )
