"""Quantities as people type them: `1e6`, `1/3`, `55%`, `40ms`, `1MHz`, `200B`, `64kbps`, `4/h`.

`measure` reads any of them; the other parsers each read one kind. All raise a ValueError whose
message gives the cure. k is 1000. What could be bits or bytes is refused, with both readings.
"""

import math
import re
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any

from analysis.errors import quoted
from sim.support.numeric import snap

# Units

SECONDS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), "1"),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), "1e-3"),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microsecond", "microseconds"), "1e-6"),
    **dict.fromkeys(("ns", "nanosecond", "nanoseconds"), "1e-9"),
    **dict.fromkeys(("min", "minute", "minutes"), "60"),
    **dict.fromkeys(("h", "hour", "hours"), "3600"),
    **dict.fromkeys(("day", "days"), "86400"),
}
"""Each unit of time in seconds. The name of a column is searched for these words too."""
TIME_UNITS = {
    **SECONDS,
    "secs": "1",
    "mins": "60",
    **dict.fromkeys(("hr", "hrs"), "3600"),
    "d": "86400",
    **dict.fromkeys(("week", "weeks"), "604800"),
}
"""With the units that are plain only beside a number."""
_PREFIXES = {
    "": 1,
    **dict.fromkeys(("k", "kilo"), 10**3),
    **dict.fromkeys(("m", "mega"), 10**6),
    **dict.fromkeys(("g", "giga"), 10**9),
    "t": 10**12,
    "ki": 2**10,
    "mi": 2**20,
    "gi": 2**30,
}
"""In lower case. Nothing here is measured in millibits or millihertz, so m is mega."""
_HERTZ = {
    prefix + unit: str(_PREFIXES[prefix]) for prefix in ("", "k", "m", "g") for unit in ("", "hz")
}
_SIZES = ("b", "bit", "bits", "byte", "bytes")

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_DIGIT_GROUP = re.compile(r"(?<=\d)(_(?=\d)|[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d)))")
_UNIT = re.compile(r"[^\W\d_]*$")
_PER = re.compile(r"(/|per|every)\s*[\d.]*\s*\w+\s*$", re.IGNORECASE)
_AMOUNT = r"(?P<amount>.*?[\d.])\s*(?P<prefix>kilo|mega|giga|[kmg]i|[kmgt])?[ -]?"
_PER_SPAN = rf"\s*(/|per|every)\s*(?P<count>[\d.]*)\s*(?P<span>{'|'.join(TIME_UNITS)})"
_DATA = re.compile(
    rf"{_AMOUNT}(?P<unit>bits?|bytes?|octets?|b)?(?P<per>ps|{_PER_SPAN})?", re.IGNORECASE
)
_PACKETS = re.compile(
    rf"{_AMOUNT}(?P<rest>pps|hz|(?P<unit>p|pkts?|packets?|msgs?|messages?)?{_PER_SPAN})",
    re.IGNORECASE,
)
_LONGEST = 100


# Any kind


def measure(value: Any) -> tuple[float, str]:
    """`20ms` is (0.02, "s"), `64kbps` is (64000, "bit/s"), and `20` is (20, "")."""
    with suppress(ValueError):
        return number(value), ""
    if has_unit(value):
        return seconds(value), "s"
    text = str(value).strip().lower()
    if text.endswith("db"):
        return decibels(text), "dB"
    if text.endswith("hz"):
        return hertz(text), "Hz"
    packets = packets_per_second(value)
    if packets:
        return packets, "/s"
    if text.endswith(("ps", *TIME_UNITS)) and not text.endswith(_SIZES):
        return bits_per_second(value), "bit/s"
    if text.endswith(_SIZES):
        return bits(value) / 8, "B"
    return number(value), ""


def measure_text(amount: float, unit: str, digits: int = 12) -> str:
    """With a prefix that suits it, where people use one."""
    amount = float(f"{amount:.{digits}g}")
    if unit == "s" and amount > 0:
        return duration_text(amount)
    if unit == "bit/s":
        return rate_text(amount)
    return f"{amount:.15g}{unit}"


# Numbers, durations and frequencies


def number(value: Any) -> float:
    """A finite number."""
    if type(value) is float and math.isfinite(value):
        return value
    return _as_float(_exact(value), value)


def whole(value: Any) -> int:
    """A whole number, kept exact however it is written: 1e6, 50_000."""
    exact = _exact(value)
    if exact.denominator != 1 or abs(exact) >= 10**40:
        raise ValueError(f"{quoted(value)} will not do: write a whole number of up to 40 digits")
    return int(exact)


