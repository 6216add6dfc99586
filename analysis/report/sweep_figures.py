"""Figures against the swept keys: lines for one key, heat maps for two.

Any further key is held at its value at `point`. `d_max` defaults to the first, and `method` to
the most trustworthy at hand.
"""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from analysis.methods import method_named
from analysis.report import style
from analysis.report.style import Look
from analysis.results import Results
from analysis.results.status import Status
from analysis.wording import selection

_UNITS = {
    "arrivals.scale": "× the rates",
    "arrivals.rates": "packets a period",
    "link.channels": "channels",
    "link.slots": "slots a period",
    "link.packets_per_slot": "packets a slot",
    "link.regimes.packets_per_slot": "packets a slot",
    **dict.fromkeys(("link.p_idle", "link.regimes.p_idle", "link.memory"), "probability"),
    **dict.fromkeys(("link.sensing.false_alarm", "link.sensing.missed_detection"), "probability"),
}
_TAIL_LABEL = r"P(delay > $D_\mathrm{max}$), share of packets"
_MOST_TICKS = 7
_MOST_LABELLED_TILES = (12, 7)


def sweep_curves(
    results: Results,
    ax: Axes | None = None,
    *,
    method: str | None = None,
    d_max: float | None = None,
    point: int | None = None,
) -> Axes:
    """P(delay > D_max) against the first swept key, a line for each policy."""
    tail, method, d_max = _tail(results, method, d_max, point, free=1)
    ax = style.axes(ax)
    ax.set_title(_title(method, d_max))
    if _lines(ax, results, tail, "probability"):
        ax.set(yscale="log", ylabel=_TAIL_LABEL)
    return ax


def curves_by_word(
    results: Results, ax: Axes, *, series: str, policy: str, d_max: float, point: int
) -> Axes:
    """One policy's P(delay > D_max) over two swept keys: a line for each word of `series`."""
    tail, method, d_max = _tail(results, None, d_max, point, free=2)
    ax.set_title(f"{style.label(policy)}: {_title(method, d_max)}")
    if _lines(ax, results, selection.rows_at(tail, policy=policy), "probability", series):
        ax.set(yscale="log", ylabel=_TAIL_LABEL)
    return ax


def sweep_collisions(results: Results, ax: Axes | None = None, *, point: int | None = None) -> Axes:
    """The collision rate against the first swept key, a line for each policy."""
    table = results.policies.drop(columns="theta").assign(d_max=selection.delays(results)[0])
    ax, (rows, _) = style.axes(ax), _slice(results, table, None, point, free=1)
    ax.set_title("Harm to the primary users")
    if _lines(ax, results, rows.assign(share=100 * rows["collision_rate"], theta=1), "share"):
        ax.set_ylabel("collision rate (% of their air time)")
        ax.set_ylim(bottom=0)
    return ax


def sweep_ratio(
    results: Results,
    ax: Axes | None = None,
    *,
    method: str | None = None,
    d_max: float | None = None,
    point: int | None = None,
) -> Axes:
    """Each policy's P(delay > D_max) over that of `optimal`, or else over the lowest."""
    tail, method, d_max = _tail(results, method, d_max, point, free=1)
    ax, base = style.axes(ax), "optimal" if "optimal" in set(tail["policy"]) else "lowest"
    among = tail if base == "lowest" else selection.rows_at(tail, policy=base)
    floor = tail["point"].map(among.groupby("point")["probability"].min())
    ax.set_title(f"Ratio to the {base} policy, {_title(method, d_max)}")
    if _lines(
        ax, results, tail.assign(ratio=tail["probability"] / floor.where(floor > 0)), "ratio"
    ):
        ax.set_ylabel(f"policy / {base} (ratio)")
        style.ratio_axis(ax)
    return ax


def sweep_map(
    results: Results,
    ax: Axes | None = None,
    *,
    policy: str | None = None,
    method: str | None = None,
    d_max: float | None = None,
    point: int | None = None,
) -> Axes:
    """A heat map of one policy's P(delay > D_max) over the first two swept keys."""
    tail, method, d_max = _tail(results, method, d_max, point, free=2)
    ax, policy = style.axes(ax), policy or selection.policy_names(results)[0]
    ax.set_title(f"{style.label(policy)}: {_title(method, d_max)}")
    seen = tail["probability"][tail["probability"] > 0].tolist() or [1]
    scale = LogNorm(min(*seen, max(seen) / 10), max(seen))
    rows = selection.rows_at(tail, policy=policy)
    _heat_map(ax, results, rows, "probability", scale, "mako_r", r"P(delay > $D_\mathrm{max}$)")
    return ax


