"""Lines against a swept key, drawn by `seaborn.lineplot` from a tidy table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from analysis.report.figures import looks
from analysis.report.figures.sweep_axes import key_axis
from analysis.report.typography import style
from analysis.report.typography.style import Entry, Look
from analysis.results import Results

_HATCHED: Look = {"facecolor": "none", "edgecolor": "#b5b5b5", "hatch": "////", "linewidth": 0}
_MOST_MARKERS = 25


@dataclass(frozen=True)
class Series:
    """One line: its text in the legend, and a look such as `style.policy_line` gives."""

    label: str
    look: Look


Lines = tuple[pd.Series, dict[str, Series]]
"""The name of each row's line, and the line of each name."""


def lines(
    ax: Axes,
    results: Results,
    rows: pd.DataFrame,
    key: str,
    x: str,
    series: Lines | None = None,
    draws_zero: bool = False,
) -> bool:
    """Draw the column y against a swept key, or against the "load" or "offered" that `x` names.

    By default each policy has a line. Returns whether there was a value to draw.
    """
    axis = key_axis(results, rows, key, x)
    is_unstable = rows["is_unstable"]
    values = rows["y"].where((draws_zero | (rows["y"] > 0)) & ~is_unstable)
    if values.isna().all():
        style.say_instead(ax, "No value to draw: see the warnings.")
        return False
    names, drawn_as = series or by_column(results, rows, "policy")
    table = rows.assign(series=names, x=axis.places, y=values)
    entries = draw_series(ax, table, drawn_as, are_joined=not axis.words)
    axis.apply_to(ax)
    entries += _hatch_unstable(ax, is_unstable.groupby(axis.places).all())
    style.legend(ax, entries)
    return True


def by_column(results: Results, rows: pd.DataFrame, column: str) -> Lines:
    """A line for each policy, or for each word of a swept key."""
    names = [name for name in results.policies[column].unique() if name in set(rows[column])]
    # The words of a key come after the policies, so as not to be taken for them.
    order = looks.all_policies(results)
    series = {}
    for index, name in enumerate(names):
        number = order.index(name) if column == "policy" else len(order) + index
        points = rows.loc[rows[column] == name, "y"].count()
        look = style.policy_line(index, len(names), points, number)
        series[name] = Series(style.label(name), look)
    return rows[column], series


def by_method(results: Results, rows: pd.DataFrame, methods: Sequence[str]) -> Lines:
    """A line for each method in its own look; or, of several policies, for each pair."""
    series = {}
    if rows["policy"].nunique() == 1:
        stride = max(len(rows) // len(methods) // _MOST_MARKERS, 1)
        for index, method in enumerate(methods):
            look = looks.method_line(method) | {"markevery": (index % stride, stride)}
            series[method] = Series(looks.method_label(method), look)
        return rows["method"], series
    for policy, line in by_column(results, rows[rows["method"] == methods[0]], "policy")[1].items():
        for method in methods:
            label = f"{line.label}, {looks.method_label(method)}"
            look = line.look
            if len(methods) > 1:
                look = look | looks.method_dashes(method, methods)
            series[f"{method} {policy}"] = Series(label, look)
    return rows["method"] + " " + rows["policy"], series


def draw_series(
    ax: Axes, table: pd.DataFrame, series: dict[str, Series], are_joined: bool = True
) -> list[Entry]:
    """Draw a table with the columns series, x and y, and perhaps ci_low, ci_high and is_rough.

    A line breaks where y is missing, and is faint and dotted where it is rough. Returns the
    legend's entries.
    """
    import seaborn as sns

    table = table.sort_values("x", kind="stable")
    has_value = np.isfinite(table["x"]) & np.isfinite(table["y"])
    table = table.assign(is_rough=has_value & table.get("is_rough", False))
    # seaborn would join the points on both sides of a gap, so each stretch is a unit of its own.
    is_gap = ~has_value | table["is_rough"]
    points = table.assign(stretch=is_gap.groupby(table["series"]).cumsum())[~is_gap]
    earlier = len(ax.lines)
    if len(points):
        sns.lineplot(
            points,
            x="x",
            y="y",
            hue="series",
            hue_order=list(series),
            palette={name: each.look["color"] for name, each in series.items()},
            units="stretch",
            estimator=None,
            legend=False,
            ax=ax,
        )
    drawn = iter(ax.lines[earlier:])
    entries = []
    for name, each in series.items():
        look = each.look | {"markeredgecolor": each.look["color"]}
        if not are_joined:
            look |= {"linestyle": "none", "markevery": 1}
        sound = points[points["series"] == name]
        stretches = [next(drawn) for _ in range(sound["stretch"].nunique())] or ax.plot([], [])
        for line in stretches:
            line.set(**look)
            if np.size(line.get_xdata()) == 1:  # it has no length, so only a marker can show it
                line.set_markevery(1)
        entries.append((stretches[0], each.label))
        _error_bars(ax, sound, look["color"])
        _rough_points(ax, table[table["series"] == name], look)
    return entries + style.rough_entry(ax)


def _error_bars(ax: Axes, rows: pd.DataFrame, colour: str) -> None:
    """seaborn draws only intervals that it has estimated itself."""
    if "ci_low" not in rows:
        return
    rows = rows.dropna(subset=["ci_low", "ci_high"])
    if rows.empty:
        return
    lengths = np.maximum([rows["y"] - rows["ci_low"], rows["ci_high"] - rows["y"]], 0)
    width = style.line_width(0.8)
    ax.errorbar(
        rows["x"],
        rows["y"],
        lengths,
        fmt="none",
        color=colour,
        elinewidth=width,
        capthick=width,
        capsize=style.marker_size(0.4),
    )


def _rough_points(ax: Axes, rows: pd.DataFrame, look: Look) -> None:
    """With a dotted line to their neighbours."""
    is_rough = rows["is_rough"]
    if not is_rough.any():
        return
    is_near = is_rough | is_rough.shift(1, fill_value=False) | is_rough.shift(-1, fill_value=False)
    faint: Look = look | style.ROUGH | {"markevery": is_rough.tolist(), "alpha": 0.5}
    if look["linestyle"] == "none":
        faint["linestyle"] = "none"
    ax.plot(rows["x"], rows["y"].where(is_near), **faint)


def _hatch_unstable(ax: Axes, is_unstable: pd.Series) -> list[Entry]:
    """Each such value of the index is hatched, halfway to its neighbours."""
    values = is_unstable.index.to_numpy(float)
    edges = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
    changes = np.flatnonzero(np.diff(is_unstable.to_numpy(int), prepend=0, append=0))
    spans = [ax.axvspan(edges[a], edges[b], **_HATCHED) for a, b in changes.reshape(-1, 2)]
    return [(spans[0], "unstable")] if spans else []