def has_unit(value: Any) -> bool:
    """Whether it is written as a duration, such as 20ms. A rate, such as 4/h, is not."""
    if not isinstance(value, str) or _PER.search(value):
        return False
    return _split_unit(value)[1] in TIME_UNITS


def seconds(value: Any) -> float:
    """A positive duration, which must carry its unit."""
    if not has_unit(value):
        raise ValueError(f"{quoted(value)} is not a duration: give a unit, as in 20ms, 1s or 5min")
    return _positive_multiple(value, TIME_UNITS)


def time_unit_of(name: str, value: float) -> float | None:
    """In seconds, for a column of times: by a word in its name, or as `value` is a Unix time."""
    for word in re.findall(r"[^\W\d_]+", name.lower()):
        if word in SECONDS:
            return float(SECONDS[word])
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 < value / per_second < 4.2e9:
            return 1 / per_second
    return None


def hertz(value: Any) -> float:
    """A positive frequency; a bare number is in hertz."""
    if _split_unit(str(value))[1] not in _HERTZ:
        raise ValueError(f"{quoted(value)} is not a frequency: write it as in 200kHz or 1MHz")
    return _positive_multiple(str(value), _HERTZ)


def band(text: str) -> tuple[float, float]:
    """`430MHz:440MHz`, or `430-440MHz`, in hertz."""
    ends = re.split(r"\s*(?::|\.\.|(?<![eE])-|–|\bto\b)\s*", text.strip())
    if len(ends) != 2:
        raise ValueError(f"{quoted(text)} is not a band: write it as in 430MHz:440MHz")
    low, high = ends
    amount, unit = _split_unit(low)
    if amount.strip() == "0":
        return 0.0, hertz(high)
    if not unit:
        low += _split_unit(high)[1]
    return hertz(low), hertz(high)


def decibels(text: str) -> float:
    """A level with or without its unit: dB, dBm or dBFS."""
    return number(re.sub(r"(?i)db(m|fs)?\s*$", "", text))


def duration_text(duration: float) -> str:
    """Seconds, written so that `seconds` reads them back."""
    for unit in ("s", "ms", "us"):
        if duration >= float(SECONDS[unit]):
            break
    return f"{(Decimal(repr(duration)) / Decimal(SECONDS[unit])).normalize():f}{unit}"


def _positive_multiple(text: str, units: dict[str, str]) -> float:
    amount, unit = _split_unit(text)
    value = _as_float(_exact(amount) * Fraction(units[unit]), text)
    if value <= 0:
        raise ValueError(f"{quoted(text)} is not positive: use a value above 0")
    return value


def _split_unit(text: str) -> tuple[str, str]:
    text = text.strip()[:_LONGEST]
    amount = _UNIT.sub("", text)
    return amount, text[len(amount) :].lower()


def _as_float(exact: Fraction, typed: Any) -> float:
    if exact and not 1e-307 < abs(exact) < 1e307:
        raise ValueError(f"{quoted(typed)} is out of range: keep its size from 1e-307 to 1e307")
    return float(exact)


def _exact(value: Any) -> Fraction:
    if value is None or isinstance(value, list | dict):
        raise ValueError("write one number here")
    text = _DIGIT_GROUP.sub("", str(value)[: _LONGEST + 1].strip().replace("−", "-"))
    terms = [term.strip() for term in text.removesuffix("%").split("/")]
    if len(text) <= _LONGEST and len(terms) <= 2 and all(map(_DECIMAL.fullmatch, terms)):
        denominator = Fraction(1)
        if len(terms) == 2:
            denominator = Fraction(terms[1])
        if text.endswith("%"):
            denominator *= 100
        if denominator:
            return Fraction(terms[0]) / denominator
    if "," in text:
        cure = "write decimals with a point (0.5), thousands as 50_000, and a list as [1, 2]"
    elif text.lower().lstrip("+-.") in ("nan", "inf", "infinity"):
        cure = "use a finite number"
    else:
        cure = "write it as in 12, 0.55, 1e6, 1/3 or 55%"
    raise ValueError(f"{quoted(value)} is not a number: {cure}")


# Sizes and rates


def bits(value: Any) -> float:
    """A size such as 200B, in bits."""
    return _in_bits(value, is_rate=False)


def bits_per_second(value: Any) -> float:
    """A rate such as 64kbit/s or 5MB/day, in bits a second."""
    return _in_bits(value, is_rate=True)


