"""Figures that show how well a fit matches its measurements."""

from functools import partial
from itertools import islice

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from analysis.fit.judge import LOADS, WAITS
from analysis.fit.occupancy import SpectrumFit
from analysis.fit.traffic import TrafficFit
from analysis.report import style
from analysis.report.canvas import Drawing, draw
from analysis.report.style import Look
from sim.fast.sampling import arrival_blocks
from sim.numeric import Floats, Ints

_TRACE: Look = {"color": style.BLACK, "marker": "o", "markersize": 4, "markerfacecolor": "none"}
_MODEL: Look = {"color": style.VERMILION, "linestyle": "--", "linewidth": 1.6}
_SAMPLE_BLOCKS = 32
_MOST_PERIODS = 1 << 20


def traffic_figure(counts: Ints, fit: TrafficFit) -> Drawing:
    """The model's curves come from a million periods drawn from it."""
    blocks = islice(arrival_blocks(fit.arrivals, np.random.default_rng(0)), _SAMPLE_BLOCKS)
    series = (counts, np.concatenate([block.copy() for block in blocks]).astype(np.int64))
    panels = [partial(panel, series) for panel in (_distribution, _autocorrelation, _variance)]
    return draw([*panels, partial(_backlog, fit)], is_for_print=False)


def _both(ax: Axes, x: Floats | Ints, curves: list[Floats], **labels: str) -> None:
    lines = [ax.plot(x, curves[0], **_TRACE, linestyle="none"), ax.plot(x, curves[1], **_MODEL)]
    ax.set(**labels)
    style.legend_below(ax, [(lines[0][0], "trace"), (lines[1][0], "model")])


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
    lags, curves = _scales(len(series[0])), []
    for counts in series:
        centred = counts[:_MOST_PERIODS] - counts[:_MOST_PERIODS].mean()
        products = np.array([centred[lag:] @ centred[:-lag] for lag in lags])
        curves.append(products / (centred @ centred or 1))
    labels = {"xlabel": "lag (periods)", "ylabel": "correlation coefficient", "xscale": "log"}
    _both(ax, lags, curves, title="Autocorrelation", **labels)


def _variance(series: tuple[Ints, Ints], ax: Axes) -> None:
    scales, curves = _scales(len(series[0])), []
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
        yscale="log" if np.min(curves) > 0 else "linear",
    )


def _backlog(fit: TrafficFit, ax: Axes) -> None:
    ax.set_title("Backlog in test queues")
    of_trace, of_model = (np.where(tail > 1e-5, tail, np.nan) for tail in fit.backlog_tails)
    if np.isnan([of_trace, of_model]).all():
        style.say_instead(ax, "Neither the trace nor the model builds a backlog.")
        return
    entries = []
    for index, load in enumerate(LOADS):
        look = style.policy_line(index, len(LOADS), 0)
        marks: Look = {"color": look["color"], "marker": look["marker"], "markerfacecolor": "none"}
        entries.append(
            (ax.plot(WAITS, of_trace[index], linestyle="none", **marks)[0], f"load {load}")
        )
        ax.plot(WAITS, of_model[index], color=look["color"], linestyle="--")
    ax.set(xscale="log", yscale="log", xlabel="$x$ (periods of work ahead)")
    ax.set_ylabel("P(backlog > $x$), share of packets")
    entries.append((Line2D([], [], color=style.GREY, linestyle="--"), "model"))
    style.legend_below(ax, [(Line2D([], [], linestyle="none"), "trace at:"), *entries])


def spectrum_figure(fit: SpectrumFit) -> Drawing:
    panels = [partial(panel, fit) for panel in (_waterfall, _levels, _idle_probabilities)]
    return draw(panels, is_for_print=False)


def _waterfall(fit: SpectrumFit, ax: Axes) -> None:
    centres = fit.waterfall.columns.to_numpy(float)
    step = np.diff(centres).min(initial=np.ptp(centres) or fit.channel_width)
    columns = np.rint((centres - centres[0]) / max(step, np.ptp(centres) / 10_000)).astype(int)
    power = np.full((len(fit.waterfall), columns[-1] + 1), np.nan)
    power[:, columns] = fit.waterfall.to_numpy()
    edges = ((centres[0] - step / 2) / 1e6, (centres[-1] + step / 2) / 1e6, fit.sweeps - 0.5, -0.5)
    look: Look = {"extent": edges, "aspect": "auto", "interpolation": "nearest"}
    top = np.nanmax(power, initial=fit.threshold + 1)
    bottom = np.nanmin(power, initial=fit.threshold - 1)
    # Idle readings are pale and busy ones dark, with a jump at the threshold.
    levels = np.linspace(bottom, top, 256)
    colours = np.where(
        (levels < fit.threshold)[:, None],
        mpl.colormaps["Blues"](np.interp(levels, [bottom, fit.threshold], [0.05, 0.25])),
        mpl.colormaps["inferno"](np.interp(levels, [fit.threshold, top], [0.6, 0])),
    )
    palette = ListedColormap(colours).with_extremes(bad="#9a9a9a")
    image = ax.imshow(power, cmap=palette, vmin=bottom, vmax=top, **look)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.045, 1)), label="power (dB)")
    bar.ax.axhline(fit.threshold, color=style.BLACK)
    ax.grid(visible=False)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _frequency_axis(ax)
    ax.set(title="Waterfall, with the decisions", ylabel="sweep (number)")
    kinds = {"idle": colours[0], "busy": mpl.colormaps["inferno"](0.45), "missing": "#9a9a9a"}
    style.legend_below(
        ax, [(Patch(facecolor=c, edgecolor=style.GREY), k) for k, c in kinds.items()]
    )


def _levels(fit: SpectrumFit, ax: Axes) -> None:
    power = fit.waterfall.to_numpy().ravel()
    ax.hist(power[~np.isnan(power)], bins=60, color=style.SKY, linewidth=0)
    floor = ax.axvline(fit.noise_floor, color=style.BLACK, linestyle=":")
    threshold = ax.axvline(fit.threshold, color=style.VERMILION, linestyle="--")
    ax.set(title="Readings", xlabel="channel power (dB)", ylabel="readings (count)")
    style.legend_below(ax, [(floor, "noise floor"), (threshold, "threshold")])


def _idle_probabilities(fit: SpectrumFit, ax: Axes) -> None:
    table = fit.channels
    megahertz, is_crowded = table["frequency_hz"] / 1e6, len(table) > 100
    bars = ax.vlines(megahertz, table["ci_low"], table["ci_high"], color=style.SKY, linewidth=1)
    marks = ax.plot(
        megahertz, table["p_idle"], "o", color=style.BLUE, markersize=1.5 if is_crowded else 4
    )
    _frequency_axis(ax)
    ax.set(title="Channels kept", ylabel="p_idle (probability)", ylim=(-0.03, 1.03))
    style.legend_below(ax, [(marks[0], "estimate"), (bars, "95% interval")])


def _frequency_axis(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlabel("frequency (MHz)")
