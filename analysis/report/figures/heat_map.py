"""A value over two swept keys, drawn by `seaborn.heatmap`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch

from analysis.report.figures.sweep_axes import MOST_TICKS, key_label, word_ticks, words_of
from analysis.report.typography import style, theme
from analysis.report.typography.style import Entry, Look
from analysis.results import Results
from analysis.wording import selection

_MOST_LABELLED_ROWS, _MOST_LABELLED_COLUMNS = 10, 7
_MOST_ROW_TICKS = 12
_TILE_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def heat_map(
    ax: Axes,
    results: Results,
    rows: pd.DataFrame,
    limits: tuple[float, float],
    palette: str,
    meaning: str,
) -> None:
    """Draw the column y over the first two swept keys, on a logarithmic scale between the `limits`.

    `palette` names a colour map of seaborn's, and `meaning` labels the colour bar.
    """
    import seaborn as sns

    across, up = selection.varied_keys(results)[:2]

    def grid_of(name: str) -> pd.DataFrame:
        grid = rows.pivot(index=up, columns=across, values=name)
        return grid.reindex(
            index=words_of(results, up) or None, columns=words_of(results, across) or None
        )

    values = grid_of("y")
    is_unstable = grid_of("is_unstable") == 1
    has_value = (values > 0) & ~is_unstable
    has_room = len(values) <= _MOST_LABELLED_ROWS and len(values.columns) <= _MOST_LABELLED_COLUMNS
    low, high = limits
    texts = values.map(_tile_text)
    is_rough = grid_of("is_rough").eq(True) & has_value
    texts = texts.mask(is_rough, "≈" + texts)
    sns.heatmap(
        values,
        mask=~has_value,
        vmin=low,
        vmax=high,
        norm=LogNorm(low, high),
        cmap=style.colours().of_heat_map(palette),
        annot=texts if has_room else False,
        fmt="",
        annot_kws={"fontsize": style.small_font()},
        cbar_ax=style.colour_bar_axes(ax),
        cbar_kws={"label": meaning},
        xticklabels=False,
        yticklabels=False,
        ax=ax,
    )
    bar = ax.collections[-1].colorbar
    if bar and palette == theme.DIVERGING and high < 100 * low:
        style.plain_log_ticks(bar.ax.yaxis)
    ax.invert_yaxis()  # seaborn puts the first row at the top
    ax.grid(visible=False)
    for axis, ticks, key, most in (
        (ax.xaxis, values.columns, across, MOST_TICKS),
        (ax.yaxis, values.index, up, _MOST_ROW_TICKS),
    ):
        word_ticks(axis, words_of(results, key) or [f"{tick:.3g}" for tick in ticks], most, 0.5)
        axis.set_label_text(key_label(results, key))
    entries = _hatch(ax, is_unstable, "////", "unstable")
    entries += _hatch(ax, ~is_unstable & ~has_value, "...", "0, or no value")
    entries += _hatch(ax, is_rough, "xx", "too few late packets", "none")
    style.legend(ax, entries)


def _tile_text(value: float) -> str:
    if value >= 1e4:
        return f"{value:.0e}".replace("e+0", "e").replace("e+", "e")
    if value >= 10:
        return f"{value:.0f}"
    if value >= 0.01:
        return f"{value:.2g}"
    return f"{value:.0e}".replace("e-0", "e-")


def _hatch(
    ax: Axes, tiles: pd.DataFrame, hatch: str, meaning: str, face: str = "white"
) -> list[Entry]:
    rows, columns = np.nonzero(tiles.to_numpy())
    if not len(rows):
        return []
    look: Look = {"facecolor": face, "edgecolor": "#999999", "hatch": hatch, "linewidth": 0}
    corners = np.column_stack([columns, rows])[:, None] + _TILE_CORNERS
    ax.add_collection(PolyCollection(list(corners), **look))
    return [(Patch(**look), meaning)]