def packets_per_second(value: Any) -> float | None:
    """A rate such as 50/s, 4 packets per hour or 1/15min. None if it is not written as that."""
    match = _PACKETS.fullmatch(str(value).strip()[:_LONGEST])
    if not match:
        return None
    names_packets = match["unit"] or re.search("p|hz", match["rest"], re.IGNORECASE)
    if match["prefix"] and not names_packets:  # 64k/s may well be bits
        return None
    return _positive(match, value) / _span_seconds(match)


def source_rate_text(value: Any) -> str:
    """A rate in packets or in bits, as a resolved config holds it.

    Packets keep their span of time, since 1/min has no short form in packets a second.
    """
    text = str(value).strip()[:_LONGEST]
    packets = packets_per_second(text)
    match = _PACKETS.fullmatch(text)
    if packets and match:
        if _span_seconds(match) == 1:
            return f"{packets:.15g}/s"
        return f"{_positive(match, value):.15g}/{_span_text(match)}"
    data = _DATA.fullmatch(text)
    if not data or not data["per"]:
        raise ValueError(
            f"{quoted(value)} is not a rate: write packets as in 50/s, 1/min or 4/h, bits as in "
            "64kbit/s or 1.5MB/s, or a bare number of packets a period"
        )
    return rate_text(bits_per_second(value))


def rate_text(rate: float, digits: int = 15, gap: str = "") -> str:
    """Bits a second, written so that `bits_per_second` reads them back."""
    rate = float(f"{rate:.{digits}g}")
    prefix = next((prefix for prefix in "GMk" if rate >= _PREFIXES[prefix.lower()]), "")
    return f"{rate / _PREFIXES[prefix.lower()]:.15g}{gap}{prefix}bit/s"


def _in_bits(value: Any, is_rate: bool) -> float:
    match = _match_data(value, is_rate)
    amount = _positive(match, value) / _span_seconds(match)
    if _could_be_bits_or_bytes(match, is_rate):
        prefix = (match["prefix"] or "").replace("K", "k").replace("m", "M")
        stem = match["amount"].strip() + prefix
        end = ""
        if is_rate:
            end = f"/{_span_text(match)}"
        raise ValueError(
            f"{quoted(value)} could be bits or bytes: write {stem}bit{end} or {stem}B{end}"
        )
    unit = match["unit"]
    if unit == "b" or unit.lower().startswith("bit"):
        return amount
    return 8 * amount


def _match_data(value: Any, is_rate: bool) -> re.Match[str]:
    match = None
    if not isinstance(value, list | dict):
        match = _DATA.fullmatch(str(value).strip()[:_LONGEST])
    if is_rate:
        if not match or (match["unit"] and not match["per"]):
            raise ValueError(f"{quoted(value)} is not a rate: write it as in 64kbit/s or 1.5MB/s")
    elif not match or match["per"]:
        raise ValueError(f"{quoted(value)} is not a size: write it as in 200B or 1600bit")
    return match


def _could_be_bits_or_bytes(match: re.Match[str], is_rate: bool) -> bool:
    unit = match["unit"]
    if not unit:
        return True
    if len(unit) > 1:
        return False
    # Case tells b from B only where the writer has minded case: not in mb/s, nor in MBPS.
    per = match["per"] or ""
    if unit == "B":
        return per.isupper() or match["prefix"] == "m"
    return not is_rate or (match["prefix"] == "m" and per.lower() != "ps")


def _span_text(match: re.Match[str]) -> str:
    """What a rate is per: s, min, 15min."""
    return f"{match['count'] or ''}{(match['span'] or 's').lower()}"


def _span_seconds(match: re.Match[str]) -> float:
    span = _span_text(match)
    if match["count"]:
        return seconds(span)
    return seconds(f"1{span}")


def _positive(match: re.Match[str], value: Any) -> float:
    amount = float(f"{number(match['amount']) * _PREFIXES[(match['prefix'] or '').lower()]:.15g}")
    if not 0 < amount < 1e18:
        raise ValueError(f"{quoted(value)} is out of range: use a value above 0")
    return amount


def sensing_time_used(written: str | None, period: float | None) -> str | None:
    """A period has whole slots, so one that does not divide it is rounded up."""
    if not (written and period) or (slots := snap(period / seconds(written))) % 1 == 0:
        return written
    return duration_text(float(f"{period / max(math.floor(slots), 1):.4g}"))
