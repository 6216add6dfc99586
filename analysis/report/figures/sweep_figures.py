"""Figures against the swept keys: lines for one key, heat maps for two."""

import math
from collections.abc import Sequence
from dataclasses import replace

from matplotlib.axes import Axes

from analysis.methods import leading
from analysis.report.figures import delay_stats, sweep_rows
from analysis.report.figures.heat_map import heat_map
from analysis.report.figures.looks import method_label
from analysis.report.figures.sweep_lines import by_column, by_method, lines
from analysis.report.figures.sweep_rows import Slice, policy_and, sliced
from analysis.report.typography import style, theme
from analysis.results import Results
from analysis.wording import selection

_TAIL_LABEL = r"P(delay > $D_\mathrm{max}$)"


def sweep_curves(
    results: Results,
    ax: Axes | None = None,
    *,
    method: str | None = None,
    d_max: float | None = None,
    point: int | None = None,
    x: str = "",
    methods: Sequence[str] = (),
    policy: str | None = None,
    y: str = "late",
) -> Axes:
    """Draw P(delay > D_max) against the first swept key, with a line for each policy and method.

    A simulated point has its 95% confidence interval as an error bar, or is faint and on a dotted
    line if too few packets were late. Hatching marks where every policy is unstable.

    Parameters
    ----------
    results : Results
        From `analysis.run` or `analysis.load`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure of pyplot's.
    method : str, optional
        A method's name. By default the most trustworthy one that has values.
    d_max : float, optional
        One of the run's deadlines, in periods. By default the first.
    point : int, optional
        A value of the tables' `point` column. Swept keys that the figure does not show are held at
        their values there. By default a stable point near the middle.
    x : str, optional
        In place of the first key: another swept key, "load" (the `offered_load` of
        `Results.policies`) or "offered" (the traffic).
    methods : sequence of str, optional
        Several methods, in place of `method`.
    policy : str, optional
        A policy's name. By default all.
    y : {"late", "mean", "jitter", "lost", "carried", "collided"}, default "late"
        In place of the late share, a column of `Results.delay_stats`: the mean delay or the jitter,
        in periods; the share lost; the packets carried a period; or the share of channel time lost
        to collisions between radios. These take no `d_max`, and only the mean has error bars.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.

    Raises
    ------
    ValueError
        If no key is swept, or the results have no values of `y`.
    """
    if method and list(methods) not in ([], [method]):
        raise ValueError("give method or methods, not both")
    methods = [method] if method else methods
    if y == delay_stats.LATE:
        shown, methods = _tail(results, methods, d_max, point, x)
    else:
        shown, methods = _statistic(results, y, methods, d_max, point, x)
    rows = selection.rows_at(shown.rows, policy=policy) if policy else shown.rows
    ax = style.axes(ax)
    series = None
    subject = method_label(methods[0])
    if len(methods) > 1:
        series = by_method(results, rows, methods)
        subject = ""
        if rows["policy"].nunique() == 1:
            subject = style.label(rows["policy"].iloc[0])
    if y == delay_stats.LATE:
        ax.set_title(shown.title(subject))
        if lines(ax, results, rows, shown.keys[0], x, series):
            ax.set(yscale="log", ylabel=_TAIL_LABEL)
        return ax
    ax.set_title(sweep_rows.with_held(subject, shown.held))
    is_logarithmic = y == "lost" and (rows["y"] > 0).any()
    if lines(ax, results, rows, shown.keys[0], x, series, draws_zero=not is_logarithmic):
        ax.set_ylabel(delay_stats.STATISTICS[y].label)
        if is_logarithmic:
            ax.set_yscale("log")
        else:
            ax.set_ylim(0, 1.08 * ax.dataLim.y1 or 1)
    return ax


def curves_by_word(
    results: Results, ax: Axes, *, series: str, policy: str, d_max: float, point: int
) -> Axes:
    """One policy's P(delay > D_max) over two swept keys: a line for each word of `series`."""
    shown, (method,) = _tail(results, (), d_max, point, free=2)
    ax.set_title(shown.title(policy_and(policy, method_label(method))))
    rows = selection.rows_at(shown.rows, policy=policy)
    key = next(key for key in shown.keys if key != series)
    if lines(ax, results, rows, key, "", by_column(results, rows, series)):
        ax.set(yscale="log", ylabel=_TAIL_LABEL)
    return ax


