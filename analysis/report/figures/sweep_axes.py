"""The axis of a swept key: where each row lies along it, its label, its scale and its ticks."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from analysis.readers.quantities import measure
from analysis.report.typography import style, words
from analysis.report.typography.style import Look
from analysis.results import Results

MOST_TICKS = 7
_MOST_UPRIGHT_LETTERS = 48
_MULTIPLES = {
    "s": ((1, "s"), (1e-3, "ms"), (1e-6, "µs")),
    "bit/s": ((1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s"), (1, "bit/s")),
    "Hz": ((1e6, "MHz"), (1e3, "kHz"), (1, "Hz")),
    "B": ((1, "bytes"),),
    "/s": ((1, "packets/s"),),
    "dB": ((1, "dB"),),
}


@dataclass(frozen=True)
class KeyAxis:
    """The place of each row of a table. If the key takes `words`, they stand at 0, 1, 2, …"""

    places: pd.Series
    label: str
    words: list[str] = field(default_factory=list)

    def apply_to(self, ax: Axes) -> None:
        """Label the x axis, and choose its scale and ticks."""
        ax.set_xlabel(self.label)
        values = np.unique(self.places[np.isfinite(self.places)])
        if self.words:
            word_ticks(ax.xaxis, self.words, MOST_TICKS)
            ax.set_xlim(-0.5, len(self.words) - 0.5)
        elif _is_geometric(values):
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:g}")
            if values[-1] < 300 * values[0]:
                style.plain_log_ticks(ax.xaxis)
        elif self.places.dtype.kind == "i":
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def key_axis(results: Results, rows: pd.DataFrame, key: str, x: str = "") -> KeyAxis:
    """The axis of `key`, or in its place that of `x`, "load" or "offered"."""
    if x == "load":
        label = style.label(x, words.of_key("arrivals.load"))
        return KeyAxis(rows["offered_load"], label)
    if x == "offered":
        return _offered_traffic(results, rows)
    listed = words_of(results, key)
    if not listed:
        return KeyAxis(rows[key], key_label(results, key))
    unit = _common_unit(listed)
    if unit is None:
        return KeyAxis(rows[key].map(listed.index), key_label(results, key), listed)
    amounts = rows[key].map(lambda word: measure(word)[0])
    return _in_a_multiple(amounts, unit, key, words.of_key(key))


def key_label(results: Results, key: str) -> str:
    """The field's words for a swept key, or the user's."""
    usual = words.of_key(key)
    if key == "link.channels" and results.info["slots_follow_channels"]:
        usual += " (with K = W slots)"
    if key == "link.drop_after" and key not in results.info["sweep_words"]:
        usual += " (periods)"
    return style.label(key, usual)


def words_of(results: Results, key: str) -> list[str]:
    """The values of a key that are not numbers, as they were listed."""
    if key not in results.info["sweep_words"]:
        return []
    return list(results.policies[key].unique())


def word_ticks(axis: Axis, texts: list[str], most: int, first_place: float = 0) -> None:
    """Label at `most` so many of the places, which lie 1 apart."""
    shown = range(0, len(texts), math.ceil(len(texts) / most))
    labels = [style.label(texts[index]) for index in shown]
    slant: Look = {"rotation": 0}
    if axis is axis.axes.xaxis and len(labels) * max(map(len, labels)) > _MOST_UPRIGHT_LETTERS:
        slant = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks([first_place + index for index in shown], labels, **slant)


def _is_geometric(values: np.ndarray) -> bool:
    """Whether sorted values span a wide range, and crowd at its low end."""
    is_wide = values[0] > 0 and values[-1] > 15 * values[0]
    return bool(is_wide and np.median(values) < values.mean() / 1.2)


def _common_unit(amounts: list[str]) -> str | None:
    """None unless all are amounts, such as 20ms, of one kind."""
    try:
        units = {measure(amount)[1] for amount in amounts}
    except ValueError:
        return None
    return units.pop() if len(units) == 1 else None


def _offered_traffic(results: Results, rows: pd.DataFrame) -> KeyAxis:
    period = results.info["period_seconds"]
    sets_units = re.compile(r"arrivals($|\.packet_size)|link($|\.period)")
    if not period or any(sets_units.match(key) for key in results.info["sweep"]):
        label = style.label("offered", "offered traffic (packets a period)")
        return KeyAxis(rows["mean_arrivals"], label)
    packet_rate = rows["mean_arrivals"] / period
    packet_bits = results.info["radio"].get("packet_bits")
    if packet_bits:
        return _in_a_multiple(packet_rate * packet_bits, "bit/s", "offered", "offered traffic")
    return _in_a_multiple(packet_rate, "/s", "offered", "offered traffic")


def _in_a_multiple(amounts: pd.Series, unit: str, name: str, usual: str) -> KeyAxis:
    """In the largest multiple of the unit that some amount reaches."""
    multiples = _MULTIPLES.get(unit, ((1, ""),))
    reached = [multiple for multiple in multiples if amounts.abs().max() >= multiple[0]]
    size, symbol = reached[0] if reached else multiples[-1]
    if symbol:
        usual += f" ({symbol})"
    return KeyAxis(amounts / size, style.label(name, usual))
