"""Draws panels in a grid, and returns the figure's files and each panel as an image."""

import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from PIL import Image

from analysis.report.figures import legends
from analysis.report.typography.style import Entry, Setting, house_style
from sim.support.numeric import Floats

Panel = Callable[[Axes], object]

_DPI = 200
_AXES_PIXELS = np.array([740, 590])
_PADDING_PIXELS = 16
_TITLE_PAD, _TITLE_PAD_OVER_AN_AXIS = 6, 36
"""In points."""


@dataclass(frozen=True)
class Sharing:
    """A panel that leaves its legend's entries to one legend for the whole figure."""

    panel: Panel

    def __call__(self, ax: Axes) -> object:
        return self.panel(ax)


@dataclass(frozen=True)
class Drawing:
    """A figure that `draw` has made. `png` is the content of its PNG file."""

    png: bytes
    _figure: Figure
    _image: Image.Image
    _boxes: list[tuple[int, ...]]
    _shared: list[Entry]

    @property
    def panel_width(self) -> int:
        """In pixels."""
        return int(self._boxes[0][2] - self._boxes[0][0])

    def pdf(self) -> bytes:
        """The content of its PDF file, which is the same each time."""
        file = io.BytesIO()
        with house_style():
            self._figure.savefig(file, format="pdf", metadata={"CreationDate": None})
        return file.getvalue()

    def panels(self) -> list[bytes]:
        """Each as a PNG file, so that a narrow page can stack them. Few colours keep it small.

        A legend that they share comes last, as wide as one of them.
        """
        crops = [self._image.crop(box) for box in self._boxes]  # type: ignore[arg-type]
        if self._shared:
            crops.append(_legend_alone(self._shared, self.panel_width))
        return [_png(crop.quantize(256, Image.Quantize.MAXCOVERAGE)) for crop in crops]


def draw(panels: Sequence[Panel], columns: int | None = None) -> Drawing:
    """Draw each panel on Axes of its own, in so many `columns`; by default in up to three.

    All Axes get the same size, and as much margin as the neediest of them.
    """
    if not columns:
        columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    with house_style():
        figure = Figure(figsize=tuple(_AXES_PIXELS / _DPI), dpi=_DPI)
        canvas = FigureCanvasAgg(figure)
        shared: list[Entry] = []
        all_axes = [_add_panel(figure, panel, shared) for panel in panels]
        for ax in all_axes:
            ax.set_visible(True)
        before, after = np.ceil(np.max([_overhang(ax) for ax in all_axes], axis=0)).astype(int)
        for ax in all_axes:
            _pin_labels(ax)
        tile = before + _AXES_PIXELS + after
        size = tile * (columns, rows)
        size[1] += _add_legend(figure, shared, size[0])
        figure.set_size_inches(*(size + 0.01) / _DPI)
        corners = [tile * (n % columns, n // columns) for n in range(len(panels))]
        for ax, (left, top) in zip(all_axes, corners, strict=True):
            origin = np.array([left, size[1] - top - tile[1]]) + before
            ax.set_position((*origin / size, *_AXES_PIXELS / size))
        image = _rendered(canvas)
    return Drawing(_png(image), figure, image, [(*at, *at + tile) for at in corners], shared)


def _add_legend(figure: Figure, entries: list[Entry], width: int) -> int:
    """At the foot of the figure, which gets that width. Returns its height. Both are in pixels."""
    if not entries:
        return 0
    figure.set_figwidth((width + 0.01) / _DPI)
    box = legends.fitted(figure, entries, "lower center").get_window_extent()
    return math.ceil(box.y1) + _PADDING_PIXELS


def _legend_alone(entries: list[Entry], width: int) -> Image.Image:
    with house_style():
        figure = Figure(dpi=_DPI)
        canvas = FigureCanvasAgg(figure)
        figure.set_figheight(_add_legend(figure, entries, width) / _DPI)
        return _rendered(canvas)


def _rendered(canvas: FigureCanvasAgg) -> Image.Image:
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _add_panel(figure: Figure, panel: Panel, shared: list[Entry]) -> Axes:
    """Its Axes fill the figure. They are hidden, as `seaborn.heatmap` renders all that shows."""
    ax = figure.add_axes((0, 0, 1, 1), visible=False)
    if isinstance(panel, Sharing):
        with house_style(Setting(is_ours=True, entries=shared)):
            panel(ax)
    else:
        panel(ax)
    for each in (ax, *ax.child_axes):
        thin_out_ticks(each)
    has_top_axis = any(child.get_xlabel() for child in ax.child_axes)
    ax.set_title(ax.get_title(), y=1, pad=_TITLE_PAD_OVER_AN_AXIS if has_top_axis else _TITLE_PAD)
    return ax


def thin_out_ticks(ax: Any) -> None:
    """Over many decades minor ticks only clutter, and they take most of the drawing time."""
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and high > 300 * low:
            axis.set_minor_locator(NullLocator())


def _pin_labels(ax: Axes) -> None:
    """Where measuring put them, which spares each later drawing the search for their places."""
    for axis in (ax.xaxis, ax.yaxis):
        pixels = axis.label.get_transform().transform(axis.label.get_position())
        axis.set_label_coords(*pixels / _AXES_PIXELS)


def _overhang(ax: Axes) -> Floats:
    """The pixels that labels and legend need: (left, below) and (right, above)."""
    box = ax.get_tightbbox(bbox_extra_artists=[*ax.get_default_bbox_extra_artists(), ax.title])
    assert box
    return np.maximum([np.negative(box.min), box.max - _AXES_PIXELS], 0) + _PADDING_PIXELS


def _png(image: Image.Image) -> bytes:
    file = io.BytesIO()
    image.save(file, format="png", dpi=(_DPI, _DPI), compress_level=3)
    return file.getvalue()
