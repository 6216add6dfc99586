"""Sizes and rates as people spell them: `200 bytes`, `64kbps`, `1.5 MB/s`, `50/s`. k is 1000.

What could be bits or bytes is refused, with both readings.
"""

import re
from typing import Any

from analysis.errors import quoted
from analysis.readers.quantities import number

_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_PREFIXES |= {"kilo": 1e3, "mega": 1e6, "giga": 1e9}
_AMOUNT = r"(?P<amount>.*?[\d.])\s*(?P<prefix>kilo|mega|giga|[kmg]i|[kmgt])?[ -]?"
_PER_SECOND = r"(?P<per>ps|\s*/\s*s(ec(ond)?)?|\s+per\s+second)"
_DATA = re.compile(rf"{_AMOUNT}(?P<unit>bits?|bytes?|octets?|b)?{_PER_SECOND}?", re.IGNORECASE)
_PACKETS = re.compile(
    rf"{_AMOUNT}(pps|hz|(p|pkts?|packets?)?\s*(/\s*s(ec(ond)?)?|per second))", re.IGNORECASE
)


def bits(value: Any) -> float:
    """Of a size, such as 200B."""
    return _in_bits(value, is_rate=False)


def bits_per_second(value: Any) -> float:
    return _in_bits(value, is_rate=True)


def packets_per_second(value: Any) -> float | None:
    """None if it is not written as that."""
    match = _PACKETS.fullmatch(str(value).strip()[:100])
    if not match or (match["prefix"] and not re.search("p|hz", match[3], re.IGNORECASE)):
        return None
    return _positive(match, value)


def rate_text(rate: float, digits: int = 15, gap: str = "") -> str:
    """Bits a second, written so that `bits_per_second` reads them back."""
    rate = float(f"{rate:.{digits}g}")
    prefix = next((prefix for prefix in "GMk" if rate >= _PREFIXES[prefix.lower()]), "")
    return f"{rate / _PREFIXES[prefix.lower()]:.15g}{gap}{prefix}bit/s"


def _in_bits(value: Any, is_rate: bool) -> float:
    match = (
        _DATA.fullmatch(str(value).strip()[:100]) if not isinstance(value, list | dict) else None
    )
    if (
        not match
        or (match["per"] and not is_rate)
        or (is_rate and match["unit"] and not match["per"])
    ):
        examples = (
            "a rate: write it as in 64kbit/s or 1.5MB/s"
            if is_rate
            else "a size: write it as in 200B or 1600bit"
        )
        raise ValueError(f"{quoted(value)} is not {examples}")
    amount, unit, prefix, per = (
        _positive(match, value),
        match["unit"] or "",
        match["prefix"] or "",
        match["per"] or "",
    )
    if len(unit) > 1:
        return amount if unit.lower().startswith("bit") else 8 * amount
    # Case tells b from B only where the writer has minded case: not in mb/s, nor in MBPS.
    is_careless = (
        prefix == "m" and per.lower() != "ps" if unit == "b" else per.isupper() or (prefix == "m")
    )
    if not unit or is_careless or (unit == "b" and not is_rate):
        stem = f"{match['amount'].strip()}{prefix.replace('K', 'k').replace('m', 'M')}"
        end = "/s" * is_rate
        raise ValueError(
            f"{quoted(value)} could be bits or bytes: write {stem}bit{end} or {stem}B{end}"
        )
    return amount if unit == "b" else 8 * amount


def _positive(match: re.Match[str], value: Any) -> float:
    amount = float(f"{number(match['amount']) * _PREFIXES[(match['prefix'] or '').lower()]:.15g}")
    if not 0 < amount < 1e18:
        raise ValueError(f"{quoted(value)} is out of range: use a value above 0")
    return amount
