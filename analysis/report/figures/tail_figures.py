"""Figures against the delay d: the tail by each method, the policies side by side, LD's error."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from analysis.methods import leading, method_named
from analysis.methods.ld import Exponential
from analysis.report.figures import looks
from analysis.report.figures.looks import method_label
from analysis.report.typography import style
from analysis.report.typography.style import Entry, Look
from analysis.results import Results
from analysis.wording import selection

_SMALLEST = 1e-280
_BELOW_WHAT_WAS_SEEN = 1e-3


@dataclass(frozen=True)
class _Panel:
    """One point of some results on an Axes, whose x is `per_period` for each period."""

    results: Results
    ax: Axes
    point: int
    x: str

    @property
    def per_period(self) -> float:
        return style.per_period(self.results.info["period_seconds"], self.x)

    @property
    def end(self) -> float:
        """The last delay shown, in periods."""
        return max(math.floor(selection.delays(self.results)[-1] + 1e-9), 1) + 1

    def curve(self, policy: str, method: str) -> pd.DataFrame:
        """With the columns x and is_rough."""
        results = self.results
        if method == "auto":
            own = selection.rows_at(results.tail, point=self.point, policy=policy)
            method = next(iter(leading.usable(own[own["chosen_by"] != ""])["method"][::-1]), "")
        estimator = method_named(method)
        curve = selection.rows_at(results.curves, point=self.point, policy=policy, method=method)
        row = selection.rows_at(results.policies, point=self.point, policy=policy).iloc[0]
        is_slope = estimator.style.shape == "slope"  # any other line has a prefactor, and is stored
        if is_slope and isinstance(estimator, Exponential) and 0 < row["theta"] < math.inf:
            rate = estimator.rate(row["theta"], row["decay_rate"])
            d = np.linspace(0, min(self.end, -math.log(_SMALLEST) / rate), 200)
            curve = pd.DataFrame(
                {"d": d, "probability": np.exp(-rate * d), "ci_low": np.nan, "ci_high": np.nan}
            )
        is_rough = curve["ci_low"].isna() & estimator.is_random & (curve["probability"] < 0.5)
        if estimator.needs_recordings:
            is_beyond_recording = curve["probability"] < leading.reach(results)
            is_rough = (is_rough & curve["ci_low"].notna().any()) | is_beyond_recording
        return curve.assign(x=curve["d"] * self.per_period, is_rough=is_rough.cummax())

    def line(self, curve: pd.DataFrame, **look: Any) -> Any:
        """Delays are whole slots, so a tail is a staircase; with few of its steps shown, a line.

        Where it rests on too few late packets, it is faint and dotted.
        """
        gaps = np.diff(curve["d"])
        is_every_slot = len(gaps) > 0 and gaps.max() < 1.5 * gaps.min() and 8 < len(curve) <= 150
        look = {"drawstyle": "steps-post" if is_every_slot else "default"} | look
        sound = int((~curve["is_rough"]).sum())
        line = self.ax.plot(curve["x"][:sound], curve["probability"][:sound], **look)[0]
        if sound < len(curve):
            rough = curve[max(sound - 1, 0) :]
            faint: Look = {"color": look["color"], "drawstyle": look["drawstyle"]} | style.ROUGH
            self.ax.plot(rough["x"], rough["probability"], linewidth=style.line_width(), **faint)
        return line

    def band(self, curve: pd.DataFrame, line: Any) -> Patch:
        """Returns a stand-in for legends: matplotlib 3.10 ties a band's own to one figure."""
        step: Literal["post"] | None = "post" if line.get_drawstyle() == "steps-post" else None
        shade: Look = {"color": line.get_color(), "alpha": 0.22, "linewidth": 0}
        self.ax.fill_between(curve["x"], curve["ci_low"], curve["ci_high"], step=step, **shade)
        return Patch(**shade)

    def groups(self) -> Iterator[tuple[int, int, list[str]]]:
        """The policies that coincide: their number here, and the first one's among all."""
        names = looks.all_policies(self.results)
        for index, group in enumerate(selection.coinciding_policies(self.results, self.point)):
            yield index, names.index(group[0]), group

    def as_tail(self, entries: list[Entry]) -> Axes:
        """Give the panel the axes and the legend of a tail."""
        low = self._lowest_shown()
        self.ax.set(yscale="log", ylim=(low**1.03, low**-0.03), ylabel="P(delay > $d$)")
        self.ax.tick_params(axis="y", which="minor", labelleft=False)
        return self.with_delay_axis(entries + style.rough_entry(self.ax))

    def _lowest_shown(self) -> float:
        """The same in all panels of a point: the deepest tail, but not far below what was seen."""
        curves = selection.rows_at(self.results.curves, point=self.point)
        by_method = curves.groupby("method")["probability"].min()
        lows = by_method.tolist()
        if "ld" in set(self.results.tail["method"]):
            rates = selection.rows_at(self.results.policies, point=self.point)["decay_rate"]
            lows += np.exp(-rates[rates < math.inf] * self.end).tolist()
        seen = [low for name, low in by_method.items() if method_named(name).style.shape == "band"]
        limit = _SMALLEST
        if "replay" in by_method or 0 < len(seen) == len(by_method):
            limit = min(seen) * _BELOW_WHAT_WAS_SEEN
        return min(max(min(lows, default=0.1), limit), 0.1)

    def with_delay_axis(self, entries: list[Entry]) -> Axes:
        mark: Look = {"color": "#8a8a8a", "linewidth": style.line_width(0.6), "zorder": 1.5}
        marks = [
            self.ax.axvline(d * self.per_period, **mark) for d in selection.delays(self.results)
        ]
        self.ax.set_xlim(0, self.end * self.per_period * 1.02)
        style.delay_axis(self.ax, self.results.info["period_seconds"], self.x)
        style.legend(self.ax, [*entries, (marks[0], r"deadline $D_\mathrm{max}$")])
        return self.ax


