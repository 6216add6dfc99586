"""Draws panels in a grid, and returns the figure's files and each panel as an image."""

import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from analysis.report.style import PANEL_INCHES, house_style

Panel = Callable[[Axes], object]

_DPI = 200
_LEGEND_ROWS_THAT_FIT = 4
_INCHES_PER_LEGEND_ROW = 0.19


@dataclass(frozen=True)
class Drawing:
    """`panels` are PNG files, so that a narrow page can stack them."""

    png: bytes
    pdf: bytes
    panels: list[bytes]


def draw(panels: Sequence[Panel], columns: int | None = None) -> Drawing:
    columns = columns or (2 if len(panels) == 4 else min(len(panels), 3))
    rows = math.ceil(len(panels) / columns)
    with house_style():
        figure = Figure(dpi=_DPI, layout="constrained")
        canvas = FigureCanvasAgg(figure)
        cells = figure.subfigures(rows, columns, squeeze=False).ravel()[: len(panels)]
        for panel, cell in zip(panels, cells, strict=True):
            panel(cell.add_subplot())
        extra = max(_legend_inches(ax) for ax in figure.axes)
        figure.set_size_inches(columns * PANEL_INCHES[0], rows * (PANEL_INCHES[1] + extra))
        canvas.draw()
        figure.set_layout_engine("none")  # laying it out is the slow part, and once is enough
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        boxes = [np.round(cell.bbox.extents).astype(int) for cell in cells]
        pdf = io.BytesIO()
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    height = image.height
    crops = [image.crop((x0, height - y1, x1, height - y0)) for x0, y0, x1, y1 in boxes]
    # Few colours keep the page small enough to send.
    small = [_png(crop.quantize(256, Image.Quantize.FASTOCTREE)) for crop in crops]
    return Drawing(_png(image), pdf.getvalue(), small)


def _legend_inches(ax: Axes) -> float:
    """The height that a long legend needs beyond the usual."""
    legend = ax.get_legend()
    height = legend.get_window_extent().height / _DPI if legend else 0
    return max(height - _LEGEND_ROWS_THAT_FIT * _INCHES_PER_LEGEND_ROW, 0)


def _png(image: Image.Image) -> bytes:
    file = io.BytesIO()
    image.save(file, format="png", dpi=(_DPI, _DPI))
    return file.getvalue()
