"""The look that all figures share. Nothing is told by colour alone.

A colour with a marker means one thing: methods have theirs, and policies have others.
"""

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
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

Look = dict[str, Any]
"""Keyword arguments for matplotlib."""

_PANEL_INCHES = (4.7, 4.3)
# Methods have the Okabe–Ito colours, and policies darker ones after Paul Tol. Both suit
# colour-blind readers.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, BLACK, GREY = "#E69F00", "#56B4E9", "#111111", "#777777"
_NAMED = {"blue": BLUE, "vermilion": VERMILION, "green": GREEN, "purple": PURPLE}
_NAMED |= {"orange": ORANGE, "sky": SKY, "black": BLACK, "grey": GREY}
_COLOURS = ("#332288", "#999933", "#882255", "#44AA99", "#8C510A", "#AA4499", "#117733")
_MARKERS = ("D", "v", "P", "<", "*", ">", "p", "X")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.5)), (0, (6, 2, 1, 2)), (0, (3, 3)))
_LONGEST_NAME = 24
_HOUSE: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 1,
    "axes.edgecolor": "#555555",
    "axes.facecolor": "white",
    "figure.facecolor": "white",
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.8,
    "lines.linewidth": 1.2,
    "lines.markersize": 5.5,
    "font.family": "DejaVu Sans",
    "font.size": 9.5,
    "axes.labelsize": 10,
    "axes.titlesize": 10.5,
    "legend.fontsize": 9,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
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
    """

    is_ours: bool = False
    names: Mapping[str, str] = field(default_factory=dict)
    longest_name: int = _LONGEST_NAME
    entries: list[tuple[Any, str]] | None = None


_USERS_OWN = Setting()
_SETTING = ContextVar("setting", default=_USERS_OWN)


@contextmanager
def house_style(setting: Setting | None = None, **changes: Any) -> Iterator[None]:
    token = _SETTING.set(setting or Setting(is_ours=True))
    try:
        with mpl.rc_context(_HOUSE | changes), warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Glyph .* missing|Matplotlib currently does not support"
            )
            yield
    finally:
        _SETTING.reset(token)


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    with house_style():
        return plt.subplots(figsize=_PANEL_INCHES, layout="constrained")[1]


def colour(name: str) -> str:
    """The house shade of that colour, if there is one."""
    return _NAMED.get(name, name)


def marker_size(share: float = 1) -> float:
    return share * mpl.rcParams["lines.markersize"]


def line_width(share: float = 1) -> float:
    return share * mpl.rcParams["lines.linewidth"]


def label(name: str, usual: str = "") -> str:
    """Users' text for a figure: short, and never read as mathematics. `usual` is ours for that
    name.
    """
    setting = _SETTING.get()
    if name in setting.names or usual:
        return setting.names.get(name, usual)
    most = setting.longest_name
    return as_text(name if len(name) <= most else f"{name[: most - 8]}…{name[-7:]}")


def as_text(text: str) -> str:
    return text.replace("$", r"\$")


def joined(names: Sequence[str]) -> str:
    """One label for policies that coincide."""
    shown = [*map(label, names[:4]), *([f"{len(names) - 4} more"] if len(names) > 4 else [])]
    return textwrap.fill(" = ".join(shown), 42, break_long_words=False)


def policy_line(index: int, count: int, points: int, own: int | None = None) -> Look:
    """Later lines are thinner and their markers staggered, so that coinciding ones all show.

    `own` picks the colour, the dashes and the marker, where that is not the line's `index`.
    """
    stride = max(points // 5, count) if points >= 4 * count else 1
    inner, own = (count - 1 - index) / max(count - 1, 1), index if own is None else own
    return {
        "color": _COLOURS[own % len(_COLOURS)],
        "linestyle": _DASHES[own % len(_DASHES)],
        "linewidth": line_width(0.9 + inner * min(0.25 * (count - 1), 1)),
        "marker": _MARKERS[own % len(_MARKERS)],
        "markersize": marker_size(1 if stride > 1 else 0.8 + inner * min(0.3 * (count - 1), 1)),
        "markerfacecolor": "white" if stride > 1 else "none",
        "markeredgewidth": line_width(0.85),
        "markevery": (index * stride // count, stride),
    }


def legend(ax: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    """Labels the artists, so that `ax.legend()` can move it. Our own figures have it below, where
    it hides no curve.
    """
    if (kept := _SETTING.get().entries) is not None:
        kept += entries
    if kept is not None or not entries:
        return
    for handle, text in entries:
        artist = handle[-1] if type(handle) is tuple else handle
        if isinstance(artist, Patch) and not artist.axes:
            ax.fill([], [])[0].update_from(artist)
            artist = ax.patches[-1]
        artist.set_label(text)
    handles, labels = zip(*entries, strict=True)
    if not _SETTING.get().is_ours:
        ax.legend(handles, labels)
        return
    longest = max(len(line) for text in labels for line in text.split("\n"))
    below = mpl.transforms.ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans)
    ax.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + below,
        ncols=3 if longest <= 11 else 2 if longest <= 24 else 1,
        frameon=False,
        handlelength=2.6,
        columnspacing=1.0,
    )


def colour_bar(ax: Axes, image: Any, meaning: str) -> Any:
    if _SETTING.get().is_ours:
        return ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.045, 1)), label=meaning)
    return ax.figure.colorbar(image, ax=ax, label=meaning)


def say_instead(ax: Axes, message: str) -> Axes:
    """For a panel with nothing to draw."""
    text = textwrap.fill(message, 38)
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=BLACK)
    ax.set(xticks=[], yticks=[])
    return ax


def ratio_axis(ax: Axes) -> None:
    """A y axis round 1, logarithmic where the ratios differ much."""
    ax.axhline(1, color=GREY, linewidth=0.8, zorder=1)
    low, high = min(ax.dataLim.y0, 1), max(ax.dataLim.y1, 1)
    if high < 10 * low:
        ax.ticklabel_format(axis="y", useOffset=False)
        return
    ax.set_yscale("log")
    if high < 1e3 * low:
        plain_log_ticks(ax.yaxis)


def plain_log_ticks(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def time_unit(period: float) -> tuple[str, float]:
    """The unit that suits it, and a period in that unit."""
    return ("ms", period * 1e3) if period < 1 else ("s", period)


def delay_axis(ax: Axes, period: float | None, x: str) -> None:
    """Against `x` "time" or "periods"; by default periods, and in our figures the time along the
    top.
    """
    unit, per_period = time_unit(period or 1)
    ax.set_xlabel(f"delay $d$ ({unit if x == 'time' else 'periods'})")
    if period and not x and _SETTING.get().is_ours:
        top = ax.secondary_xaxis(
            "top",
            functions=(lambda d: np.multiply(d, per_period), lambda t: np.divide(t, per_period)),
        )
        top.set_xlabel(f"delay ({unit})")
