"""One figure function in a panel for each value of a swept key, or for each deadline."""

import inspect
import math
import string
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.report.figures import legends, sweep_rows
from analysis.report.typography import naming, style, theme
from analysis.report.typography.style import Entry
from analysis.results import COLUMNS, Results
from analysis.wording import selection

__all__ = ["in_panels"]

_MOST_PANELS = 24
_LEAST_INCHES = 1.35
_INCHES_OF_A_PANEL = 3.0


def in_panels(
    function: Callable[..., Axes],
    results: Results,
    key: str,
    figure: Figure | None = None,
    **options: Any,
) -> Figure:
    """Draw a figure function in a panel for each value of a swept key.

    The panels share their y axis, and one legend below them.

    Parameters
    ----------
    function : callable
        A figure function, such as `sweep_curves` or `approximations`.
    results : Results
        From `analysis.run` or `analysis.load`.
    key : str
        A swept key, or "d_max" for a panel for each deadline.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in. By default, a new one of pyplot's.
    **options
        For the function.

    Returns
    -------
    matplotlib.figure.Figure
        The figure drawn in. Its `axes` are the panels.

    Raises
    ------
    ValueError
        If the key is not swept, or has more than 24 values.
    """
    count = len(values_of(results, key))
    is_new = figure is None
    if figure is None:
        import matplotlib.pyplot as plt

        rows, columns = grid_shape(count, 3 * _LEAST_INCHES + 0.1)
        size = (_INCHES_OF_A_PANEL * columns + 0.5, _INCHES_OF_A_PANEL * rows)
        figure = plt.figure(figsize=size)
        shape = (rows, columns)
    else:
        shape = grid_shape(count, figure.get_figwidth())
    figure.set_layout_engine("constrained")
    entries: list[Entry] = []
    setting = style.Setting(entries=entries, keeps_theme=theme.is_set() or not is_new)
    with style.house_style(setting):
        title = draw_panels(figure, shape, function, results, key, options)
        figure.suptitle(title.replace(sweep_rows.HELD, ", at "))
        legends.below(figure, entries, grows=is_new)
    return figure


def values_of(results: Results, key: str) -> list[Any]:
    """Those that get a panel. Raises ValueError if the key cannot have panels."""
    keys = [*selection.varied_keys(results), "d_max"]
    if key not in keys:
        raise ValueError(f"--panels is {' or '.join(keys)}, not {key!r}")
    values = selection.delays(results) if key == "d_max" else list(results.policies[key].unique())
    if len(values) > _MOST_PANELS:
        raise ValueError(f"--panels: {key} has {len(values)} values, and {_MOST_PANELS} would fit")
    return values


def grid_shape(count: int, inches: float) -> tuple[int, int]:
    """The fewest rows in which so many panels fit that width, and their columns."""
    rows = math.ceil(count / max(int(inches / _LEAST_INCHES), 1))
    return rows, math.ceil(count / rows)


def pinned(results: Results, key: str, value: Any, point: int | None) -> tuple[Results, int]:
    """The results at one value of a swept key, and their point that is otherwise like `point`."""
    like = sweep_rows.held_values(results, [], point) | {key: value}
    tables = {name: getattr(results, name) for name in COLUMNS}
    kept = {name: rows[rows[key] == value] for name, rows in tables.items()}
    return replace(results, **kept), int(selection.rows_at(results.policies, **like)["point"].min())


def draw_panels(
    figure: Figure,
    shape: tuple[int, int],
    function: Callable[..., Axes],
    results: Results,
    key: str,
    options: dict[str, Any],
) -> str:
    """Returns the title that the panels have in common."""
    if key == "d_max" and "d_max" not in inspect.signature(function).parameters:
        raise ValueError("--panels d_max: this figure is not drawn for one deadline")
    if key == "d_max" and options.get("d_max"):
        raise ValueError("--panels d_max draws every deadline: leave --d-max out")
    if options.get("x") == key:
        raise ValueError("--x and --panels name the same key")
    letters = int(figure.get_figwidth() / shape[1] * 17)
    titles, names, panels = [], [], []
    for index, value in enumerate(values_of(results, key)):
        ax = figure.add_subplot(*shape, index + 1)
        if key == "d_max":
            function(results, ax, **options | {"d_max": value})
            titles.append(ax.get_title().replace(sweep_rows.deadline(value), ""))
        else:
            part, point = pinned(results, key, value, options.get("point"))
            part = replace(part, info=part.info | {"quiet_key": key})
            function(part, ax, **options | {"point": point})
            titles.append(ax.get_title())
        names.append(f"({string.ascii_lowercase[index]}) {_name(key, value)}")
        panels.append(ax)
    titles = [title.replace(", \n", "\n").strip(", ") for title in titles]
    is_common = len(set(titles)) == 1
    for ax, name, title in zip(panels, names, titles, strict=True):
        own = "" if is_common else ": " + title.split(sweep_rows.HELD)[0]
        ax.set_title(name + "\n".join(textwrap.wrap(own, letters, break_long_words=False)))
    _share_axes(panels, shape[1])
    return titles[0] if is_common else ""


def _name(key: str, value: Any) -> str:
    if key == "d_max":
        return sweep_rows.deadline(value)
    return f"{style.label(key, naming.symbol_of(key))} = {style.label(selection.value_text(value))}"


def _share_axes(panels: Sequence[Axes], columns: int) -> None:
    """Panels of lines get one y axis, and each label stands once in its row or column."""
    drawn = [ax for ax in panels if ax.lines and not ax.yaxis_inverted()]
    if not drawn:
        return
    logarithmic = [ax for ax in drawn if ax.get_yscale() == "log"]
    if logarithmic:
        model = max(logarithmic, key=lambda ax: ax.get_ylim()[1] / ax.get_ylim()[0])
    else:
        model = drawn[0]
    for ax in drawn:
        if ax.get_yscale() != model.get_yscale():
            ax.set_yscale("log")
    scaled = [ax for ax in drawn if ax.dataLim.intervaly.any()]  # all zeros fit any scale
    limits = [limit for ax in scaled or drawn for limit in ax.get_ylim()]
    for ax in drawn:
        if ax is not model:
            ax.sharey(model)
        place = panels.index(ax)
        left = panels[place - 1]
        if place % columns and left in drawn:
            ax.tick_params(axis="y", which="both", labelleft=False)
            ax.yaxis.label.set_visible(ax.get_ylabel() != left.get_ylabel())
        if place + columns < len(panels) and panels[place + columns] in drawn:
            ax.xaxis.label.set_visible(False)
    model.set_ylim(min(limits), max(limits))
