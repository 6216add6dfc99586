"""Columns of text to numbers and to times. A cell that cannot be read becomes nan."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.tseries.api import guess_datetime_format

from sim.support.numeric import Floats

_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_NUMBER = re.compile(r"[+\-−]?(\d[\d.,_' \u00a0\u202f]*|[.,]\d+)(e[+-]?\d+)?", re.I | re.ASCII)
_SPAN = r"^\s*(?P<sign>-?)(?:(?P<h>\d+)h\s*)?(?:(?P<m>\d+)m\s+)?(?P<s>\d+(?:[.,]\d+)?)s\s*$"
_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?"
_TIME_OF_DAY = re.compile(rf"{_CLOCK}(z|[+-]\d\d:?\d\d)?", re.I | re.ASCII)
_DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}|\d{4}[-/.]\d{1,2}[-/.]\d|\d{8}T"
    r"|(\w{3,9},? +)?\d{1,2}\.?[- ]+[a-z]{3,9}\.?,?[- ]+\d{2,4}"
    r"|(\w{3,9},? +)?[a-z]{3,9}\.? +\d{1,2},? +\d{2,4}",
    re.I | re.ASCII,
)
_TWO_DIGIT_START = re.compile(r"\d{1,2}([-/.])\d{1,2}[-/.](\d{4}|\d\d)(?!\d)")
_EPOCH = pd.Timestamp(0, tz="UTC")
DAY = 86_400


def is_number(cell: str) -> bool:
    cell = cell.strip()[:60]
    return (bool(_NUMBER.fullmatch(cell)) and not is_date(cell)) or is_span(cell)


def is_span(cell: str) -> bool:
    """Seconds as Wireshark can show them: 1h 2m 3.5s."""
    return bool(re.match(_SPAN, cell[:60], re.ASCII))


def is_date(cell: str) -> bool:
    cell = cell.strip()
    match = _DATE.match(cell)
    return bool(
        match
        and len(cell) < 80
        and (match[0][-1] == "T" or not re.match(r"[.\d]", cell[match.end() :]))
    )


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell.strip()))


def has_day_and_month_in_doubt(cell: str) -> bool:
    """As in 01/02/2024. With points, the day comes first everywhere."""
    match = _TWO_DIGIT_START.match(cell.strip())
    return bool(match and match[1] != ".")


def floats(cells: pa.Array) -> Floats:
    """Plain numbers with a decimal point. Whatever is not finite becomes nan."""
    cells = pc.ascii_trim_whitespace(cells)
    try:
        values = pc.cast(cells, pa.float64())
    except pa.ArrowInvalid:
        values = pc.cast(
            pc.if_else(pc.match_substring_regex(cells, _PLAIN), cells, None), "float64"
        )
    array = values.to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(array), array, np.nan)


def numbers(cells: Sequence[str], decimal_comma: bool) -> Floats:
    """Numbers with either decimal mark, and with or without thousands separators."""
    text = pa.array(cells, pa.string())
    grouping = r"[_' \x{a0}\x{202f},]"
    if decimal_comma:
        grouping = r"[_' \x{a0}\x{202f}.]"
    else:
        values = floats(text)
        if not np.isnan(values).any():
            return values
    # Twice, as neighbouring groups share a digit.
    for _ in range(2):
        text = pc.replace_substring_regex(text, rf"(\d){grouping}(\d\d\d)\b", r"\1\2")
    text = pc.replace_substring(text, "−", "-")
    if decimal_comma:
        text = pc.replace_substring(text, ",", ".")
    values = floats(text)
    if np.isnan(values).any():
        values = np.where(np.isnan(values), _spans(text), values)
    return values


def _spans(text: pa.Array) -> Floats:
    found = pc.extract_regex(pc.replace_substring(text, ",", "."), _SPAN)
    sign, hours, minutes, seconds = found.flatten()
    total = (
        3600 * np.nan_to_num(floats(hours)) + 60 * np.nan_to_num(floats(minutes)) + floats(seconds)
    )
    return np.where(pc.equal(sign, "-").fill_null(False), -total, total)


def uses_decimal_comma(cells: Sequence[str]) -> bool | None:
    """None if the commas could as well group thousands, as in 1,234."""
    with_comma = [cell.strip() for cell in cells if "," in cell]
    grouped = r"[+-]?[1-9]\d{0,2}(,\d\d\d)+(\.\d+)?"
    if not all(re.fullmatch(grouped, cell) for cell in with_comma):
        return True
    is_clear = any("." in cell or cell.count(",") > 1 for cell in cells)
    if is_clear or not with_comma:
        return False
    return None


def clock_seconds(cells: Sequence[str], day_first: bool) -> Floats:
    """Dates and times as seconds since 1970, or times of day as seconds since midnight."""
    text = pd.Series(pd.arrays.ArrowStringArray(pa.array(cells, pa.string()))).str.strip()
    text = text.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True).str.replace(
        r"\s+", " ", regex=True
    )
    text = text.str.replace(r"(\d) (?:[A-Z]{1,4}T|[A-Z][A-Za-z .]+ Time)$", r"\1", regex=True)
    is_bare = text.str.match(r"\d{1,2}:\d\d")
    if is_bare.any():
        text = text.mask(is_bare, "1970-01-01 " + text)
    seconds = np.full(len(text), np.nan)
    tried = set()
    # A file can spell its times in a few ways: a fraction of 0 is often left out.
    for _ in range(8):
        unread = np.flatnonzero(np.isnan(seconds))
        spellings = (_spelling(text.iloc[n], day_first) for n in unread[:20])
        spelling = next((s for s in spellings if s and s not in tried), None)
        if spelling is None:
            break
        tried.add(spelling)
        with suppress(ValueError, OverflowError, re.error):
            times = pd.to_datetime(text.iloc[unread], format=spelling, errors="coerce", utc=True)
            seconds[unread] = (times.dt.as_unit("us") - _EPOCH.as_unit("us")).dt.total_seconds()
    return seconds


@lru_cache(maxsize=256)
def _spelling(cell: str, day_first: bool) -> str | None:
    if len(cell) > 80 or not is_date(cell):
        return None
    if re.fullmatch(r"\d{4}-\d\d-\d\d([T ]\d\d:[\d:.+Z-]*)?", cell):
        return "ISO8601"
    match = _TWO_DIGIT_START.match(cell)
    if match:
        mark = match[1]
        year = "%y"
        if len(match[2]) == 4:
            year = "%Y"
        fields = ["%m", "%d", year]
        if day_first or mark == ".":
            fields = ["%d", "%m", year]
        return mark.join(fields) + _clock_spelling(cell[match.end() :])
    clock = re.search(rf"[ T,]+{_CLOCK}.*", cell, re.I)
    date_text = cell
    clock_spelling = ""
    if clock:
        date_text = cell[: clock.start()]
        clock_spelling = _clock_spelling(clock[0])
    if re.fullmatch(r"\d{1,2}-[A-Za-z]{3}-\d\d", date_text):
        return "%d-%b-%y" + clock_spelling
    with warnings.catch_warnings(), suppress(ValueError, OverflowError):
        warnings.simplefilter("ignore")
        guessed = guess_datetime_format(date_text)
        if guessed:
            return guessed + clock_spelling
    return None


def _clock_spelling(text: str) -> str:
    hour = "%H"
    if re.search(r"[ap]m", text, re.I):
        hour = "%I"
    for pattern, code in (
        (r"%", "%%"),
        (r"(Z|[+-]\d\d:?\d\d)$", "%z"),
        (r"\d{1,2}:\d\d", f"{hour}:%M"),
        (r":\d\d", ":%S"),
        (r"\.\d+", ".%f"),
        (r"(?i)[ap]m", "%p"),
    ):
        text = re.sub(pattern, code, text, count=1)
    return text