def sweep_ld_accuracy(
    results: Results,
    ax: Axes | None = None,
    *,
    policy: str | None = None,
    d_max: float | None = None,
    point: int | None = None,
) -> Axes:
    """LD over the best reference: lines for one swept key, one policy's heat map for more."""
    free = min(len(selection.varied_keys(results)), 2)
    ax, (rows, d_max) = style.axes(ax), _slice(results, results.accuracy, d_max, point, free)
    if free == 1:
        ax.set_title(_title("Accuracy of LD", d_max))
        if _lines(ax, results, rows, "ratio"):
            ax.set_ylabel("LD / reference (ratio)")
            style.ratio_axis(ax)
        return ax
    policy = policy or selection.policy_names(results)[0]
    ax.set_title(f"{style.label(policy)}: {_title('accuracy of LD', d_max)}")
    seen = rows["ratio"][rows["ratio"] > 0].tolist() or [1]
    scale = LogNorm(min(*seen, 0.5), max(*seen, 1))
    rows = selection.rows_at(rows, policy=policy)
    _heat_map(ax, results, rows, "ratio", scale, "rocket", "LD / reference (ratio)")
    return ax


def _title(subject: str, d_max: float) -> str:
    return rf"{method_named(subject).style.label or subject}, $D_\mathrm{{max}}$ = {d_max:g}"


def _tail(
    results: Results, method: str | None, d_max: float | None, point: int | None, free: int
) -> tuple[pd.DataFrame, str, float]:
    tail, d_max = _slice(results, results.tail, d_max, point, free)
    method = method or selection.best_method(tail)
    tail = selection.rows_at(tail, method=method)
    trusted = tail["probability"].mask(tail["status"] == Status.DOUBTFUL_WEIGHTS)
    return tail.assign(probability=trusted), method, d_max


def _slice(
    results: Results, table: pd.DataFrame, d_max: float | None, point: int | None, free: int
) -> tuple[pd.DataFrame, float]:
    """The rows at one D_max in which only the first `free` keys vary, with each one's θ*."""
    keys = selection.varied_keys(results)
    if len(keys) < max(free, 1):
        raise ValueError(f"this figure needs a sweep over {max(free, 1)} keys, not {len(keys)}")
    d_max = d_max or selection.delays(results)[0]
    held = selection.rows_at(results.policies, point=selection.featured_point(results, point))
    rows = selection.rows_at(table, d_max=d_max, **{key: held[key].iloc[0] for key in keys[free:]})
    return rows.merge(results.policies[["point", "policy", "theta"]]), d_max


def _axis_label(results: Results, key: str) -> str:
    if key == "link.channels" and results.info["slots_follow_channels"]:
        return f"{key} (K = W: as many slots as channels)"
    unit = _UNITS.get(re.sub(r"(\.\d+)+$", "", key))
    return f"{key} ({unit})" if unit else key


