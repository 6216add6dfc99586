"""Figures against the delay d: the tail by each method, the policies side by side, LD's error."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from analysis.methods import method_named
from analysis.methods.ld import Exponential
from analysis.methods.method import Style
from analysis.report import style
from analysis.report.style import Look
from analysis.results import Results
from analysis.wording import selection

_Entries = list[tuple[Any, str]]

_SMALLEST = 1e-280


def delay_tail(
    results: Results, ax: Axes | None = None, *, policy: str | None = None, point: int | None = None
) -> Axes:
    """P(delay > d) under one policy (by default the first), by every method."""
    ax, policy, point = policy_axes(results, ax, policy, point)
    row = selection.rows_at(results.policies, point=point, policy=policy).iloc[0]
    curves = dict(
        list(selection.rows_at(results.curves, point=point, policy=policy).groupby("method"))
    )
    methods = {name: method_named(name) for name in selection.shown_methods(results)}
    entries: _Entries = []
    for name in filter(curves.__contains__, methods):
        entries.append(_curve(ax, curves[name], name, len(entries), _end(results)))
    for name, method in methods.items():
        if isinstance(method, Exponential) and 0 < row["theta"] < math.inf:
            rate = method.rate(row["theta"], row["decay_rate"])
            entries.append((_slope(ax, results, rate, method.style), method.style.label or name))
    if not entries:
        return style.say_instead(ax, f"No tail to draw: {row['note'] or 'see the warnings'}.")
    return _finish(ax, results, point, entries)


def policy_comparison(
    results: Results, ax: Axes | None = None, *, point: int | None = None
) -> Axes:
    """P(delay > d) under each policy, by the most trustworthy method at hand."""
    ax, point = style.axes(ax), selection.featured_point(results, point)
    method = selection.best_method(selection.rows_at(results.tail, point=point))
    ax.set_title(f"All policies, by {method}")
    policies, entries = _distinct_policies(results, point, method), []
    shape = method_named(method).style.shape
    for index, (label, curve, rate) in enumerate(policies):
        if shape == "slope" and 0 < rate < math.inf:
            d = np.linspace(0, min(_end(results), -math.log(_SMALLEST) / rate), 60)
            curve = pd.DataFrame({"d": d, "probability": np.exp(-rate * d)})
        if len(curve):
            look = style.policy_line(index, len(policies), len(curve))
            look |= {"drawstyle": "default"} if shape in ("slope", "bars") else {}
            entries.append((_line(ax, curve, **look), label))
    if not entries:
        return style.say_instead(ax, "No tail to draw: see the warnings.")
    return _finish(ax, results, point, entries)


def ld_accuracy(results: Results, ax: Axes | None = None, *, point: int | None = None) -> Axes:
    """The LD estimate over the best reference, against d. Below 1, LD is optimistic."""
    ax, point = style.axes(ax), selection.featured_point(results, point)
    method = selection.best_method(selection.rows_at(results.tail, point=point))
    policies, entries = _distinct_policies(results, point, method), []
    for index, (label, curve, rate) in enumerate(policies):
        curve = curve[curve["ci_low"].notna()] if method_named(method).is_random else curve
        if not method_named(method).is_reference or curve.empty or not rate < math.inf:
            continue
        look = style.policy_line(index, len(policies), len(curve))
        ratios = {
            column: np.exp(
                (-rate * curve["d"] - np.log(curve[column].clip(1e-300))).clip(-600, 600)
            )
            for column in ("probability", "ci_low", "ci_high")
        }
        entries.append((ax.plot(curve["d"], ratios["probability"], **look)[0], label))
        band: Look = {"color": look["color"], "alpha": 0.18, "linewidth": 0}
        ax.fill_between(curve["d"], ratios["ci_high"], ratios["ci_low"], **band)
    if not entries:
        return style.say_instead(ax, "No reference is at hand to check LD against.")
    ax.set(title="Below 1, LD is optimistic", ylabel=f"LD / {method} (ratio)")
    style.ratio_axis(ax)
    return _with_delay_axis(ax, results, entries)


def _distinct_policies(
    results: Results, point: int, method: str
) -> list[tuple[str, pd.DataFrame, float]]:
    """The label, the curve by `method` and the decay rate of each policy that differs."""
    curves = selection.rows_at(results.curves, point=point, method=method)
    rates = selection.rows_at(results.policies, point=point).set_index("policy")["decay_rate"]
    return [
        (style.joined(group), selection.rows_at(curves, policy=group[0]), rates[group[0]])
        for group in selection.coinciding_policies(results, point)
    ]


def _end(results: Results) -> float:
    return max(math.floor(selection.delays(results)[-1] + 1e-9), 1) + 1


def _line(ax: Axes, curve: pd.DataFrame, **look: Any) -> Any:
    """Delays are whole slots, so a tail is a staircase; with few of its steps shown, a line."""
    gaps = np.diff(curve["d"])
    is_every_slot = len(gaps) > 0 and gaps.max() < 1.5 * gaps.min() and len(curve) <= 150
    usual: Look = {"linewidth": 1.1, "drawstyle": "steps-post" if is_every_slot else "default"}
    return ax.plot(curve["d"], curve["probability"], **usual | look)[0]


def _curve(ax: Axes, curve: pd.DataFrame, method: str, index: int, end: float) -> tuple[Any, str]:
    """One method's tail, in its own style. Markers take turns with those of the other methods."""
    own = method_named(method).style
    colour, label = style.colour(own.colour), own.label or method
    if own.shape == "line":
        return _line(ax, curve, color=colour, linestyle=own.dashes, zorder=3), label
    if own.shape == "bars":
        bars = [curve["probability"] - curve["ci_low"], curve["ci_high"] - curve["probability"]]
        look: Look = {"fmt": own.marker, "color": colour, "markersize": 7, "markeredgewidth": 1.6}
        return ax.errorbar(curve["d"], curve["probability"], bars, zorder=5, **look), label
    stride = max(round(len(curve) * end / max(curve["d"].max(), end / 20) / 10), 1)
    first = min((index % 3 + 1) * stride // 4, len(curve) - 1)
    look = {"markevery": (first, stride), "markerfacecolor": "none", "markeredgewidth": 1.2}
    look |= {"color": colour, "marker": own.marker, "markersize": 5.5 + index % 3}
    line = _line(ax, curve, linewidth=0.8, zorder=2.5, **look)
    if curve["ci_low"].isna().all():
        return line, label
    step = "post" if line.get_drawstyle() == "steps-post" else None
    shade: Look = {"color": colour, "alpha": 0.25, "linewidth": 0, "step": step}
    band = ax.fill_between(curve["d"], curve["ci_low"], curve["ci_high"], **shade)
    return (band, line), f"{label}, 95% band"


def _slope(ax: Axes, results: Results, rate: float, own: Style) -> Any:
    end = min(_end(results), -math.log(_SMALLEST) / rate)
    look: Look = {"color": style.colour(own.colour), "linestyle": own.dashes}
    return ax.plot([0, end], [1, math.exp(-rate * end)], **look)[0]


def _finish(ax: Axes, results: Results, point: int, entries: _Entries) -> Axes:
    """All panels of a point get the same range, down to the deepest D_max."""
    lows = selection.rows_at(results.curves, point=point)["probability"].tolist()
    rates = selection.rows_at(results.policies, point=point)["decay_rate"]
    if "ld" in set(results.tail["method"]):
        lows += np.exp(-rates[rates < math.inf] * _end(results)).tolist()
    low = min(max(min(lows, default=0.1), _SMALLEST), 0.1)
    ax.set(yscale="log", ylim=(low**1.03, low**-0.03), ylabel="P(delay > $d$), share of packets")
    ax.tick_params(axis="y", which="minor", labelleft=False)
    return _with_delay_axis(ax, results, entries)


def _with_delay_axis(ax: Axes, results: Results, entries: _Entries) -> Axes:
    mark: Look = {"color": "#444444", "linestyle": ":", "linewidth": 0.9, "zorder": 1.5}
    marks = [ax.axvline(d, **mark) for d in selection.delays(results)]
    ax.set_xlim(0, _end(results) * 1.02)
    style.delay_axis(ax, results.info["period_seconds"])
    style.legend_below(ax, [*entries, (marks[0], r"$D_\mathrm{max}$")])
    return ax


def policy_axes(
    results: Results, ax: Axes | None, policy: str | None, point: int | None
) -> tuple[Axes, str, int]:
    """Axes titled with the policy and those that coincide with it, and the defaults filled in."""
    ax, point = style.axes(ax), selection.featured_point(results, point)
    policy = policy or selection.policy_names(results)[0]
    groups = [g for g in selection.coinciding_policies(results, point) if policy in g]
    if not groups:
        raise KeyError(f"no policy {policy!r} in these results")
    ax.set_title(style.joined(groups[0]))
    return ax, policy, point
