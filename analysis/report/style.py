"""The look that all figures share. Nothing is told by colour alone."""

import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

Look = dict[str, Any]
"""Keyword arguments for matplotlib."""

_PANEL_INCHES = (4.7, 4.3)

# The Okabe–Ito colours, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, BLACK, GREY = "#E69F00", "#56B4E9", "#111111", "#777777"

_NAMED = {"blue": BLUE, "vermilion": VERMILION, "green": GREEN, "purple": PURPLE}
_NAMED |= {"orange": ORANGE, "sky": SKY, "black": BLACK, "grey": GREY}
_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.5)), (0, (6, 2, 1, 2)), (0, (3, 3)))
_LONGEST_NAME = 24


@contextmanager
def house_style(is_for_print: bool = True) -> Iterator[None]:
    """A figure that is only looked at does without seaborn, whose import takes a second."""
    theme: Any = {"axes.grid": True, "axes.axisbelow": True, "lines.linewidth": 1.2}
    if is_for_print:
        import seaborn as sns

        theme = sns.axes_style("whitegrid") | sns.plotting_context("paper")
    sizes = {"font.size": 9.5, "axes.labelsize": 10, "axes.titlesize": 10.5, "legend.fontsize": 9}
    settings: Any = theme | sizes
    settings |= {"grid.color": "#e6e6e6", "axes.edgecolor": "#555555", "pdf.fonttype": 42}
    settings |= {"font.sans-serif": ["DejaVu Sans"], "xtick.bottom": True, "ytick.left": True}
    settings |= {"text.usetex": False, "text.parse_math": True, "savefig.bbox": None}
    settings |= {"figure.autolayout": False, "figure.constrained_layout.use": False}
    with mpl.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    with house_style():
        return plt.subplots(figsize=_PANEL_INCHES, layout="constrained")[1]


def colour(name: str) -> str:
    """The house shade of that colour, if there is one."""
    return _NAMED.get(name, name)


def label(name: str) -> str:
    """Users' text for a figure: short, and never read as mathematics."""
    short = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 8]}…{name[-7:]}"
    return short.replace("$", r"\$")


def joined(names: Sequence[str]) -> str:
    """One label for policies that coincide."""
    shown = [*map(label, names[:4]), *([f"{len(names) - 4} more"] if len(names) > 4 else [])]
    return textwrap.fill(" = ".join(shown), 42, break_long_words=False)


def policy_line(index: int, count: int, points: int) -> Look:
    """Later lines are thinner and their markers staggered, so that coinciding ones all show."""
    stride = max(points // 5, count) if points >= 4 * count else 1
    inner = (count - 1 - index) / max(count - 1, 1)
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 1.1 + inner * min(0.35 * (count - 1), 1.4),
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 5.5 if stride > 1 else 4 + inner * min(2 * (count - 1), 7),
        "markerfacecolor": "white" if stride > 1 else "none",
        "markeredgewidth": 1.1,
        "markevery": (index * stride // count, stride),
    }


def legend_below(ax: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    """Under the axes, where it hides no curve."""
    if not entries:
        return
    handles, labels = zip(*entries, strict=True)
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
        plain_log_ticks(ax)


def plain_log_ticks(ax: Axes) -> None:
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())


def delay_axis(ax: Axes, period: float | None) -> None:
    ax.set_xlabel("delay $d$ (periods)")
    if period:
        unit, per_period = ("ms", period * 1e3) if period < 1 else ("s", period)
        top = ax.secondary_xaxis(
            "top",
            functions=(lambda d: np.multiply(d, per_period), lambda t: np.divide(t, per_period)),
        )
        top.set_xlabel(f"delay ({unit})")
