"""The figure of a spectrum fit: its decisions, the channels kept, the regimes and the backlog."""

from collections.abc import Callable
from functools import partial

import numpy as np
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from analysis.fit.figures import LEAST_TAIL, backlog_panel, shade
from analysis.fit.spectrum.backlog import LOADS
from analysis.fit.spectrum.fitting import SpectrumFit
from analysis.fit.spectrum.regimes import RegimeFit
from analysis.report.figures.canvas import Drawing, draw
from analysis.report.typography import style
from sim.support.numeric import Floats

_IDLE_MAP = "Blues"
_BUSY_MAP = "rocket"
_MISSING = "grey"
_FREQUENCY = "frequency (MHz)"
_MOST_COLUMNS = 10_000
_MOST_STRIPS = 600
_MOST_PAUSES = 50


def spectrum_figure(fit: SpectrumFit) -> Drawing:
    panels: list[Callable[[Axes], None]] = [partial(_waterfall, fit)]
    if _has_powers(fit):
        panels.append(partial(_levels, fit))
    panels.append(partial(_idle_probabilities, fit))
    if fit.regimes:
        if len(fit.regimes.p_idle) > 1:
            panels.append(partial(_regimes, fit.regimes))
        of_recording, of_model = fit.regimes.backlog_tails
        tails = (of_recording[0], of_model[0])
        if np.max(tails) > LEAST_TAIL:
            panels.append(partial(backlog_panel, tails, LOADS, "recording"))
    return draw(panels)


def _has_powers(fit: SpectrumFit) -> bool:
    return not np.isnan(fit.threshold)


