"""The figure of a spectrum fit: its decisions, the channels kept, the regimes and the backlog."""

from collections.abc import Callable
from functools import partial

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from analysis.fit.band_judge import LOADS
from analysis.fit.figures import backlog_panel
from analysis.fit.occupancy import SpectrumFit
from analysis.fit.regimes import RegimeFit
from analysis.report import style
from analysis.report.canvas import Drawing, draw
from analysis.report.style import Look
from sim.numeric import Floats

_IDLE, _BUSY, _MISSING = "#dbe9f6", "#57106e", "#9a9a9a"
_MOST_COLUMNS = 10_000
_MOST_STRIPS = 600


def spectrum_figure(fit: SpectrumFit) -> Drawing:
    shown: list[Callable[[SpectrumFit, Axes], None]] = [_waterfall, _levels, _idle_probabilities]
    panels = [partial(panel, fit) for panel in shown if panel is not _levels or _has_powers(fit)]
    if own := fit.regimes:
        tails = (own.backlog_tails[0][0], own.backlog_tails[1][0])
        panels += [partial(_regimes, own)] * (len(own.p_idle) > 1)
        panels += [partial(backlog_panel, tails, LOADS, "recording")] * bool(np.max(tails) > 1e-5)
    return draw(panels)


def _has_powers(fit: SpectrumFit) -> bool:
    return not np.isnan(fit.threshold)


def _flattened(fit: SpectrumFit) -> Floats:
    """The sample of readings, less the shape of the floor."""
    stride = -(-len(fit.floor_shape) // fit.waterfall.shape[1])
    return fit.waterfall.to_numpy() - fit.floor_shape[::stride]


def _positions(fit: SpectrumFit, ax: Axes) -> tuple[Floats, Floats]:
    """Of the waterfall's columns and of the kept channels: in MHz if known, else by number."""
    centres = fit.waterfall.columns.to_numpy(float)
    if not (np.diff(centres, prepend=0) > 0).all():
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        ax.set_xlabel("channel (from 0, as in the file)")
        return np.linspace(0, len(fit.floor_shape) - 1, len(centres)), np.array(fit.places, float)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlabel("frequency (MHz)")
    return centres / 1e6, fit.channels["frequency_hz"].to_numpy() / 1e6


def _waterfall(fit: SpectrumFit, ax: Axes) -> None:
    centres, kept = _positions(fit, ax)
    step = np.diff(centres).min(initial=np.ptp(centres) or 1)
    columns = np.rint((centres - centres[0]) / max(step, np.ptp(centres) / _MOST_COLUMNS)).astype(
        int
    )
    power = np.full((len(fit.waterfall), columns[-1] + 1), np.nan)
    power[:, columns] = _flattened(fit)
    edges = (centres[0] - step / 2, centres[-1] + step / 2, fit.sweeps - 0.5, -0.5)
    look: Look = {"extent": edges, "aspect": "auto", "interpolation": "nearest"}
    if _has_powers(fit):
        top, bottom = (
            np.nanmax(power, initial=fit.threshold + 1),
            np.nanmin(power, initial=fit.threshold - 1),
        )
        # Idle readings are pale and busy ones dark, with a jump at the threshold.
        levels = np.linspace(bottom, top, 256)
        colours = np.where(
            (levels < fit.threshold)[:, None],
            mpl.colormaps["Blues"](np.interp(levels, [bottom, fit.threshold], [0.05, 0.25])),
            mpl.colormaps["inferno"](np.interp(levels, [fit.threshold, top], [0.6, 0])),
        )
        image = ax.imshow(
            power,
            cmap=ListedColormap(colours).with_extremes(bad=_MISSING),
            vmin=bottom,
            vmax=top,
            **look,
        )
        bar = ax.figure.colorbar(
            image, cax=ax.inset_axes((1.03, 0, 0.045, 1)), label=_power_label(fit)
        )
        bar.ax.axhline(fit.threshold, color=style.BLACK)
    else:
        ax.imshow(
            power,
            cmap=ListedColormap([_IDLE, _BUSY]).with_extremes(bad=_MISSING),
            vmin=0,
            vmax=1,
            **look,
        )
    marks: Look = {
        "color": style.GREEN,
        "transform": ax.get_xaxis_transform(),
        "clip_on": False,
        "markersize": 4,
    }
    kinds = {"idle": _IDLE, "busy": _BUSY, "missing": _MISSING}
    entries: list[tuple[object, str]] = [
        (Patch(facecolor=c, edgecolor=style.GREY), k) for k, c in kinds.items()
    ]
    entries.append((ax.plot(kept, np.ones(len(kept)), "v", **marks)[0], "kept"))
    ax.grid(visible=False)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_title("Waterfall, with the decisions")
    ax.set_ylabel("sweep (number)")
    style.legend(ax, entries)


def _power_label(fit: SpectrumFit) -> str:
    return "power, with the floor levelled (dB)" if fit.floor_shape.any() else "channel power (dB)"


def _levels(fit: SpectrumFit, ax: Axes) -> None:
    power = _flattened(fit).ravel()
    ax.hist(power[~np.isnan(power)], bins=60, color=style.SKY, linewidth=0, histtype="stepfilled")
    floor = ax.axvline(fit.noise_floor, color=style.BLACK, linestyle=":")
    threshold = ax.axvline(fit.threshold, color=style.VERMILION, linestyle="--")
    ax.set(title="Readings", xlabel=_power_label(fit), ylabel="readings (count)")
    ax.set_ylim(0.5, max(ax.get_ylim()[1], 1) * 1.5)
    ax.set_yscale("log")
    style.legend(ax, [(floor, "noise floor"), (threshold, "threshold")])


def _idle_probabilities(fit: SpectrumFit, ax: Axes) -> None:
    table, (_, places) = fit.channels, _positions(fit, ax)
    bars = ax.vlines(places, table["ci_low"], table["ci_high"], color=style.SKY, linewidth=1)
    marks = ax.plot(
        places, table["p_idle"], "o", color=style.BLUE, markersize=1.5 if len(table) > 100 else 4
    )
    ax.set(title="Channels kept", ylabel="p_idle (probability)", ylim=(-0.03, 1.03))
    style.legend(ax, [(marks[0], "estimate"), (bars, "95% interval")])


def _regimes(fit: RegimeFit, ax: Axes) -> None:
    """How much of each strip of time was spent in each regime."""
    count, scans = len(fit.p_idle), len(fit.path)
    ax.set_title("Regimes over time")
    strips = min(scans, _MOST_STRIPS)
    shares = np.bincount(
        fit.path * strips + np.arange(scans) * strips // scans, minlength=count * strips
    ).reshape(count, -1)
    ax.imshow(
        shares / shares.sum(axis=0),
        cmap="Blues",
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(0, scans, count - 0.5, -0.5),
    )
    rows = range(0, count, -(-count // 16))
    ax.set_yticks(rows, [f"{row} ({fit.p_idle[row].mean():.0%})" for row in rows])
    ax.set(xlabel="sweep (number)", ylabel="regime (share of channels idle)")
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.grid(visible=False)