def sweep_collisions(
    results: Results, ax: Axes | None = None, *, point: int | None = None, x: str = ""
) -> Axes:
    """Draw the collision rate against the first swept key, with a line for each policy.

    It is the `collision_rate` of `Results.policies`, in per cent.

    Parameters
    ----------
    results : Results
        From `analysis.run` or `analysis.load`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure of pyplot's.
    point : int, optional
        A value of the tables' `point` column. Swept keys that the figure does not show are held at
        their values there. By default a stable point near the middle.
    x : str, optional
        In place of the first key: another swept key, "load" (the `offered_load` of
        `Results.policies`) or "offered" (the traffic).

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.

    Raises
    ------
    ValueError
        If no key is swept.
    """
    table = results.policies[["point", "policy", "collision_rate", *results.info["sweep"]]]
    table = table.assign(d_max=selection.delays(results)[0])
    shown = sliced(results, table, None, point, x)
    ax = style.axes(ax)
    ax.set_title(sweep_rows.with_held("Harm to the primary users", shown.held))
    rows = shown.rows.assign(y=100 * shown.rows["collision_rate"], is_unstable=False)
    if lines(ax, results, rows, shown.keys[0], x):
        ax.set_ylabel("collision rate, full buffer (%)")
        ax.set_ylim(0, 1.08 * ax.dataLim.y1)
    return ax


def sweep_ratio(
    results: Results,
    ax: Axes | None = None,
    *,
    method: str | None = None,
    d_max: float | None = None,
    point: int | None = None,
    x: str = "",
) -> Axes:
    """Draw each policy's P(delay > D_max) over that of `optimal`, against the first swept key.

    If no policy has that name, the divisor is the lowest value at each point.

    Parameters
    ----------
    results : Results
        From `analysis.run` or `analysis.load`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure of pyplot's.
    method : str, optional
        A method's name. By default the most trustworthy one that has values.
    d_max : float, optional
        One of the run's deadlines, in periods. By default the first.
    point : int, optional
        A value of the tables' `point` column. Swept keys that the figure does not show are held at
        their values there. By default a stable point near the middle.
    x : str, optional
        In place of the first key: another swept key, "load" (the `offered_load` of
        `Results.policies`) or "offered" (the traffic).

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.

    Raises
    ------
    ValueError
        If no key is swept.
    """
    shown, (method,) = _tail(results, [method] if method else (), d_max, point, x)
    tail = shown.rows
    ax = style.axes(ax)
    base = "optimal" if "optimal" in set(tail["policy"]) else "lowest"
    among = tail if base == "lowest" else selection.rows_at(tail, policy=base)
    lowest = among.sort_values("y").drop_duplicates("point").set_index("point")
    base_tail = tail["point"].map(lowest["y"])
    rows = tail.drop(columns=["ci_low", "ci_high"]).assign(
        y=tail["y"] / base_tail.where(base_tail > 0),
        is_rough=tail["is_rough"] | tail["point"].map(lowest["is_rough"]).eq(True),
    )
    ax.set_title(shown.title(f"Ratio to the {base} policy, {method_label(method)}"))
    if lines(ax, results, rows, shown.keys[0], x):
        ax.set_ylabel(f"ratio to {style.label(base)}")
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
    """Draw one policy's P(delay > D_max) as a heat map over the first two swept keys.

    All policies share one colour scale. Tiles that are unstable, or have no value, are hatched.

    Parameters
    ----------
    results : Results
        From `analysis.run` or `analysis.load`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure of pyplot's.
    policy : str, optional
        A policy's name. By default the first.
    method : str, optional
        A method's name. By default the most trustworthy one that has values.
    d_max : float, optional
        One of the run's deadlines, in periods. By default the first.
    point : int, optional
        A value of the tables' `point` column. Swept keys that the figure does not show are held at
        their values there. By default a stable point near the middle.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.

    Raises
    ------
    ValueError
        If fewer than two keys are swept.
    """
    shown, (method,) = _tail(results, [method] if method else (), d_max, point, free=2)
    ax = style.axes(ax)
    policy = policy or selection.policy_names(results)[0]
    ax.set_title(shown.title(policy_and(policy, method_label(method))))
    seen = shown.rows["y"][shown.rows["y"] > 0].tolist() or [1]
    limits = (min(*seen, max(seen) / 10), max(seen))
    rows = selection.rows_at(shown.rows, policy=policy)
    heat_map(ax, results, rows, limits, "mako_r", _TAIL_LABEL)
    return ax