def delay_tail(
    results: Results,
    ax: Axes | None = None,
    *,
    policy: str | None = None,
    point: int | None = None,
    x: str = "",
) -> Axes:
    """Draw P(delay > d) under one policy, by every method.

    A simulated tail has its 95% confidence band, and turns dotted where too few packets were late.
    Vertical lines mark the deadlines.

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
    x : {"", "periods", "time"}, optional
        The unit of the delay; by default periods. "time" needs `link.period`.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.

    Raises
    ------
    KeyError
        If the results have no such policy.

    Examples
    --------
    >>> import analysis
    >>> from analysis import report
    >>> config = {
    ...     "link": {"channels": 4, "p_idle": 0.6},
    ...     "arrivals": {"rates": [0, 2], "transition": [[0.8, 0.2], [0.5, 0.5]]},
    ...     "policies": ["optimal"],
    ...     "methods": ["ld"],
    ...     "d_max": [2],
    ... }
    >>> results = analysis.run(config, workers=1)
    >>> from matplotlib.figure import Figure
    >>> ax = report.delay_tail(results, Figure().add_subplot())
    >>> ax.get_title(), ax.get_yscale()
    ('optimal', 'log')
    """
    ax, policy, point = policy_axes(results, ax, policy, point)
    panel = _Panel(results, ax, point, x)
    entries: list[Entry] = []
    slopes_last = sorted(
        selection.shown_methods(results), key=lambda name: method_named(name).style.shape == "slope"
    )
    for method in slopes_last:
        curve = panel.curve(policy, method)
        if not curve.empty:
            entries.append(_by_method(panel, curve, method, len(entries)))
    if not entries:
        note = selection.rows_at(results.policies, point=point, policy=policy)["note"].iloc[0]
        return style.say_instead(ax, f"No tail to draw: {note or 'see the warnings'}.")
    return panel.as_tail(entries)


def policy_comparison(
    results: Results,
    ax: Axes | None = None,
    *,
    point: int | None = None,
    methods: Sequence[str] = (),
    x: str = "",
) -> Axes:
    """Draw P(delay > d) under each policy.

    Policies that decide alike share a line.

    Parameters
    ----------
    results : Results
        From `analysis.run` or `analysis.load`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure of pyplot's.
    point : int, optional
        In a sweep, a value of the tables' `point` column. By default a stable point near the
        middle.
    methods : sequence of str, optional
        The methods to draw, each with its own dashes. By default the most trustworthy one.
    x : {"", "periods", "time"}, optional
        The unit of the delay; by default periods. "time" needs `link.period`.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.
    """
    panel = _Panel(results, style.axes(ax), selection.featured_point(results, point), x)
    methods = methods or [leading.method_to_believe(results, panel.point)]
    panel.ax.set_title(f"All policies, by {', '.join(map(method_label, methods))}")
    groups = list(panel.groups())
    entries: list[Entry] = []
    for index, number, group in groups:
        for method in methods:
            curve = panel.curve(group[0], method)
            if curve.empty:
                continue
            look = style.policy_line(index, len(groups), len(curve), number)
            label = style.joined(group)
            if len(methods) > 1:
                look |= looks.method_dashes(method, methods)
                label += f", {method_label(method)}"
            line = panel.line(curve, **look, **_between_points(method))
            panel.band(curve, line)
            entries.append((line, label))
    if not entries:
        return style.say_instead(panel.ax, "No tail to draw: see the warnings.")
    return panel.as_tail(entries)