def _flattened(fit: SpectrumFit) -> Floats:
    """The sample of readings, less the shape of the floor."""
    stride = -(-len(fit.floor_shape) // fit.waterfall.shape[1])
    return fit.waterfall.to_numpy() - fit.floor_shape[::stride]


def _positions(fit: SpectrumFit) -> tuple[Floats, Floats, str]:
    """Of the waterfall's columns and of the kept channels, and the label of that axis."""
    centres = fit.waterfall.columns.to_numpy(float)
    if (np.diff(centres, prepend=0) > 0).all():
        return centres / 1e6, fit.channels["frequency_hz"].to_numpy() / 1e6, _FREQUENCY
    numbers = np.linspace(0, len(fit.floor_shape) - 1, len(centres))
    return numbers, np.array(fit.places, float), "channel (from 0, as in the file)"


def _heat_map(ax: Axes, values: Floats, colours: Colormap, low: float, high: float) -> None:
    """Cell (i, j) spans j to j + 1 and i to i + 1, so the caller sets the ticks."""
    sns.heatmap(
        values,
        ax=ax,
        cmap=colours,
        vmin=low,
        vmax=high,
        cbar=False,
        xticklabels=False,
        yticklabels=False,
        rasterized=True,
    )
    ax.set_facecolor(shade(_MISSING))
    ax.grid(visible=False)
    ax.spines[:].set_visible(True)


def _ticks(axis: Axis, low: float, high: float, cells: int, is_whole: bool = True) -> None:
    """Round values, on an axis whose `cells` cover `low` to `high`."""
    values = np.array(MaxNLocator(5, integer=is_whole, min_n_ticks=1).tick_values(low, high))
    values = values[(low <= values) & (values <= high)]
    axis.set_ticks((values - low) / (high - low) * cells, [f"{v + 0.0:.10g}" for v in values])


def _waterfall(fit: SpectrumFit, ax: Axes) -> None:
    centres, kept, label = _positions(fit)
    step = np.diff(centres).min(initial=np.ptp(centres) or 1)
    step = max(step, np.ptp(centres) / _MOST_COLUMNS)
    if len(centres) == 1 and fit.channel_width > 0:
        step = fit.channel_width / 1e6
    columns = np.rint((centres - centres[0]) / step).astype(int)
    width = columns[-1] + 1
    power = np.full((len(fit.waterfall), width), np.nan)
    power[:, columns] = _flattened(fit)
    idle = style.colours().of_heat_map(_IDLE_MAP)(0.15)
    busy = style.colours().of_heat_map(_BUSY_MAP)(0.25)
    if _has_powers(fit):
        _power_map(fit, power, ax)
    else:
        _heat_map(ax, power, ListedColormap([idle, busy]), 0, 1)
    left = centres[0] - step / 2
    right = centres[-1] + step / 2
    _ticks(ax.xaxis, left, right, width, is_whole=label != _FREQUENCY)
    _ticks(ax.yaxis, -0.5, fit.sweeps - 0.5, len(power))
    (marks,) = ax.plot(
        (kept - left) / (right - left) * width,
        np.ones(len(kept)),
        "v",
        color=shade("green"),
        markersize=4,
        transform=ax.get_xaxis_transform(),
        clip_on=False,
    )
    ax.set(title="Waterfall, with the decisions", xlabel=label, ylabel="sweep (number)")
    kinds = {"idle": idle, "busy": busy, "missing": shade(_MISSING)}
    edge = shade("grey")
    patches = [(Patch(facecolor=colour, edgecolor=edge), kind) for kind, colour in kinds.items()]
    entries: list[tuple[Artist, str]] = [*patches, (marks, "kept")]
    if 0 < len(fit.restarts) <= _MOST_PAUSES:
        rows = np.array(fit.restarts) / fit.sweeps * len(power)
        entries.append((ax.hlines(rows, 0, width, color=shade("green"), linewidth=1.5), "pause"))
    style.legend(ax, entries)


def _power_map(fit: SpectrumFit, power: Floats, ax: Axes) -> None:
    """Idle readings are pale and busy ones dark, with a jump at the threshold."""
    top = float(np.nanmax(power, initial=fit.threshold + 1))
    bottom = float(np.nanmin(power, initial=fit.threshold - 1))
    levels = np.linspace(bottom, top, 256)
    idle_map = style.colours().of_heat_map(_IDLE_MAP)
    busy_map = style.colours().of_heat_map(_BUSY_MAP)
    pale = idle_map(np.interp(levels, [bottom, fit.threshold], [0.05, 0.25]))
    dark = busy_map(np.interp(levels, [fit.threshold, top], [0.6, 0]))
    colours = np.where((levels < fit.threshold)[:, None], pale, dark)
    _heat_map(ax, power, ListedColormap(colours), bottom, top)
    bar = ax.figure.colorbar(
        ax.collections[0], cax=ax.inset_axes((1.03, 0, 0.045, 1)), label=_power_label(fit)
    )
    bar.ax.axhline(fit.threshold, color=style.ink())


def _power_label(fit: SpectrumFit) -> str:
    if fit.floor_shape.any():
        return "power, with the floor levelled (dB)"
    return "channel power (dB)"


def _levels(fit: SpectrumFit, ax: Axes) -> None:
    power = _flattened(fit).ravel()
    ax.hist(
        power[~np.isnan(power)], bins=60, color=shade("sky"), linewidth=0, histtype="stepfilled"
    )
    floor = ax.axvline(fit.noise_floor, color=style.ink(), linestyle=":")
    threshold = ax.axvline(fit.threshold, color=shade("vermilion"), linestyle="--")
    ax.set(title="Readings", xlabel=_power_label(fit), ylabel="readings (count)")
    ax.set_ylim(0.5, max(ax.get_ylim()[1], 1) * 1.5)
    ax.set_yscale("log")
    style.legend(ax, [(floor, "noise floor"), (threshold, "threshold")])


def _idle_probabilities(fit: SpectrumFit, ax: Axes) -> None:
    table = fit.channels
    _, places, label = _positions(fit)
    size = 4.0
    if len(table) > 100:
        size = 1.5
    bars = ax.vlines(places, table["ci_low"], table["ci_high"], color=shade("sky"), linewidth=1)
    marks = ax.plot(places, table["p_idle"], "o", color=shade("blue"), markersize=size)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=label != _FREQUENCY, min_n_ticks=1))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlabel(label)
    ax.set(title="Channels kept", ylabel="p_idle (probability)", ylim=(-0.03, 1.03))
    style.legend(ax, [(marks[0], "estimate"), (bars, "95% interval")])


def _regimes(fit: RegimeFit, ax: Axes) -> None:
    """How much of each strip of time was spent in each regime."""
    count = len(fit.p_idle)
    scans = len(fit.path)
    ax.set_title("Regimes over time")
    strips = min(scans, _MOST_STRIPS)
    shares = np.bincount(
        fit.path * strips + np.arange(scans) * strips // scans, minlength=count * strips
    ).reshape(count, -1)
    _heat_map(ax, shares / shares.sum(axis=0), style.colours().of_heat_map("Blues"), 0, 1)
    rows = np.arange(0, count, -(-count // 16))
    ax.set_yticks(rows + 0.5, [f"{row} ({fit.p_idle[row].mean():.0%})" for row in rows])
    _ticks(ax.xaxis, 0, scans, strips)
    ax.set(xlabel="sweep (number)", ylabel="regime (share of channels idle)")
