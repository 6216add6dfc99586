"""A table's cells, in LaTeX and in Markdown: users' text, and numbers with their known digits."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from typing import Any

from analysis.results.status import ROUGH, UNFIT, Status

DAGGER = r"\textsuperscript{\dag}"
_WITHOUT_VALUE = {
    Status.NONE_LATE: "none late",
    Status.UNSTABLE: "unstable",
    Status.TOO_SMALL: "too small",
}
_IN_LATEX = {letter: f"\\{letter}" for letter in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    '"': "''",
    "`": r"\textasciigrave{}",
    "µ": r"$\mu$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "∞": r"$\infty$",
    "−": "$-$",
    "-": "-{}",
}
_GREEK_IN_LATEX = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)


@dataclass(frozen=True)
class Cell:
    """In each format."""

    latex: str
    markdown: str

    def __add__(self, other: "Cell") -> "Cell":
        return Cell(self.latex + other.latex, self.markdown + other.markdown)


EMPTY = Cell("", "")
EXTRAPOLATED = Cell(DAGGER, "†")


def estimate(row: dict[str, Any] | None, is_bound: bool = False) -> Cell:
    """Three digits; or as many as its interval leaves, and one if it has none.

    `row` is one of `tail`. A bound is rounded up, so that it stays one.
    """
    if not row:
        return text("–")
    value = row["probability"]
    if math.isnan(value) or row["status"] in (Status.UNSTABLE, *UNFIT):
        return text(_WITHOUT_VALUE.get(row["status"], "–"))
    if value == 0:
        return text("0")
    half_width = max(row["ci_high"] - value, value - row["ci_low"])
    if row["status"] in ROUGH:
        return _rough(value)
    if half_width > value / 2:
        return _with_interval(value, row["ci_low"], row["ci_high"], _notation(value, digits=2))
    if is_bound:
        value = float(Context(3, ROUND_CEILING).create_decimal(f"{value:.12g}"))
    power, decimals = _notation(value, digits=3)
    if not half_width > 0:
        return _times_ten_to(f"{value / 10**power:.{decimals}f}", power)
    error = half_width / 10**power
    known_decimals = max(-math.floor(math.log10(error / 2)), 0)
    decimals = min(known_decimals, decimals + 1)
    error = math.ceil(error * 10**decimals) / 10**decimals
    both = f"{value / 10**power:.{decimals}f} ± {error:.{decimals}f}"
    return _times_ten_to(f"({both})" if power else both, power)


def ratio(row: dict[str, Any] | None) -> Cell:
    """Of a row with y, and the ci_low, ci_high and is_rough that its reference leaves it."""
    if not row or not 0 < row["y"] < math.inf:
        return text("–")
    value = row["y"]
    if row["is_rough"]:
        return _rough(value)
    if row["ci_high"] > row["ci_low"]:
        return _with_interval(value, row["ci_low"], row["ci_high"], _ratio_notation(value, 2))
    power, decimals = _ratio_notation(value, 3)
    return _times_ten_to(f"{value / 10**power:.{decimals}f}", power)


def _rough(value: float) -> Cell:
    power, decimals = _notation(value, digits=1)
    return _times_ten_to(f"≈ {value / 10**power:.{decimals}f}", power)


def _with_interval(value: float, low: float, high: float, notation: tuple[int, int]) -> Cell:
    """For an interval that ± would misstate. Its ends are rounded outward."""
    power, decimals = notation
    unit = 10.0 ** (power - decimals)
    steps = [round(value / unit), math.floor(low / unit + 1e-9), math.ceil(high / unit - 1e-9)]
    middle, lower, upper = (f"{step / 10**decimals:.{decimals}f}" for step in steps)
    return _times_ten_to(f"{middle} [{lower}, {upper}]", power)


def _ratio_notation(value: float, digits: int) -> tuple[int, int]:
    """As `_notation`, but written out from 0.01 to 1,000."""
    power = math.floor(math.log10(float(f"{value:.{digits - 1}e}")))
    if -2 <= power <= 2:
        return 0, max(digits - 1 - power, 0)
    return power, digits - 1


def _notation(value: float, digits: int) -> tuple[int, int]:
    """The power of ten to write it with, 0 from 0.1 up; and the decimals for so many digits."""
    rounded = float(f"{value:.{digits - 1}e}")
    power = math.floor(math.log10(rounded))
    if -1 <= power <= 0:
        return 0, digits - 1 - power
    return power, digits - 1


def _times_ten_to(mantissa: str, power: int) -> Cell:
    latex = mantissa.replace("±", r"\pm").replace("≈", r"\approx").replace(" [", r"\,[")
    if not power:
        return Cell(f"${latex}$", mantissa)
    raised = str(power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return Cell(rf"${latex} \times 10^{{{power}}}$", f"{mantissa} × 10{raised}")


def spaced(amount: str) -> str:
    """`500us` as `500 µs`."""
    match = re.fullmatch(r"(-?[\d.]+)([a-zA-Z/]+)", amount)
    return f"{match[1]} {match[2].replace('us', 'µs')}" if match else amount


def ours(words: str) -> Cell:
    """Our own words, which may hold mathematics."""
    return Cell(words.replace("×", r"$\times$"), re.sub(r"\\mathrm|[${}]", "", words))


def text(words: str) -> Cell:
    """Users' text stays text. A letter that pdflatex lacks becomes its code point."""
    latex = "".join(_in_latex(letter) or f"U+{ord(letter):04X}" for letter in words)
    return Cell(latex, re.sub(r"([\\`*_|<>\[\]$~&#])", r"\\\1", words))


def suits_pdflatex(words: str) -> bool:
    return all(map(_in_latex, words))


def _in_latex(letter: str) -> str:
    """Empty if pdflatex lacks it."""
    name = unicodedata.name(letter, "").lower().replace("lamda", "lambda").split()
    if name[:2] == ["greek", "small"] and name[-1] in _GREEK_IN_LATEX.split():
        return f"$\\{name[-1]}$"
    base, *accents = list(unicodedata.normalize("NFD", letter))
    is_known = letter in "ßøØæÆłŁ–—…°" or (
        base.isascii() and "\u0328" not in accents and len(accents) < 2
    )
    return _IN_LATEX.get(letter, letter if is_known else "")
