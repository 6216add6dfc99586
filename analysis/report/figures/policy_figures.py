"""Pictures of a policy: its matrix, its decision graph, and where its θ* comes from."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from analysis.report.figures import looks
from analysis.report.figures.tail_figures import policy_axes
from analysis.report.typography import style
from analysis.report.typography.style import Entry, Look
from analysis.results import Results
from analysis.wording import selection

MOST_GRAPH_CHANNELS = 12

_UNREACHABLE_COLOUR = "#B5B5B5"
_MOST_MATRIX_ROWS = 300
"""More would be thinner than a panel's pixels can show."""
_MOST_DIGITS_CHANNELS = 16
_NO_MATRIX = "A controller has no matrix."
_ONLY_SIMULATED = "This needs theory, and this link can only be simulated."


def policy_matrix(
    results: Results, ax: Axes | None = None, *, policy: str | None = None, point: int | None = None
) -> Axes:
    """Draw a policy's decisions D[k, s] as a heat map.

    With k channels sensed and s found idle, 1 means stop and transmit. Nodes that cannot be reached
    are grey. Beyond 300 channels, evenly spaced rows and columns stand for the rest.

    Parameters
    ----------
    results : Results
        From `analysis.run` or `analysis.load`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure of pyplot's.
    policy : str, optional
        A policy's name. By default the first.
    point : int, optional
        In a sweep, a value of the tables' `point` column. By default a stable point near the
        middle.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.

    Raises
    ------
    KeyError
        If the results have no such policy.
    """
    import seaborn as sns

    ax, policy, point = policy_axes(results, ax, policy, point)
    if policy in results.controllers:
        return style.say_instead(ax, _NO_MATRIX)
    found = results.policy(policy, point)
    stride = math.ceil(found.channels / _MOST_MATRIX_ROWS)
    decisions = found.matrix[::stride, ::stride].astype(int)
    kinds = np.where(found.reachable[::stride, ::stride], decisions, 2)
    colours = _node_colours()
    has_digits = found.channels <= _MOST_DIGITS_CHANNELS
    sns.heatmap(
        kinds,
        mask=~np.tri(len(kinds), dtype=bool),
        cmap=list(colours.values()),
        vmin=0,
        vmax=2,
        annot=decisions if has_digits else False,
        fmt="d",
        annot_kws={"fontsize": style.small_font()},
        linewidths=0.5 if has_digits else 0,
        rasterized=not has_digits,
        cbar=False,
        xticklabels=False,
        yticklabels=False,
        ax=ax,
    )
    ticks = np.asarray(MaxNLocator(integer=True, min_n_ticks=1).tick_values(0, found.channels))
    ticks = ticks[ticks < found.channels].astype(int)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks((ticks + 0.5) / stride, [str(tick) for tick in ticks], rotation=0)
    ax.grid(visible=False)
    ax.set(xlabel="channels found idle $s$", ylabel="channels sensed $k$")
    patches = [
        (Patch(facecolor=colour, edgecolor=style.GREY), kind) for kind, colour in colours.items()
    ]
    style.legend(ax, patches)
    return ax


