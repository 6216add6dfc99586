"""One panel at its printed size, for a journal's column or page."""

import inspect
import os
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from analysis.errors import InputError, quoted, suggestion
from analysis.files import replacing
from analysis.report import policy_figures, style, sweep_figures, tail_figures, words
from analysis.report.canvas import thin_out_ticks
from analysis.report.choice import Runs, chosen
from analysis.results import Results
from analysis.wording import selection

__all__ = ["save_figure"]

KINDS: dict[str, Callable[..., Axes]] = {
    "delay_tail": tail_figures.policy_comparison,
    "ld_accuracy": tail_figures.ld_accuracy,
    "policy_matrix": policy_figures.policy_matrix,
    "decision_graph": policy_figures.decision_graph,
    "exponent_curves": policy_figures.exponent_curves,
    "sweep_curves": sweep_figures.sweep_curves,
    "sweep_ratio": sweep_figures.sweep_ratio,
    "sweep_map": sweep_figures.sweep_map,
    "sweep_ld_accuracy": sweep_figures.sweep_ld_accuracy,
    "sweep_collisions": sweep_figures.sweep_collisions,
}
_ALSO = {
    "policy_comparison": "delay_tail",
    "policy_matrices": "policy_matrix",
    "decision_graphs": "decision_graph",
}
_ALSO |= {"exponents": "exponent_curves", "sweep": "sweep_curves"}
_INCHES = {"in": 1, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72.27}
_WIDTHS = {"column": 3.5, "page": 7.16}
_SIZES = (
    "font.size",
    "axes.labelsize",
    "axes.titlesize",
    "legend.fontsize",
    "xtick.labelsize",
    "ytick.labelsize",
)
_IN_PRINT: dict[str, Any] = dict.fromkeys(_SIZES, 8) | {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "lines.linewidth": 0.95,
    "lines.markersize": 4,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.4,
    "svg.fonttype": "path",
    "svg.hashsalt": "dsaq",
}
_UNDATED = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": {}}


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
) -> str:
    """Write a PDF, SVG or PNG file with 8 pt type, and return what it shows, for its caption.

    `runs` are `Results` or their folders. A size is "column", "page", a length such as "8cm", or
    inches. `labels` rename runs, policies, methods and keys, or the axes "x" and "y". They are
    plain text, unless `math` lets them hold $mathematics$.
    """
    path, kind = Path(path), _ALSO.get(kind, kind)
    if kind not in KINDS:
        raise InputError(f"--kind: unknown figure {quoted(kind)}: {suggestion(kind, KINDS)}")
    if path.suffix.lower() not in _UNDATED:
        raise InputError(f"--out: {path} must end in .pdf, .svg or .png")
    own = {name: text if math else style.as_text(text) for name, text in (labels or {}).items()}
    results, names = chosen(
        runs, policies, methods, point, words.IN_PRINT | own, set(own), kind.startswith("sweep")
    )
    size = inches("--width", width)
    usual = 2.8 if kind == "decision_graph" else min(0.66 * size, 2.8)
    tall = usual if height is None else inches("--height", height)
    entries: list[tuple[Any, str]] = []
    with style.house_style(style.Setting(False, names, 60, entries), **_IN_PRINT):
        figure = Figure((size, tall), 600, layout="constrained")
        FigureCanvasAgg(figure)
        try:
            ax = _drawn(
                results,
                figure.add_subplot(),
                kind,
                methods,
                point if len(results.info["sweep"]) else None,
                d_max,
                x,
            )
            shows = ax.get_title()
            ax.set(
                title="", xlabel=own.get("x", ax.get_xlabel()), ylabel=own.get("y", ax.get_ylabel())
            )
            thin_out_ticks(ax)
            _legend_below(figure, entries, grows=height is None)
            with replacing(path) as draft:
                figure.savefig(
                    draft, format=path.suffix[1:].lower(), metadata=_UNDATED[path.suffix.lower()]
                )
        except (ValueError, KeyError) as error:
            raise InputError(f"--kind {kind}: {str(error.args[0]).strip()}") from None
    return re.sub(r"\\mathrm|(?<!\\)[${}]|\\", "", shows)


def inches(option: str, size: str | float) -> float:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(in|cm|mm|pt)", str(size).strip().lower())
    found = (
        float(match[1]) * _INCHES[match[2]]
        if match
        else _WIDTHS.get(size.lower(), 0)
        if isinstance(size, str)
        else size
    )
    if not 1.5 <= found <= 20:
        raise InputError(
            f"{option}: write column, page, or a length from 1.5in to 20in, such as 8.5cm"
        )
    return found


def _drawn(
    results: Results,
    ax: Axes,
    kind: str,
    methods: Sequence[str],
    point: int | None,
    d_max: float | None,
    x: str,
) -> Axes:
    figure, options = KINDS[kind], {"point": point, "x": x, "d_max": d_max}
    if (
        kind == "delay_tail"
        and len(selection.coinciding_policies(results, selection.featured_point(results, point)))
        == 1
    ):
        figure = tail_figures.delay_tail
    takes = inspect.signature(figure).parameters
    for name in ("x", "d_max"):
        if options[name] and name not in takes:
            raise ValueError(f"this figure has no use for --{name.replace('_', '-')}; leave it out")
    if d_max and d_max not in selection.delays(results):
        raise ValueError(
            f"--d-max is one of {', '.join(f'{d:g}' for d in selection.delays(results))} periods"
        )
    if "method" in takes and len(methods) > 1:
        raise ValueError("this figure shows one method; give one --method")
    given = options | {"methods": methods, "method": next(iter(methods), None)}
    given["x"] = x or ("periods" if figure.__module__ == tail_figures.__name__ else "")
    figure(results, ax, **{name: value for name, value in given.items() if name in takes})
    if not (ax.lines or ax.images or ax.collections):
        raise ValueError(" ".join(ax.texts[0].get_text().split()))
    return ax


def _legend_below(figure: Figure, entries: list[tuple[Any, str]], grows: bool) -> None:
    """In as many columns as fit."""
    if not entries:
        return
    most, handles = int(figure.get_figwidth() * 18), [handle for handle, _ in entries]
    texts = [textwrap.fill(text, most, break_long_words=False) for _, text in entries]
    for columns in range(min(len(texts), 6), 0, -1):
        below = figure.legend(
            handles,
            texts,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            handlelength=2.8,
            columnspacing=1,
            labelspacing=0.3,
            borderpad=0.1,
        )
        box = below.get_window_extent()
        if box.width <= 0.98 * figure.bbox.width or columns == 1:
            break
        below.remove()
    if grows:
        figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
