"""A figure at its printed size, for a journal's column or page."""

import inspect
import logging
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from analysis.errors import InputError, quoted, suggestion
from analysis.files import replacing
from analysis.methods import leading, method_named
from analysis.report import captions
from analysis.report.choice import Runs, check_names, chosen, narrowed, opened
from analysis.report.figures import (
    approximation_figure,
    delay_stats,
    legends,
    policy_figures,
    sweep_figures,
    sweep_rows,
    tail_figures,
)
from analysis.report.figures.canvas import thin_out_ticks
from analysis.report.figures.panels import draw_panels, grid_shape, pinned, values_of
from analysis.report.typography import lettering, style, theme, words
from analysis.report.typography.sizes import inches
from analysis.report.typography.style import Entry
from analysis.results import Results
from analysis.wording import selection

__all__ = ["save_figure"]

KINDS: dict[str, Callable[..., Axes]] = {
    "delay_tail": tail_figures.policy_comparison,
    "ld_accuracy": tail_figures.ld_accuracy,
    "approximations": approximation_figure.approximations,
    "policy_matrix": policy_figures.policy_matrix,
    "decision_graph": policy_figures.decision_graph,
    "exponent_curves": policy_figures.exponent_curves,
    "sweep_curves": sweep_figures.sweep_curves,
    "sweep_ratio": sweep_figures.sweep_ratio,
    "sweep_map": sweep_figures.sweep_map,
    "sweep_ld_accuracy": sweep_figures.sweep_ld_accuracy,
    "sweep_collisions": sweep_figures.sweep_collisions,
}
_SUBJECTS = {
    "delay_tail": "The share of packets later than d",
    "ld_accuracy": "The LD estimate over the reference",
    "approximations": "Each method's share of late packets over the reference's",
    "policy_matrix": "The policy's matrix, where 1 means stop and transmit",
    "decision_graph": "The paths that sensing can take",
    "exponent_curves": "The log moment generating function of arrivals less service",
    "sweep_curves": "The share of packets later than D_max",
    "sweep_ratio": "The share of packets later than D_max",
    "sweep_map": "The share of packets later than D_max",
    "sweep_ld_accuracy": "The LD estimate over the reference",
    "sweep_collisions": "The collision rate of a radio that always has packets",
}
_OF_NO_METHOD = ("policy_matrix", "decision_graph", "exponent_curves", "sweep_collisions")
_OTHER_NAMES = {
    "policy_comparison": "delay_tail",
    "policy_matrices": "policy_matrix",
    "decision_graphs": "decision_graph",
    "exponents": "exponent_curves",
    "sweep": "sweep_curves",
}
_SIZES = (
    "font.size",
    "axes.labelsize",
    "axes.titlesize",
    "legend.fontsize",
    "xtick.labelsize",
    "ytick.labelsize",
)
_IN_PRINT: dict[str, Any] = dict.fromkeys(_SIZES, 8) | {
    "lines.linewidth": 0.95,
    "lines.markersize": 4,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.4,
    "svg.fonttype": "path",
    "svg.hashsalt": "dsaq",
}
_SERIF: dict[str, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "mathtext.default": "it",
}
_DPI = 600
_LONGEST_NAME = 60
_UNDATED = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": {}}


@dataclass(frozen=True)
class _Request:
    """What the user asks a figure to show."""

    kind: str
    methods: Sequence[str]
    point: int | None
    d_max: float | None
    x: str
    panels: str
    y: str