def _lines(
    ax: Axes, results: Results, rows: pd.DataFrame, column: str, series: str = "policy"
) -> bool:
    """A line for each value of `series`, against the first other swept key."""
    key = next(key for key in selection.varied_keys(results) if key != series)
    names, words = results.policies[series].unique(), _words(results, key)
    if words:
        rows = rows.assign(**{key: rows[key].map(words.index)})
    rows = rows.assign(shown=rows[column].where((rows[column] > 0) & (rows["theta"] != 0)))
    if rows["shown"].isna().all():
        style.say_instead(ax, "No value to draw: see the warnings.")
        return False
    entries: list[tuple[Any, str]] = []
    # Nothing lies between two words or files, but something does between 10ms and 20ms.
    is_unordered = not all(re.match(r"-?[\d.]+[a-zµ]*$", word, re.IGNORECASE) for word in words)
    for index, name in enumerate(names):
        own = rows[rows[series] == name].sort_values(key)
        look = style.policy_line(index, len(names), own["shown"].count())
        look |= {"linestyle": "none", "markevery": 1} if is_unordered else {}
        entries.append((ax.plot(own[key], own["shown"], **look)[0], style.label(name)))
        if column == "probability" and is_unordered:
            ax.vlines(own[key], own["ci_low"], own["ci_high"], color=look["color"])
        elif column == "probability" and own["ci_low"].notna().any():
            band: Look = {"color": look["color"], "alpha": 0.2, "linewidth": 0}
            ax.fill_between(own[key], own["ci_low"], own["ci_high"], **band)
    unstable = rows["theta"].eq(0).groupby(rows[key]).all().loc[lambda is_so: is_so].index
    if len(unstable):
        top: Look = {"transform": ax.get_xaxis_transform(), "color": style.GREY, "clip_on": False}
        entries.append((ax.plot(unstable, np.ones(len(unstable)), "x", **top)[0], "all unstable"))
    values = np.unique(rows[key])
    if words:
        _word_ticks(ax.xaxis, words, _MOST_TICKS, 0)
        ax.set_xlim(-0.5, len(words) - 0.5)
    elif values[0] > 0 and values[-1] > 30 * values[0] and np.median(values) < values.mean() / 1.5:
        ax.set_xscale("log")
    elif rows[key].dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel(_axis_label(results, key))
    style.legend_below(ax, entries)
    return True


def _words(results: Results, key: str) -> list[str]:
    """The values of a key that are not numbers, as they were listed."""
    return list(results.policies[key].unique()) if key in results.info["sweep_words"] else []


def _word_ticks(axis: Axis, words: list[str], most: int, offset: float) -> None:
    shown = range(0, len(words), -(-len(words) // most))
    labels = [style.label(words[n]) for n in shown]
    is_crowded = axis is axis.axes.xaxis and len(labels) * max(map(len, labels)) > 48
    slant: Look = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axis.set_ticks([n + offset for n in shown], labels, **slant)


def _heat_map(
    ax: Axes,
    results: Results,
    rows: pd.DataFrame,
    column: str,
    scale: LogNorm,
    palette: str,
    meaning: str,
) -> None:
    import seaborn as sns  # see `style.house_style`

    across, up = selection.varied_keys(results)[:2]
    order = {"index": _words(results, up) or None, "columns": _words(results, across) or None}
    thetas, grid = (
        rows.pivot(index=up, columns=across, values=name).reindex(**order)
        for name in ("theta", column)
    )
    values = grid.where((grid > 0) & (thetas != 0)).to_numpy()
    colours = sns.color_palette(palette, as_cmap=True)
    mesh = ax.pcolormesh(np.ma.masked_invalid(values), norm=scale, cmap=colours)
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.045, 1)), label=meaning)
    if column == "ratio" and scale.vmax < 100 * scale.vmin:  # type: ignore[operator]
        style.plain_log_ticks(bar.ax)
    ax.grid(visible=False)
    for axis, ticks, key in ((ax.xaxis, grid.columns, across), (ax.yaxis, grid.index, up)):
        words = _words(results, key) or [f"{tick:.3g}" for tick in ticks]
        _word_ticks(axis, words, _MOST_TICKS if axis is ax.xaxis else 12, 0.5)
        axis.set_label_text(_axis_label(results, key))
    if all(size <= most for size, most in zip(values.shape, _MOST_LABELLED_TILES, strict=True)):
        for y, x in np.argwhere(values > 0):
            ink = "white" if sum(colours(scale(values[y, x]))[:3]) < 1.5 else style.BLACK
            text = f"{values[y, x]:.2g}" if values[y, x] >= 0.01 else f"{values[y, x]:.0e}"
            ax.text(x + 0.5, y + 0.5, text, ha="center", va="center", color=ink, fontsize=7)
    entries = []
    for hatch, where, text in (
        ("////", (thetas == 0).to_numpy(), "unstable"),
        ("...", (thetas != 0).to_numpy() & np.isnan(values), "0, or no value"),
    ):
        if where.any():
            look: Look = {
                "facecolor": "white",
                "edgecolor": "#999999",
                "hatch": hatch,
                "linewidth": 0,
            }
            y, x = np.nonzero(where)
            corners = np.column_stack([x, y])[:, None] + np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
            ax.add_collection(PolyCollection(list(corners), **look))
            entries.append((Patch(**look), text))
    style.legend_below(ax, entries)
