"""What the figures of both fits share: the theme's colours, and the panel of backlogs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from analysis.fit.queues import WAITS
from analysis.report.typography import style
from sim.support.numeric import Floats

LEAST_TAIL = 1e-5
"""Rarer backlogs are not drawn."""

_MARKERS = "DvP<*>"


def shade(name: str) -> str:
    """The theme's shade of a colour, such as "vermilion". Call it while a panel is drawn."""
    return style.colours().of_method(name)


def backlog_panel(tails: tuple[Floats, Floats], loads: Floats, source: str, ax: Axes) -> None:
    """`tails` are those of the `source` and of the model, by load and wait."""
    ax.set_title("Backlog in test queues")
    measured, of_model = (np.where(tail > LEAST_TAIL, tail, np.nan) for tail in tails)
    if np.isnan([measured, of_model]).all():
        style.say_instead(ax, f"Neither the {source} nor the model builds a backlog.")
        return
    entries = []
    for index, load in enumerate(loads):
        colour = style.colours().of_series(index)
        (marks,) = ax.plot(
            WAITS, measured[index], _MARKERS[index], color=colour, markerfacecolor="none"
        )
        ax.plot(WAITS, of_model[index], color=colour, linestyle="--", marker="_")
        entries.append((marks, f"load {load}"))
    ax.set(xscale="log", yscale="log", xlabel="$x$ (periods of work ahead)")
    style.plain_log_ticks(ax.xaxis)
    ax.set_ylabel("P(backlog > $x$), share of packets")
    entries.append((Line2D([], [], color=shade("grey"), linestyle="--"), "model"))
    style.legend(ax, [(Line2D([], [], linestyle="none"), f"{source} at:"), *entries])