def save_figure(
    runs: Runs,
    path: str | os.PathLike[str],
    kind: str = "delay_tail",
    *,
    width: str | float = "column",
    height: str | float | None = None,
    policies: Sequence[str] = (),
    methods: Sequence[str] = (),
    point: int | None = None,
    d_max: float | None = None,
    x: str = "",
    labels: Mapping[str, str] | None = None,
    math: bool = False,
    panels: str = "",
    y: str = "late",
) -> str:
    """Write a figure at its printed size, with 8 pt type and no title.

    If a theme is set, as by `seaborn.set_theme`, the figure takes its style, font and palette.

    Parameters
    ----------
    runs : Results, path, or a sequence of them
        Results, or their folders. Several are shown together.
    path : str or path
        The file to write. It ends in .pdf, .svg or .png.
    kind : str, default "delay_tail"
        The name of a figure function of `analysis.report`. "delay_tail" is `policy_comparison` if
        the policies differ.
    width : str or float, default "column"
        "column" (3.5 in), "page" (7.16 in), a length such as "8cm", or inches.
    height : str or float, optional
        As `width`, with the legend. By default, to suit the figure.
    policies : sequence of str, optional
        The policies to show. By default all.
    methods : sequence of str, optional
        The methods to show. By default, as the figure function chooses.
    point : int, optional
        In a sweep, a value of the tables' `point` column. By default a stable point near the
        middle.
    d_max : float, optional
        For a sweep's figure, one of the run's deadlines, in periods. By default the first.
    x : str, optional
        "time" for a figure against the delay; "load", "offered" or a swept key for a sweep's.
        "periods" or "time" draws the "approximations" of a sweep against the delay.
    labels : mapping of str to str, optional
        New names for runs, policies, methods and keys, or for the axes "x" and "y".
    math : bool, default False
        Whether $…$ in the labels is read as mathematics.
    panels : str, optional
        A swept key, or "d_max": each of its values gets a panel.
    y : {"late", "mean", "jitter", "lost", "carried", "collided"}, default "late"
        What "sweep_curves" draws: the share of late packets, or a column of `Results.delay_stats`.

    Returns
    -------
    str
        For its caption: what the figure shows, the values that it holds fixed, and the system.

    Raises
    ------
    InputError
        If a name, a size or an option does not suit the results.

    Examples
    --------
    >>> import analysis
    >>> from analysis import report
    >>> config = {
    ...     "link": {"channels": 4, "p_idle": 0.6},
    ...     "arrivals": {"rates": [0, 2], "transition": [[0.8, 0.2], [0.5, 0.5]]},
    ...     "policies": ["optimal"],
    ...     "methods": ["ld"],
    ...     "d_max": [2],
    ... }
    >>> results = analysis.run(config, workers=1)
    >>> caption = report.save_figure(results, "matrix.svg", "policy_matrix", width="6cm")
    >>> "link.channels = 4" in caption
    True
    """
    path = Path(path)
    kind = _OTHER_NAMES.get(kind, kind)
    if kind not in KINDS:
        raise InputError(f"--kind: unknown figure {quoted(kind)}: {suggestion(kind, KINDS)}")
    suffix = path.suffix.lower()
    if suffix not in _UNDATED:
        raise InputError(f"--out: {path} must end in .pdf, .svg or .png")
    labels = {name: _label(name, text, math) for name, text in (labels or {}).items()}
    found = opened(runs)
    first = next(iter(found.values()))
    is_sweep = kind.startswith("sweep")
    kept_methods = methods
    if kind == "approximations":
        if point is not None and len(selection.varied_keys(first)) == 1 and not (x or panels):
            x = "periods"  # one point of a single key is no sweep
        is_sweep = approximation_figure.is_across_sweep(first, x)
        check_names("--method", methods, [m for run in found.values() for m in run.tail["method"]])
        kept_methods = ()  # the reference stays, for its intervals
    results, names = chosen(
        found, policies, kept_methods, point, words.IN_PRINT | labels, set(labels), is_sweep
    )
    results.info["methods"].extend(methods)
    request = _Request(kind, methods, point if results.info["sweep"] else None, d_max, x, panels, y)
    entries: list[Entry] = []
    setting = style.Setting(
        names=names, longest_name=_LONGEST_NAME, entries=entries, keeps_theme=theme.is_set()
    )
    fonts = {} if setting.keeps_theme else _SERIF
    with style.house_style(setting, **_IN_PRINT, **fonts):
        try:
            figure, title = _drawn(results, request, width, height)
            for ax in figure.axes:
                if ax.get_label() != "<colorbar>":
                    ax.set_xlabel(labels.get("x", ax.get_xlabel()))
                    ax.set_ylabel(labels.get("y", ax.get_ylabel()))
                    thin_out_ticks(ax)
            legends.below(figure, entries, grows=height is None)
            with replacing(path) as draft:
                figure.savefig(draft, format=suffix[1:], metadata=_UNDATED[suffix])
        except (ValueError, KeyError) as error:
            raise InputError(f"--kind {kind}: {str(error.args[0]).strip()}") from None
        _warn_of_boxes(figure)
    return _caption(narrowed(found, policies, (), point), results, request, point, title, figure)


