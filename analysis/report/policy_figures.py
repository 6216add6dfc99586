"""Pictures of a policy: its matrix, its decision graph, and where its θ* comes from."""

import math

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from analysis.report import style
from analysis.report.style import Look
from analysis.report.tail_figures import policy_axes
from analysis.results import Results
from analysis.wording import selection

MOST_GRAPH_CHANNELS = 12

_NODE_KINDS = {"sense on": "#FFF3C4", "stop": "#08476B", "unreachable": "#B5B5B5"}
_MOST_DIGITS_CHANNELS = 16
_ONLY_SIMULATED = "This needs theory, and this link can only be simulated."


def policy_matrix(
    results: Results, ax: Axes | None = None, *, policy: str | None = None, point: int | None = None
) -> Axes:
    """The decision D[k, s] at each node, with the nodes that cannot be reached greyed."""
    ax, policy, point = policy_axes(results, ax, policy, point)
    found = results.policy(policy, point)
    kinds = np.where(found.reachable, found.matrix, 2)
    image = np.ma.masked_where(~np.tri(found.channels, dtype=bool), kinds)
    colours = ListedColormap(list(_NODE_KINDS.values()))
    ax.imshow(image, cmap=colours, vmin=0, vmax=2, aspect="auto", interpolation="nearest")
    ax.grid(visible=False)
    if found.channels <= _MOST_DIGITS_CHANNELS:
        for k, s in np.argwhere(np.tri(found.channels)).tolist():
            ink = (style.BLACK, "white", "#606060")[kinds[k, s]]
            digit = str(int(found.matrix[k, s]))
            ax.text(s, k, digit, ha="center", va="center", color=ink, fontsize=_small())
    _whole_ticks(ax)
    ax.set(xlabel="channels found idle $s$", ylabel="channels sensed $k$")
    patches = [(Patch(facecolor=c, edgecolor=style.GREY), kind) for kind, c in _NODE_KINDS.items()]
    style.legend(ax, patches)
    return ax


def decision_graph(
    results: Results, ax: Axes | None = None, *, policy: str | None = None, point: int | None = None
) -> Axes:
    """The paths that sensing can take, and the probability of each leaf. Up to 12 channels."""
    ax, policy, point = policy_axes(results, ax, policy, point)
    found = results.policy(policy, point)
    if found.channels > MOST_GRAPH_CHANNELS:
        return style.say_instead(
            ax, f"The graph is drawn for up to {MOST_GRAPH_CHANNELS} channels."
        )
    if point not in set(results.leaves["point"]):
        return style.say_instead(ax, _ONLY_SIMULATED)
    k, s = np.nonzero(found.reachable & ~found.matrix)
    entries: list[tuple[object, str]] = []
    for rise, dashes, meaning in ((1, "-", "idle"), (0, "--", "busy")):
        edges = [[(x, y), (x + rise, y + 1)] for x, y in zip(s, k, strict=True)]
        ax.add_collection(
            LineCollection(edges, colors=style.GREY, linestyles=dashes, linewidths=0.9)
        )
        entries.append((ax.plot([], [], dashes, color=style.GREY)[0], meaning))
    inner: Look = {
        "color": style.BLACK,
        "markerfacecolor": _NODE_KINDS["sense on"],
        "markersize": style.marker_size(1.1),
    }
    entries.append((ax.plot(s, k, "o", markeredgewidth=0.8, **inner)[0], "sense on"))
    leaves = selection.rows_at(results.leaves, point=point, policy=policy)
    leaves = leaves.groupby(["sensed", "idle"], as_index=False)["probability"].sum()
    box = {"boxstyle": "round,pad=0.2", "facecolor": _NODE_KINDS["stop"], "linewidth": 0}
    width = max(leaves["idle"].max(), 1)
    for leaf in leaves.itertuples():
        digits = 3 if width < 7 else 2
        text = f"{leaf.probability:.{digits}f}".removeprefix("0" if width >= 7 else "")
        text = (
            text
            if leaf.probability >= 10**-digits
            else f"{leaf.probability:.0e}".replace("e-0", "e-")
        )
        place: Look = {"ha": "center", "va": "center", "fontsize": _small()}
        ax.text(leaf.idle, leaf.sensed, text, color="white", bbox=box, **place)
    entries.append((Patch(facecolor=_NODE_KINDS["stop"]), "stop, with its probability"))
    ax.set(xlim=(-0.7, width + 0.7), ylim=(max(leaves["sensed"].max(), 1) + 0.6, -0.6))
    ax.set(xlabel="channels found idle $s$", ylabel="channels sensed $k$")
    ax.grid(visible=False)
    _whole_ticks(ax)
    style.legend(ax, entries)
    return ax


def exponent_curves(results: Results, ax: Axes | None = None, *, point: int | None = None) -> Axes:
    """Λ_A(θ) + Λ_S(−θ) for each policy. Its positive root, marked, is θ*."""
    ax, point = style.axes(ax), selection.featured_point(results, point)
    if point not in set(results.exponents["point"]):
        return style.say_instead(ax, _ONLY_SIMULATED)
    groups = selection.coinciding_policies(results, point)
    entries: list[tuple[object, str]] = []
    lowest = 0.0
    for index, group in enumerate(groups):
        curve = selection.rows_at(results.exponents, point=point, policy=group[0])
        total = curve["arrival_log_mgf"] + curve["service_log_mgf"]
        theta = selection.rows_at(results.policies, point=point, policy=group[0])["theta"].iloc[0]
        look = style.policy_line(
            index, len(groups), len(curve), selection.policy_names(results).index(group[0])
        )
        text = r"$\infty$" if theta == math.inf else f"{theta:.5g}"
        entries.append(
            (
                ax.plot(curve["theta"], total, **look)[0],
                rf"{style.joined(group)}: $\theta^*$ = {text}",
            )
        )
        if 0 < theta < math.inf:
            root = {key: look[key] for key in ("color", "marker")}
            ax.plot(
                theta,
                0,
                markersize=style.marker_size(1.4 - 0.7 * index / len(groups)),
                zorder=4,
                **root,
            )
        lowest = min(lowest, total.min())
    ax.axhline(0, color=style.BLACK, linewidth=0.8, zorder=1.5)
    if lowest < 0:
        ax.set_ylim(1.15 * lowest, min(max(ax.get_ylim()[1], -0.1 * lowest), -1.5 * lowest))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.set(title="Filled marks are the roots θ*", xlabel=r"$\theta$ (per packet)")
    ax.set_ylabel(r"$\Lambda_A(\theta) + \Lambda_S(-\theta)$ (per period)")
    style.legend(ax, entries)
    return ax


def _small() -> float:
    return min(mpl.rcParams["font.size"], 8)


def _whole_ticks(ax: Axes) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