def decision_graph(
    results: Results, ax: Axes | None = None, *, policy: str | None = None, point: int | None = None
) -> Axes:
    """Draw the paths that sensing can take, and the probability of each leaf.

    Beyond 12 channels, or for a link that can only be simulated, the panel says why it is empty.

    Parameters
    ----------
    results : Results
        From `analysis.run` or `analysis.load`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure of pyplot's.
    policy : str, optional
        A policy's name. By default the first.
    point : int, optional
        In a sweep, a value of the tables' `point` column. By default a stable point near the
        middle.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.

    Raises
    ------
    KeyError
        If the results have no such policy.
    """
    ax, policy, point = policy_axes(results, ax, policy, point)
    if policy in results.controllers:
        return style.say_instead(ax, _NO_MATRIX)
    found = results.policy(policy, point)
    if found.channels > MOST_GRAPH_CHANNELS:
        return style.say_instead(
            ax, f"The graph is drawn for up to {MOST_GRAPH_CHANNELS} channels."
        )
    if point not in set(results.leaves["point"]):
        return style.say_instead(ax, _ONLY_SIMULATED)
    k, s = np.nonzero(found.reachable & ~found.matrix)
    entries: list[Entry] = []
    for rise, dashes, meaning in ((1, "-", "idle"), (0, "--", "busy")):
        edges = [[(x, y), (x + rise, y + 1)] for x, y in zip(s, k, strict=True)]
        ax.add_collection(
            LineCollection(edges, colors=style.GREY, linestyles=dashes, linewidths=0.9)
        )
        entries.append((ax.plot([], [], dashes, color=style.GREY)[0], meaning))
    colours = _node_colours()
    inner: Look = {
        "color": style.ink(),
        "markerfacecolor": colours["sense on"],
        "markersize": style.marker_size(1.1),
    }
    entries.append((ax.plot(s, k, "o", markeredgewidth=0.8, **inner)[0], "sense on"))
    leaves = selection.rows_at(results.leaves, point=point, policy=policy)
    leaves = leaves.groupby(["sensed", "idle"], as_index=False)["probability"].sum()
    box = {"boxstyle": "round,pad=0.2", "facecolor": colours["stop"], "linewidth": 0}
    width = max(leaves["idle"].max(), 1)
    text_colour = "white" if sum(to_rgb(colours["stop"])) < 1.7 else style.BLACK
    place: Look = {"ha": "center", "va": "center", "fontsize": style.small_font()}
    for leaf in leaves.itertuples():
        text = _leaf_text(leaf.probability, is_crowded=width >= 7)
        ax.text(leaf.idle, leaf.sensed, text, color=text_colour, bbox=box, **place)
    entries.append((Patch(facecolor=colours["stop"]), "stop, with its probability"))
    ax.set(xlim=(-0.7, width + 0.7), ylim=(max(leaves["sensed"].max(), 1) + 0.6, -0.6))
    ax.set(xlabel="channels found idle $s$", ylabel="channels sensed $k$")
    ax.grid(visible=False)
    _whole_ticks(ax)
    style.legend(ax, entries)
    return ax


def exponent_curves(results: Results, ax: Axes | None = None, *, point: int | None = None) -> Axes:
    """Draw Λ_A(θ) + Λ_S(−θ) for each policy, and mark its positive root θ*.

    Λ_A and Λ_S are the log moment generating functions of a period's arrivals and service, in the
    long run. θ is per packet.

    Parameters
    ----------
    results : Results
        From `analysis.run` or `analysis.load`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure of pyplot's.
    point : int, optional
        In a sweep, a value of the tables' `point` column. By default a stable point near the
        middle.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.
    """
    ax = style.axes(ax)
    point = selection.featured_point(results, point)
    if point not in set(results.exponents["point"]):
        return style.say_instead(ax, _ONLY_SIMULATED)
    groups = selection.coinciding_policies(results, point)
    entries: list[Entry] = []
    lowest = 0.0
    for index, group in enumerate(groups):
        curve = selection.rows_at(results.exponents, point=point, policy=group[0])
        total = curve["arrival_log_mgf"] + curve["service_log_mgf"]
        theta = selection.rows_at(results.policies, point=point, policy=group[0])["theta"].iloc[0]
        number = looks.all_policies(results).index(group[0])
        look = style.policy_line(index, len(groups), len(curve), number)
        (line,) = ax.plot(curve["theta"], total, **look)
        root = "θ* = ∞" if theta == math.inf else f"θ* = {theta:.5g}"
        if math.isnan(theta):  # an overloaded link that a buffer keeps stable
            root = "no θ*"
        entries.append((line, f"{style.joined(group)}: {root}"))
        if 0 < theta < math.inf:
            size = style.marker_size(1.4 - 0.7 * index / len(groups))
            ax.plot(theta, 0, color=look["color"], marker=look["marker"], markersize=size, zorder=4)
        lowest = min(lowest, total.min())
    ax.axhline(0, color=style.ink(), linewidth=0.8, zorder=1.5)
    if lowest < 0:
        ax.set_ylim(1.15 * lowest, min(max(ax.get_ylim()[1], -0.1 * lowest), -1.5 * lowest))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.set(title="Filled marks are the roots θ*", xlabel=r"$\theta$ (per packet)")
    ax.set_ylabel(r"$\Lambda_A(\theta) + \Lambda_S(-\theta)$ (per period)")
    style.legend(ax, entries)
    return ax


def _node_colours() -> dict[str, Any]:
    """In the order of the matrix's codes: 0, 1, and 2 for a node that cannot be reached."""
    import seaborn as sns

    colours = style.colours()
    return {
        "sense on": sns.set_hls_values(colours.of_series(1), l=0.9),
        "stop": colours.of_series(0),
        "unreachable": _UNREACHABLE_COLOUR,
    }


def _leaf_text(probability: float, is_crowded: bool) -> str:
    digits = 2 if is_crowded else 3
    if probability < 10**-digits:
        return f"{probability:.0e}".replace("e-0", "e-")
    text = f"{probability:.{digits}f}"
    return text.removeprefix("0") if is_crowded else text


def _whole_ticks(ax: Axes) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