def ld_accuracy(
    results: Results, ax: Axes | None = None, *, point: int | None = None, x: str = ""
) -> Axes:
    """Draw the LD estimate over the best reference, against the delay d.

    There is a line for each policy. Below 1, LD is optimistic.

    Parameters
    ----------
    results : Results
        From `analysis.run` or `analysis.load`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure of pyplot's.
    point : int, optional
        In a sweep, a value of the tables' `point` column. By default a stable point near the
        middle.
    x : {"", "periods", "time"}, optional
        The unit of the delay; by default periods. "time" needs `link.period`.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes drawn on.
    """
    ax = style.axes(ax)
    point = selection.featured_point(results, point)
    panel = _Panel(results, ax, point, x)
    method = leading.best_method(selection.rows_at(results.tail, point=point))
    rates = selection.rows_at(results.policies, point=point).set_index("policy")["decay_rate"]
    groups = list(panel.groups())
    entries: list[Entry] = []
    for index, number, group in groups:
        curve = panel.curve(group[0], method)
        rate = rates[group[0]]
        if method_named(method).is_random and (method != "auto" or curve["ci_low"].notna().any()):
            curve = curve[curve["ci_low"].notna()]
        if not leading.is_reference(method) or curve.empty or not rate < math.inf:
            continue
        ratios = {
            column: _ld_over(curve[column], rate, curve["d"])
            for column in ("probability", "ci_low", "ci_high")
        }
        look = style.policy_line(index, len(groups), len(curve), number)
        line = ax.plot(curve["x"], ratios["probability"], **look)[0]
        panel.band(curve.assign(**ratios), line)
        entries.append((line, style.joined(group)))
    if not entries:
        return style.say_instead(ax, "No reference is at hand to check LD against.")
    ax.set(title="Below 1, LD is optimistic", ylabel=f"LD / {method_label(method)}")
    style.ratio_axis(ax)
    return panel.with_delay_axis(entries)


def _ld_over(reference: pd.Series, decay_rate: float, d: pd.Series) -> pd.Series:
    """exp(−decay_rate · d) / reference, by logarithms, since both may underflow."""
    log_ratio = -decay_rate * d - np.log(reference.clip(1e-300))
    return np.exp(log_ratio.clip(-600, 600))


def _between_points(method: str) -> Look:
    """A formula is known at a few delays. Drawn straight, a bound could dip below the tail."""
    estimator = method_named(method)
    if estimator.is_bound:
        return {"drawstyle": "steps-post"}
    if estimator.is_reference or estimator.is_random:
        return {}
    return {"drawstyle": "default"}


def _by_method(panel: _Panel, curve: pd.DataFrame, method: str, index: int) -> Entry:
    """One method's tail, in its own style. Markers take turns with those of the other methods."""
    drawn_as = method_named(method).style
    label = method_label(method)
    look: Look = {"color": style.colours().of_method(drawn_as.colour)}
    if drawn_as.shape == "line" and not method_named(method).is_reference:
        look = looks.method_line(method) | _between_points(method)
        if method_named(method).is_bound and curve["d"].diff().max() > 1:
            look["linestyle"] = "none"  # such long steps would make it look looser than it is
        return panel.line(curve, zorder=3, **look), label
    if drawn_as.shape in ("line", "slope"):
        return panel.line(curve, linestyle=drawn_as.dashes, zorder=3, **look), label
    look |= {
        "markersize": style.marker_size(1 + index % 3 / 6),
        "markeredgewidth": style.line_width(),
    }
    if drawn_as.shape == "bars":
        bars = [curve["probability"] - curve["ci_low"], curve["ci_high"] - curve["probability"]]
        return panel.ax.errorbar(
            curve["x"], curve["probability"], bars, fmt=drawn_as.marker, zorder=5, **look
        ), label
    share_of_axis = max(curve["d"].max() / panel.end, 1 / 20)
    stride = max(round(len(curve) / share_of_axis / 10), 1)  # ten markers across the panel
    first = min((index % 3 + 1) * stride // 4, len(curve) - 1)
    look |= {"marker": drawn_as.marker, "markevery": (first, stride), "markerfacecolor": "none"}
    line = panel.line(curve, linewidth=style.line_width(0.7), zorder=2.5, **look)
    if curve["ci_low"].isna().all():
        return line, label
    return (panel.band(curve, line), line), f"{label}, 95% band"


def policy_axes(
    results: Results, ax: Axes | None, policy: str | None, point: int | None
) -> tuple[Axes, str, int]:
    """Axes titled with the policy and those that coincide with it, and the defaults filled in."""
    ax = style.axes(ax)
    point = selection.featured_point(results, point)
    policy = policy or selection.policy_names(results)[0]
    groups = [g for g in selection.coinciding_policies(results, point) if policy in g]
    if not groups:
        raise KeyError(f"no policy {policy!r} in these results")
    ax.set_title(style.joined(groups[0]))
    return ax, policy, point
