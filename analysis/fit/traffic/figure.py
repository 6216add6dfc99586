"""The figure that shows how well a traffic fit matches its trace."""

from functools import partial
from itertools import islice

import numpy as np
from matplotlib.axes import Axes

from analysis.fit.figures import backlog_panel, shade
from analysis.fit.traffic.backlog import LOADS
from analysis.fit.traffic.fitting import TrafficFit
from analysis.report.figures.canvas import Drawing, draw
from analysis.report.typography import style
from analysis.report.typography.style import Look
from sim.fast.sampling import arrival_blocks
from sim.support.numeric import Floats, Ints

_TRACE: Look = {"linestyle": "none", "marker": "o", "markersize": 4, "markerfacecolor": "none"}
_MODEL: Look = {"linestyle": "--", "linewidth": 1.6}
_SAMPLE_BLOCKS = 32
_MOST_PERIODS = 1 << 20


def traffic_figure(counts: Ints, fit: TrafficFit) -> Drawing:
    """The model's curves come from a million periods drawn from it."""
    blocks = islice(arrival_blocks(fit.arrivals, np.random.default_rng(0)), _SAMPLE_BLOCKS)
    series = (counts, np.concatenate([block.copy() for block in blocks]).astype(np.int64))
    panels = [partial(panel, series) for panel in (_distribution, _autocorrelation, _variance)]
    return draw([*panels, partial(backlog_panel, fit.backlog_tails, LOADS, "trace")])


def _both(ax: Axes, x: Floats | Ints, curves: list[Floats], **labels: str) -> None:
    (trace,) = ax.plot(x, curves[0], color=style.ink(), **_TRACE)
    (model,) = ax.plot(x, curves[1], color=shade("vermilion"), **_MODEL)
    ax.set(**labels)
    style.legend(ax, [(trace, "trace"), (model, "model")])


def _distribution(series: tuple[Ints, Ints], ax: Axes) -> None:
    sizes = np.unique(np.linspace(0, series[0].max(), 40).round())
    shares = [1 - np.searchsorted(np.sort(counts), sizes) / len(counts) for counts in series]
    _both(
        ax,
        sizes,
        [np.where(share > 0, share, np.nan) for share in shares],
        title="Distribution",
        xlabel="$n$ (packets a period)",
        ylabel="P(batch ≥ $n$), share of periods",
        yscale="log",
    )


def _scales(periods: int) -> Ints:
    return np.unique(
        np.geomspace(1, min(max(periods // 10, 2), 10_000), 25).round().astype(np.int64)
    )


def _autocorrelation(series: tuple[Ints, Ints], ax: Axes) -> None:
    lags = _scales(len(series[0]))
    curves = []
    for counts in series:
        centred = counts[:_MOST_PERIODS] - counts[:_MOST_PERIODS].mean()
        products = np.array([centred[lag:] @ centred[:-lag] for lag in lags])
        curves.append(products / (centred @ centred or 1))
    labels = {"xlabel": "lag (periods)", "ylabel": "correlation coefficient", "xscale": "log"}
    _both(ax, lags, curves, title="Autocorrelation", **labels)


def _variance(series: tuple[Ints, Ints], ax: Axes) -> None:
    scales = _scales(len(series[0]))
    curves = []
    for counts in series:
        total = np.concatenate([[0], np.cumsum(counts)])
        means = [np.diff(total[::scale]) / scale for scale in scales]
        curves.append(np.array([mean.var() if len(mean) > 1 else 0 for mean in means]))
    _both(
        ax,
        scales,
        curves,
        title="Variance against time scale",
        xlabel="time scale (periods)",
        ylabel="variance of the rate, (packets a period)²",
        xscale="log",
    )
    if np.min(curves) > 0:
        ax.set_yscale("log")
