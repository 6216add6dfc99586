"""The look that all figures share. Nothing is told by colour alone.

A colour with a marker means one thing: methods have theirs, and policies have others.
"""

import re
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, NullFormatter

from analysis.report.typography import theme
from analysis.report.typography.words import as_text

Look = dict[str, Any]
"""Keyword arguments for matplotlib."""
Entry = tuple[Any, str]
"""A legend's handle, and its text."""

BLACK, GREY = "#111111", "#777777"
ROUGH: Look = {"linestyle": (0, (1, 2)), "alpha": 0.75, "gid": "rough"}
"""Where a line rests on too few late packets."""
_PANEL_INCHES = (4.7, 4.3)
_MARKERS = ("D", "v", "P", "<", "*", ">", "p", "X")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.5)), (0, (6, 2, 1, 2)), (0, (3, 3)))
_LONGEST_NAME = 24
_MOST_DECADES = 8
_FOR_FILES: Any = {
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "text.usetex": False,
    "text.parse_math": True,
    "savefig.bbox": None,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


@dataclass(frozen=True)
class Setting:
    """Where a figure is drawn. `names` replace policies, methods and keys in its labels.

    Given a list of `entries`, a panel leaves its legend's there, and draws none.
    With `keeps_theme`, the user's theme and palette stand in for the house's.
    """

    is_ours: bool = False
    names: Mapping[str, str] = field(default_factory=dict)
    longest_name: int = _LONGEST_NAME
    entries: list[Entry] | None = None
    keeps_theme: bool = False


_USERS_OWN = Setting()
_SETTING = ContextVar("setting", default=_USERS_OWN)


@contextmanager
def house_style(setting: Setting | None = None, **changes: Any) -> Iterator[None]:
    """Draw in the house theme, with these `changes` to its rcParams. By default, for the report."""
    setting = setting or Setting(is_ours=True)
    base = {} if setting.keeps_theme else theme.house()
    token = _SETTING.set(setting)
    try:
        with mpl.rc_context(_FOR_FILES | base | changes), warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Glyph .* missing|Matplotlib currently does not support"
            )
            yield
    finally:
        _SETTING.reset(token)


def axes(ax: Axes | None) -> Axes:
    """Those Axes, or else new ones in a figure of pyplot's."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    if theme.is_set():
        return plt.subplots(layout="constrained")[1]
    with house_style():
        return plt.subplots(figsize=_PANEL_INCHES, layout="constrained")[1]


def colours() -> theme.HouseColours:
    """The colours to draw with: those of the user's theme, where it is set and may be kept."""
    setting = _SETTING.get()
    is_themed = theme.is_set() if setting is _USERS_OWN else setting.keeps_theme
    return theme.UsersColours() if is_themed else theme.HouseColours()


def ink() -> str:
    """The colour of text, which shows on the theme's background."""
    return mpl.rcParams["text.color"]


def small_font() -> float:
    """The size in points of numbers inside a panel."""
    return min(mpl.rcParams["font.size"], 8)


def marker_size(share: float = 1) -> float:
    """That share of the theme's size, in points."""
    return share * mpl.rcParams["lines.markersize"]


def line_width(share: float = 1) -> float:
    """That share of the theme's width, in points."""
    return share * mpl.rcParams["lines.linewidth"]


def label(name: str, usual: str = "") -> str:
    """What to call a policy, method or key: the user's label, our `usual` one, or its own name.

    The name is cut short, and never read as mathematics.
    """
    setting = _SETTING.get()
    if name in setting.names or usual:
        return setting.names.get(name, usual)
    if len(name) > setting.longest_name:
        name = f"{name[: setting.longest_name - 8]}…{name[-7:]}"
    return as_text(name)


def joined(names: Sequence[str]) -> str:
    """One label for policies that coincide."""
    shown = [label(name) for name in names[:4]]
    if len(names) > 4:
        shown.append(f"{len(names) - 4} more")
    return textwrap.fill(" = ".join(shown), 42, break_long_words=False)