def sweep_ld_accuracy(
    results: Results,
    ax: Axes | None = None,
    *,
    policy: str | None = None,
    d_max: float | None = None,
    point: int | None = None,
    x: str = "",
) -> Axes:
    """Draw the LD estimate over the best reference, across a sweep.

    One swept key, or an `x`, gives a line for each policy. More give one policy's heat map, whose
    colours are centred on 1.

    Parameters
    ----------
    results : Results
        From `analysis.run` or `analysis.load`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure of pyplot's.
    policy : str, optional
        A policy's name. By default the first.
    d_max : float, optional
        One of the run's deadlines, in periods. By default the first.
    point : int, optional
        A value of the tables' `point` column. Swept keys that the figure does not show are held at
        their values there. By default a stable point near the middle.
    x : str, optional
        In place of the first key: another swept key, "load" (the `offered_load` of
        `Results.policies`) or "offered" (the traffic).

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.

    Raises
    ------
    ValueError
        If no key is swept.
    """
    free = ld_accuracy_keys(results, x)
    shown = sliced(results, sweep_rows.ratios(results, results.accuracy), d_max, point, x, free)
    rows = shown.rows
    used = rows.loc[rows["y"] > 0, "reference"].unique()
    meaning = f"LD / {' or '.join(map(method_label, used)) or 'reference'}"
    ax = style.axes(ax)
    if free == 1:
        ax.set_title(shown.title("Accuracy of LD"))
        if policy:
            rows = selection.rows_at(rows, policy=policy)
        if lines(ax, results, rows, shown.keys[0], x):
            ax.set_ylabel(meaning)
            style.ratio_axis(ax)
        return ax
    policy = policy or selection.policy_names(results)[0]
    ax.set_title(shown.title(policy_and(policy, "accuracy of LD")))
    seen = rows["y"][(rows["y"] > 0) & (rows["y"] < math.inf)]
    factor = max([2, *seen, *(1 / seen)])
    rows = selection.rows_at(rows, policy=policy)
    heat_map(ax, results, rows, (1 / factor, factor), theme.DIVERGING, meaning)
    return ax


def ld_accuracy_keys(results: Results, x: str) -> int:
    """How many swept keys `sweep_ld_accuracy` shows."""
    return 2 if len(selection.varied_keys(results)) > 1 and not x else 1


def _statistic(
    results: Results,
    y: str,
    methods: Sequence[str],
    d_max: float | None,
    point: int | None,
    x: str,
) -> tuple[Slice, list[str]]:
    """As `_tail`. A point without a value keeps its row, so that it can be hatched as unstable."""
    values, methods = delay_stats.rows_of(results, y, methods)
    if d_max:
        raise ValueError(f"--y {y} is the same at every deadline: choose none")
    case = ["point", "policy", "method"]
    tail = leading.rows_by(methods, results.tail, results.tail)
    cases = tail[[*case, "d_max", *results.info["sweep"]]]
    rows = cases.merge(values.filter([*case, "y", "ci_low", "ci_high"]), on=case, how="left")
    return sliced(results, rows, None, point, x), methods


def _tail(
    results: Results,
    methods: Sequence[str],
    d_max: float | None,
    point: int | None,
    x: str = "",
    free: int = 1,
) -> tuple[Slice, list[str]]:
    """The rows of those methods, or else of the most trustworthy one; and the methods."""
    shown = sliced(results, results.tail, d_max, point, x, free)
    methods = list(dict.fromkeys(methods)) or [leading.best_method(shown.rows)]
    rows = leading.rows_by(methods, shown.rows, results.tail)
    return replace(shown, rows=sweep_rows.estimates(rows)), methods