def _label(name: str, text: str, is_math: bool) -> str:
    return lettering.as_mathematics(name, text) if is_math else words.as_text(text)


def _warn_of_boxes(figure: Figure) -> None:
    texts = dict.fromkeys(text.get_text() for text in figure.findobj(Text) if text.get_visible())
    boxed = [quoted(text) for text in texts if not lettering.can_draw(text)]
    if boxed:
        logging.getLogger("dsaq").warning(
            f"the font lacks letters of {', '.join(boxed)}, so the figure has boxes there. Give "
            "that name other letters with --label NAME=TEXT, or from Python set a font that has "
            "them with seaborn.set_theme(font=…)"
        )


def _drawn(
    results: Results, request: _Request, width: str | float, height: str | float | None
) -> tuple[Figure, str]:
    """The figure without its legend, and the title that it would have.

    Raises ValueError if the request does not suit the figure, or if there is nothing to draw.
    """
    function = KINDS[request.kind]
    if request.kind == "delay_tail":
        point = selection.featured_point(results, request.point)
        policies = selection.coinciding_policies(results, point)
        if len(selection.policy_names(results) if request.panels else policies) == 1:
            function = tail_figures.delay_tail
    arguments = _arguments(function, results, request)
    if request.y != delay_stats.LATE:  # so that all panels show the same method
        arguments["methods"] = _methods_used(results, request)
    across = inches("--width", width)
    shape = (1, 1)
    if request.panels:
        shape = grid_shape(len(values_of(results, request.panels)), across)
    down = _usual_height(request, across, shape) if height is None else inches("--height", height)
    figure = Figure((across, down), _DPI, layout="constrained")
    FigureCanvasAgg(figure)
    if request.panels:
        title = draw_panels(figure, shape, function, results, request.panels, arguments)
    else:
        ax = function(results, figure.add_subplot(), **arguments)
        title = ax.get_title()
        ax.set_title("")
    if not any(ax.lines or ax.collections for ax in figure.axes):
        raise ValueError(" ".join(figure.axes[0].texts[0].get_text().split()))
    return figure, title


def _usual_height(request: _Request, across: float, shape: tuple[int, int]) -> float:
    """In inches, without the legend."""
    rows, columns = shape
    if request.kind == "decision_graph":
        return 2.8 * rows
    if request.panels:
        return rows * min(max(0.85 * across / columns, 1.5), 2.4) + 0.25
    return min(0.66 * across, 2.8)


def _arguments(
    function: Callable[..., Axes], results: Results, request: _Request
) -> dict[str, Any]:
    """The request, as the keyword arguments that the function takes."""
    takes = inspect.signature(function).parameters
    if request.x and "x" not in takes:
        raise ValueError("this figure has no use for --x; leave it out")
    if request.y != delay_stats.LATE and "y" not in takes:
        raise ValueError("this figure has no use for --y; leave it out, or use --kind sweep_curves")
    if request.d_max and "d_max" not in takes:
        raise ValueError("this figure has no use for --d-max; leave it out")
    deadlines = selection.delays(results)
    if request.d_max and request.d_max not in deadlines:
        raise ValueError(f"--d-max is one of {', '.join(f'{d:g}' for d in deadlines)} periods")
    arguments: dict[str, Any] = {"point": request.point, "d_max": request.d_max, "x": request.x}
    arguments["y"] = request.y
    if "methods" in takes:
        arguments["methods"] = request.methods
    elif "method" in takes and request.methods:
        if len(request.methods) > 1:
            raise ValueError("this figure shows one method; give one --method")
        arguments["method"] = request.methods[0]
    return {name: value for name, value in arguments.items() if name in takes}


