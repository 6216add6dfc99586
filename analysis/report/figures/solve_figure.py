"""The figure of `dsaq solve --plot`: the share of late packets against the key."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from analysis.errors import InputError
from analysis.files import replacing
from analysis.wording import solved
from analysis.wording.notation import Notation
from analysis.wording.phrases import deadline
from analysis.wording.selection import spread_over, values_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("pdf", "png", "svg")
_MOST_PANELS, _MOST_COLUMNS = 12, 2
_PANEL_INCHES = (6.4, 4.2)
_DEPTH = 1e-4
"""How far below the target the tail is drawn, as a factor."""


def check_path(path: Path) -> None:
    """Refuse, before the scan, a file that `save` could not write."""
    if path.suffix[1:].lower() not in _FORMATS or path.is_dir():
        raise InputError(f"--plot: {path} will not do: name a file that ends in .pdf, .png or .svg")


def save(rows: pd.DataFrame, target: float, period: float | None, path: Path) -> None:
    """Write `tail_against_key` to `path`, in the format that its suffix names."""
    figure = tail_against_key(rows, target, period)
    try:
        with replacing(path) as draft:
            figure.savefig(draft, format=path.suffix[1:].lower(), dpi=150)
    except OSError as error:
        raise InputError(f"--plot: cannot write {path} ({error.strerror}): name another") from None


def tail_against_key(rows: pd.DataFrame, target: float, period: float | None) -> "Figure":
    """A panel for each point and deadline, with a dot at each value that was tried.

    Parameters
    ----------
    rows : pandas.DataFrame
        From `analysis.sizing.answers.solutions`.
    target : float
        The largest share of late packets. The ranges that meet it are shaded for the best policy.
    period : float or None
        In seconds, if it is known.
    """
    import seaborn as sns
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    all_cases = [case for _, case in rows.groupby(["point", "written_d_max"])]
    cases = spread_over(all_cases, _MOST_PANELS)
    columns = min(len(cases), _MOST_COLUMNS)
    lines = math.ceil(len(cases) / columns)
    width, height = _PANEL_INCHES
    # Users name policies, so a $ in a label is no formula.
    with sns.axes_style("whitegrid"), rc_context({"text.parse_math": False}):
        figure = Figure((width * columns, height * lines), layout="constrained")
        for number, case in enumerate(cases, 1):
            _panel(figure.add_subplot(lines, columns, number), case, target, period)
        if len(cases) < len(all_cases):
            figure.suptitle(f"{len(cases)} of {len(all_cases):,} cases")
    return figure


def _panel(ax: "Axes", case: pd.DataFrame, target: float, period: float | None) -> None:
    import seaborn as sns

    best, lowest = solved.best_of(case), target * _DEPTH
    tidy = pd.DataFrame(
        [
            (row["policy"], row["method"], value, tail)
            for row in case.to_dict("records")
            for value, tail in row["curve"]
        ],
        columns=["policy", "method", "value", "tail"],
    )
    tidy["tail"] = tidy["tail"].clip(lower=lowest)
    if len(tidy):
        methods = list(dict.fromkeys([best["method"], *tidy["method"]]))
        sns.lineplot(
            tidy,
            x="value",
            y="tail",
            hue="policy",
            style="method",
            style_order=methods,
            estimator=None,
            marker="o",
            markersize=3,
            markeredgewidth=0,
            ax=ax,
        )
        _value_axis(ax, tidy, best)
    for number, (low, high) in enumerate(best["ranges"]):
        label = f"met by {best['policy']}" if number == 0 else None
        ax.axvspan(low, high, color="tab:green", alpha=0.15, label=label)
    ax.axhline(target, color="black", linewidth=1, label="target")
    ax.set(yscale="log", ylim=(lowest / 2, 2), xlabel=best["key"])
    ax.yaxis.set_major_formatter(lambda tail, _: f"≤ {tail:g}" if tail <= lowest else f"{tail:g}")
    ax.set_ylabel(f"share of {solved.share_of(best['key'])}")
    conditions = [values_text(best[solved.swept_keys(case)].to_dict())]
    if best["key"] == "link.period" and period:
        conditions.append(
            f"deadline {deadline(best['written_d_max'], period)} at the config's period"
        )
    elif best["key"] not in ("d_max", "buffer"):
        conditions.append(f"deadline {deadline(best['written_d_max'], period)}")
    ax.set_title(", ".join(filter(None, conditions)))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _value_axis(ax: "Axes", tidy: pd.DataFrame, best: pd.Series) -> None:
    """From one value before the tail starts to move to one after it stops."""
    from matplotlib.ticker import LogLocator, NullFormatter

    values = tidy["value"]
    lowest, highest = tidy["tail"].min(), tidy["tail"].max()
    moving = values[(tidy["tail"] > lowest * 1.05) & (tidy["tail"] < highest / 1.05)]
    low, high = values.min(), values.max()
    if len(moving):
        low = max(values[values < moving.min()], default=low)
        high = min(values[values > moving.max()], default=high)
        if moving.min() > 0:
            low = max(low, moving.min() / 4) if best["is_log"] else low
    if best["is_log"] and high > 10 * low > 0:
        ax.set_xscale("log")
        if high < 300 * low:
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    if low < high:
        ax.set_xlim(low, high)
    notation: Notation = best["notation"]
    ax.xaxis.set_major_formatter(lambda value, _: notation.text(float(value)))
