"""One legend for all the panels of a figure."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from analysis.report.typography.style import Entry

_MOST_COLUMNS = 8
_LETTERS_PER_INCH = 18


def fitted(figure: Figure, entries: Sequence[Entry], place: Any) -> Legend:
    """Each entry once, in the fewest rows that fit the figure's width. `place` is a `loc`."""
    handles: dict[tuple[str, str], Any] = {}
    for handle, text in entries:
        # A policy may bear the name of a method.
        colour = to_hex(handle.get_color()) if isinstance(handle, Line2D) else ""
        handles.setdefault((text, colour), handle)
    letters = int(figure.get_figwidth() * _LETTERS_PER_INCH)
    texts = [textwrap.fill(text, letters, break_long_words=False) for text, _ in handles]
    choices = {math.ceil(len(texts) / rows) for rows in range(1, len(texts) + 1)}
    for columns in sorted(choices & set(range(_MOST_COLUMNS + 1)), reverse=True):
        legend = figure.legend(
            list(handles.values()),
            texts,
            loc=place,
            ncols=columns,
            frameon=False,
            handlelength=2.8,
            columnspacing=1,
            labelspacing=0.3,
            borderpad=0.1,
        )
        if legend.get_window_extent().width <= 0.98 * figure.bbox.width or columns == 1:
            break
        legend.remove()
    return legend


def below(figure: Figure, entries: Sequence[Entry], grows: bool) -> None:
    """Under the panels of a figure with a constrained layout, which `grows` to make room."""
    if not entries:
        return
    height = fitted(figure, entries, "outside lower center").get_window_extent().height
    if grows:
        figure.set_figheight(figure.get_figheight() + height / figure.dpi)
