"""Numbers and lists as they are said within a sentence."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context

from analysis.readers.quantities import duration_text

_PRACTICALLY_NONE = 1e-12
_SOURCES = {
    "exact": "solved exactly",
    "rare": "by importance sampling",
    "splitting": "by splitting",
    "fast": "by simulation",
    "simpy": "by simulation",
    "replay": "in a replay of the recording",
    "ld": "by the large-deviations estimate alone",
    "ld_refined": "by the refined large-deviations estimate alone",
}


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "–"
    if value == math.inf:
        return "∞"
    shown = f"{value:.{digits}g}"
    if "e+" in shown:
        return rounded(value, digits)
    return shown


def probability(value: float) -> str:
    """Near 1 it has more digits, so that it is not rounded up to 1."""
    if 0 < value < 0.01:
        return f"{value:.2e}"
    if value < 0.999:
        return number(value, 3)
    return number(value, 8)


def rounded(value: float, digits: int = 3) -> str:
    """With thousands marked, and no exponent below a billion."""
    return f"{float(f'{value:.{digits}g}'):,.9g}"


def short_share(share: float) -> str:
    """A percentage, if it is above 1%."""
    if share >= 0.999:
        return f"{100 * share:.6g}%"
    if share > 0.01:
        return f"{100 * share:.3g}%"
    return probability(share)


def how_often(share: float) -> str:
    if share == 0:
        return "no packet is late"
    if share > 0.01:
        return f"{short_share(share)} of packets are late"
    if share < _PRACTICALLY_NONE:
        return f"practically no packet is late ({probability(share)})"
    count, unit = next(
        (1 / share / size, unit)
        for size, unit in ((1e9, " billion"), (1e6, " million"), (1, ""))
        if share * size <= 1
    )
    return f"1 packet in {rounded(count)}{unit} is late ({probability(share)})"


def source_of(method: str, is_extrapolated: bool = False) -> str:
    """A model's number that its recording cannot confirm is never called exact."""
    if is_extrapolated and method not in ("ld", "replay"):
        return f"in the fitted model alone, by method {method}"
    return _SOURCES.get(method, f"by method {method}")


def rounded_up(limit: float) -> str:
    """An upper limit, to one digit."""
    return f"{float(Context(1, ROUND_CEILING).create_decimal(repr(float(limit)))):.0e}"


def told_apart(first: float, second: float) -> tuple[str, str]:
    """With three digits, or as many more as show their difference."""
    digits = 3
    if first != second and max(first, second) > 0:
        closeness = max(first, second) / abs(first - second)
        digits = min(max(digits, math.ceil(math.log10(closeness)) + 1), 17)
    return f"{first:.{digits}g}", f"{second:.{digits}g}"


def times(factor: float, digits: int = 2) -> str:
    if factor < 1e9:
        return f"{rounded(factor, digits)} times"
    return "over a billion times"


def time_text(periods: float, period: float) -> str:
    return duration_text(float(f"{periods * period:.6g}"))


def deadline(d: float, period: float | None) -> str:
    periods = counted(d, "period")
    if period:
        return f"{time_text(d, period)} ({periods})"
    return periods


def counted(count: float, thing: str) -> str:
    if count == 1:
        return f"1 {thing}"
    return f"{count:,.10g} {thing}s"


def packets_a_period(packets: float, digits: int = 3) -> str:
    shown = rounded(packets, digits)
    if shown == "1":
        return "1 packet a period"
    return f"{shown} packets a period"


def listed(names: Sequence[str]) -> str:
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} and {names[-1]}"


def sentence(text: str) -> str:
    """A config key keeps its case at the start."""
    first = text.split(" ", 1)[0]
    if "." in first or "_" in first:
        return f"{text}."
    return f"{text[0].upper()}{text[1:]}."


def bytes_text(size: float) -> str:
    return f"{size / 1e9:.1f} GB"


def wait_text(seconds: float) -> str:
    if seconds < 300:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 3 * 3600:
        return f"{seconds / 60:.0f} minutes"
    return f"{seconds / 3600:,.0f} hours"