def policy_line(index: int, count: int, points: int, number: int | None = None) -> Look:
    """The look of line `index` of `count` in a panel, which has so many `points`.

    Later lines are thinner and their markers staggered, so that coinciding ones all show.
    `number` picks the colour, the dashes and the marker, where that is not the line's `index`.
    """
    if number is None:
        number = index
    depth = (count - 1 - index) / max(count - 1, 1)  # 1 for the line beneath all, 0 for the top one
    look: Look = {
        "color": colours().of_series(number),
        "linestyle": _DASHES[number % len(_DASHES)],
        "linewidth": line_width(0.9 + depth * min(0.25 * (count - 1), 1)),
        "marker": _MARKERS[number % len(_MARKERS)],
        "markeredgewidth": line_width(0.85),
    }
    stride = max(points // 5, count) if points >= 4 * count else 1
    look["markevery"] = (index * stride // count, stride)
    if stride > 1:
        return look | {"markersize": marker_size(), "markerfacecolor": "white"}
    nested = marker_size(0.8 + depth * min(0.3 * (count - 1), 1))
    return look | {"markersize": nested, "markerfacecolor": "none"}


def legend(ax: Axes, entries: Sequence[Entry]) -> None:
    """Give the panel its legend: in our own figures below it, where it hides no curve."""
    setting = _SETTING.get()
    if setting.entries is not None:
        setting.entries.extend(entries)
        return
    if not entries:
        return
    _label_artists(ax, entries)
    handles, labels = zip(*entries, strict=True)
    if not setting.is_ours:
        ax.legend(handles, labels)
        return
    below = mpl.transforms.ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans)
    ax.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + below,
        ncols=_legend_columns(labels),
        frameon=False,
        handlelength=2.6,
        columnspacing=1.0,
    )


def rough_entry(ax: Axes) -> list[Entry]:
    """For the legend, if a line of the panel is rough anywhere."""
    if not any(line.get_gid() == ROUGH["gid"] for line in ax.lines):
        return []
    (dotted,) = ax.plot([], [], linestyle=ROUGH["linestyle"], color=GREY)
    return [(dotted, "too few late packets")]


def _label_artists(ax: Axes, entries: Sequence[Entry]) -> None:
    """So that the user's own `ax.legend()` finds them."""
    for handle, text in entries:
        artist = handle[-1] if type(handle) is tuple else handle
        if isinstance(artist, Patch) and not artist.axes:
            ax.fill([], [])[0].update_from(artist)
            artist = ax.patches[-1]
        artist.set_label(text)


def _legend_columns(labels: Sequence[str]) -> int:
    lines = "\n".join(labels).split("\n")
    letters = max(len(re.sub(r"\\[a-z]+|[${}_^]", "", line)) for line in lines)
    if letters <= 11:
        return 3
    return 2 if letters <= 24 else 1


def colour_bar_axes(ax: Axes) -> Axes | None:
    """Beside a panel of ours, which keeps its size. None leaves the place to matplotlib."""
    if _SETTING.get().is_ours:
        return ax.inset_axes((1.03, 0, 0.045, 1))
    return None


def say_instead(ax: Axes, message: str) -> Axes:
    """For a panel with nothing to draw."""
    text = textwrap.fill(message, 38)
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center")
    ax.set(xticks=[], yticks=[])
    return ax


def ratio_axis(ax: Axes, is_logarithmic: bool = False) -> None:
    """A y axis round 1. It is logarithmic if so asked, or where the ratios differ much."""
    ax.axhline(1, color=GREY, linewidth=0.8, zorder=1)
    low, high = min(ax.dataLim.y0, 1), max(ax.dataLim.y1, 1)
    if high < 10 * low and not is_logarithmic:
        ax.ticklabel_format(axis="y", useOffset=False)
        return
    ax.set_yscale("log")
    if high < 4 * low:
        ax.set_ylim(min(low / 1.05, 0.48), max(high * 1.05, 2.1))
    if high < 1e3 * low:
        plain_log_ticks(ax.yaxis)
    else:
        ax.yaxis.set_major_locator(_DecadesFromOne())


class _DecadesFromOne(Locator):
    """Powers of ten, of which 1 is always one."""

    def __call__(self) -> Any:
        assert self.axis
        low, high = np.log10(self.axis.get_view_interval())
        stride = np.ceil((high - low) / _MOST_DECADES)
        return 10 ** (stride * np.arange(np.ceil(low / stride), high // stride + 1))


def plain_log_ticks(axis: Axis) -> None:
    """Ticks at 1, 2, 5, 10, …, written out."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def time_unit(period: float) -> tuple[str, float]:
    """The unit that suits it, and a period in that unit."""
    return ("ms", period * 1e3) if period < 1 else ("s", period)


def per_period(period: float | None, x: str) -> float:
    """The length of a period along an axis of the delay, which is in "periods" or in "time"."""
    if x not in ("", "periods", "time"):
        raise ValueError(f"x is periods or time, not {x!r}")
    if x != "time":
        return 1
    if not period:
        raise ValueError("delay against time needs a period: set link.period")
    return time_unit(period)[1]


def delay_axis(ax: Axes, period: float | None, x: str) -> None:
    """Label the delay, in "time" or "periods". With no `x`, our figures show both."""
    unit, length = time_unit(period or 1)
    ax.set_xlabel(f"delay $d$ ({unit if x == 'time' else 'periods'})")
    if period and not x and _SETTING.get().is_ours:
        top = ax.secondary_xaxis(
            "top",
            functions=(lambda d: np.multiply(d, length), lambda t: np.divide(t, length)),
        )
        top.set_xlabel(f"delay ({unit})")
