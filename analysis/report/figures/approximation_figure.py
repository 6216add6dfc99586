"""Each approximation and bound over the reference, against the deadline or across a sweep."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes

from analysis.methods import method_named
from analysis.report.figures import looks, sweep_rows
from analysis.report.figures.sweep_lines import by_method, draw_series, lines
from analysis.report.typography import style
from analysis.results import Results
from analysis.wording import selection

HIGHEST_BOUND = 1e4
NO_RATIOS = (
    "there is no approximation with a reference to divide it by: run with methods such as "
    "[ld, ld_refined, exact]"
)


def approximations(
    results: Results,
    ax: Axes | None = None,
    *,
    policy: str | None = None,
    methods: Sequence[str] = (),
    d_max: float | None = None,
    point: int | None = None,
    x: str = "",
) -> Axes:
    """Draw each approximation and bound over the reference, as `Results.approximations` has them.

    A sweep is drawn against its first key, and any other run against its deadlines. Below 1, a
    method is optimistic. Error bars show the 95% confidence interval of a simulated reference.
    Beside estimates, a bound that is over 10,000 times too high runs off the top.

    Parameters
    ----------
    results : Results
        From `analysis.run` or `analysis.load`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure of pyplot's.
    policy : str, optional
        A policy's name. By default all.
    methods : sequence of str, optional
        The approximations and bounds to draw. By default all that the run asked for.
    d_max : float, optional
        Across a sweep, one of the run's deadlines, in periods. By default the first.
    point : int, optional
        A value of the tables' `point` column. Swept keys that the figure does not show are held at
        their values there. By default a stable point near the middle.
    x : str, optional
        "periods" or "time" for the deadlines; "load", "offered" or a swept key for a sweep.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.

    Raises
    ------
    ValueError
        If a method is no approximation of these results, or `x` or `d_max` does not suit them.
    """
    known = compared_methods(results)
    if not known:
        return style.say_instead(style.axes(ax), NO_RATIOS)
    references = set(results.approximations["reference"])
    for method in methods:
        if method not in known and method not in references:
            raise ValueError(f"{method} has no ratio to a reference; these do: {', '.join(known)}")
    methods = [method for method in methods if method in known] or known
    rows = results.approximations[results.approximations["method"].isin(methods)]
    rows = sweep_rows.ratios(results, rows)
    if policy:
        rows = selection.rows_at(rows, policy=policy)
    subject = ""
    if rows["policy"].nunique() == 1:
        subject = style.label(rows["policy"].iloc[0])
    ax = style.axes(ax)
    if is_across_sweep(results, x):
        shown = sweep_rows.sliced(results, rows, d_max, point, x)
        rows = shown.rows
        ax.set_title(shown.title(subject))
        if not lines(ax, results, rows, shown.keys[0], x, by_method(results, rows, methods)):
            return ax
    else:
        if d_max:
            raise ValueError("against the delay, every deadline is drawn: leave --d-max out")
        rows = selection.rows_at(rows, point=selection.featured_point(results, point))
        held = sweep_rows.held_values(results, [results.info.get("quiet_key", "")], point)
        ax.set_title(sweep_rows.with_held(subject or "All policies", held))
        if not (rows["y"] > 0).any():
            return style.say_instead(ax, "No value to draw: see the warnings.")
        _against_deadlines(ax, results, rows, methods, x)
    used = rows.loc[rows["y"] > 0, "reference"].unique()
    ax.set_ylabel(f"ratio to {' or '.join(map(looks.method_label, used))}")
    style.ratio_axis(ax, is_logarithmic=True)
    _cut_off_loose_bounds(ax, rows[rows["y"] > 0])
    return ax


def _cut_off_loose_bounds(ax: Axes, rows: pd.DataFrame) -> None:
    """A bound can be 1e10 times too high, which would flatten the estimates. Each still shows."""
    is_bound = rows["method"].map(lambda method: method_named(method).is_bound)
    if is_bound.all():
        return
    needed = [*rows.loc[~is_bound, "y"], *rows[is_bound].groupby("method")["y"].min()]
    top = max(HIGHEST_BOUND, 3 * max(needed))
    if rows["y"].max() > top:
        ax.set_ylim(min(*needed, 1) / 2, top)


def compared_methods(results: Results) -> list[str]:
    """Those of the report's methods that have a ratio to a reference somewhere."""
    table = results.approximations
    compared = set(table.loc[table["ratio"] > 0, "method"])
    return [method for method in selection.shown_methods(results) if method in compared]


def is_across_sweep(results: Results, x: str) -> bool:
    return bool(selection.varied_keys(results)) and x not in ("periods", "time")


def _against_deadlines(
    ax: Axes, results: Results, rows: pd.DataFrame, methods: Sequence[str], x: str
) -> None:
    period = results.info["period_seconds"]
    names, series = by_method(results, rows, methods)
    places = rows["d_max"] * style.per_period(period, x)
    table = rows.assign(series=names, x=places, y=rows["y"].where(rows["y"] > 0))
    entries = draw_series(ax, table, series)
    ax.set_xlim(0, 1.05 * places.max())
    style.delay_axis(ax, period, x)
    style.legend(ax, entries)