def _caption(
    runs: dict[str, Results],
    results: Results,
    request: _Request,
    point: int | None,
    title: str,
    figure: Figure,
) -> str:
    """In plain text. `results` are those drawn, and `runs` those that they were taken from."""
    shown = re.sub(r"\\mathrm|(?<!\\)[${}]|\\", "", title.split(sweep_rows.HELD)[0])
    shown = re.sub(r"(D_max = \S+)$", r"\1, in periods", " ".join(shown.split()))
    subject = _SUBJECTS[request.kind]
    if request.y != delay_stats.LATE:
        subject = delay_stats.STATISTICS[request.y].subject
    sentences = [f"{subject} ({shown})." if shown else f"{subject}."]
    if request.panels:
        sentences.append(f"Each panel has one value of {request.panels}.")
    if request.x == "load":
        sentences.append("The load is the offered traffic over the most that the link can carry.")
    methods = _methods_used(results, request)
    if any(ax.containers for ax in figure.axes) or _has_band(figure, methods):
        sentences.append("Error bars and bands are 95% confidence intervals.")
    if any(method_named(method).is_random for method in methods):
        sentences.append(delay_stats.of_heavy_tails(results))
    if request.y == "lost" and any(ax.get_yscale() == "log" for ax in figure.axes):
        rows, _ = delay_stats.rows_of(results, request.y, methods)
        if (rows["y"] == 0).any():
            sentences.append("Any point at which no packet was lost is left out.")
    if methods and request.y == delay_stats.LATE:
        sentences.append(captions.losses(results))
    sentences.append(captions.bounds(methods))
    is_cut = any(ax.dataLim.y1 > max(ax.get_ylim()) for ax in figure.axes)
    if request.kind == "approximations" and is_cut:
        sentences.append("A bound runs off the top where it is very loose.")
    free = [request.panels, *_keys_on_axes(results, request)]
    for run in runs.values():
        held = sweep_rows.held_values(run, free, point if run.info["sweep"] else None)
        sentences.append(captions.setting(run, held, methods))
    return " ".join(filter(None, sentences))


def _has_band(figure: Figure, methods: Sequence[str]) -> bool:
    is_random = any(method_named(method).is_random for method in methods)
    return is_random and any(ax.lines and ax.collections for ax in figure.axes)


def _methods_used(results: Results, request: _Request) -> list[str]:
    """Those that the figure rests on, or may."""
    if request.kind in _OF_NO_METHOD:
        return []
    if request.y != delay_stats.LATE:
        return delay_stats.rows_of(results, request.y, request.methods)[1]
    if request.kind == "approximations":
        compared = request.methods or approximation_figure.compared_methods(results)
        return [*compared, *results.approximations["reference"].unique()]
    if request.methods or request.kind == "delay_tail":
        return list(request.methods or selection.shown_methods(results))
    best = leading.best_method(results.tail)
    return [best] if best != "auto" else [*results.tail.query("chosen_by != ''")["method"].unique()]


def _keys_on_axes(results: Results, request: _Request) -> list[str]:
    if request.panels and request.panels != "d_max":
        value = values_of(results, request.panels)[0]
        results, _ = pinned(results, request.panels, value, None)
    if request.kind == "sweep_map":
        count = 2
    elif request.kind == "sweep_ld_accuracy":
        count = sweep_figures.ld_accuracy_keys(results, request.x)
    elif request.kind == "approximations":
        count = int(approximation_figure.is_across_sweep(results, request.x))
    else:
        count = int(request.kind.startswith("sweep"))
    return sweep_rows.free_keys(results, request.x, count) if count else []
