"""report.html and the figure files."""

import base64
import os
import re
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from analysis.report.figures import delay_stats
from analysis.report.figures.canvas import draw
from analysis.report.figures.contents import FigureSpec, figures_of
from analysis.results.failures import system_errors_explained
from analysis.results.folder import locked
from analysis.results.record import finished_info
from analysis.results.stored import Results, load
from analysis.wording import answer, doubts, glossary, radio, selection, tables
from analysis.workers.pool import LocalPool, Pool
from analysis.workers.task import Task

_MOST_ROWS, _MOST_NOTEBOOK_ROWS = 240, 30
_MOST_MATRIX_CHANNELS = 40


def report_files(results: Results, pool: Pool | None = None) -> dict[str, bytes]:
    """The content of the page and of each figure's files, by its name in the result folder.

    The `pool` draws the figures; by default this process does.
    """
    # No figure shows these tables, which can be large to send to a worker.
    unused = {name: getattr(results, name)[:0] for name in ("delays", "backlog", "replications")}
    specs = {spec.name: spec for spec in figures_of(replace(results, **unused))}
    tasks = [Task(name, _drawn, (spec,), _seconds(spec)) for name, spec in specs.items()]
    tasks.sort(key=lambda task: -task.seconds)
    if tasks:
        import_module("seaborn")  # once, and not in each worker that the pool forks
    drawn = {task.key: done for task, done in (pool or LocalPool(1)).results(tasks, None)}
    files, figures = {}, []
    for name, spec in specs.items():
        files[f"figures/{name}.png"], files[f"figures/{name}.pdf"], width, panels = drawn[name]
        figures.append((spec, width, [base64.b64encode(panel).decode() for panel in panels]))
    shown = [
        tables.tail_table(results, _MOST_ROWS),
        tables.approximations_table(results, _MOST_ROWS),
        tables.accuracy_table(results, _MOST_ROWS),
        tables.policies_table(results.policies, results.info["sweep"], _MOST_ROWS),
        delay_stats.table(results, _MOST_ROWS),
    ]
    point = selection.featured_point(results)
    policies = {name: results.policy(name, point) for name in selection.matrix_names(results)}
    page = _template("page.html").render(
        results=results,
        answer=answer.answer_with_table(results),
        warnings=doubts.warnings(results),
        radio=_radio(results),
        methods=glossary.methods(results) | glossary.policies(results),
        terms=glossary.terms(results),
        paper=glossary.PAPER,
        figures=figures,
        widest=max((width for _, width, _ in figures), default=1),
        tables=[table for table in shown if table.rows],
        point=selection.point_label(results, point),
        matrices={
            name: "\n".join(f"- {row}" for row in policy.rows)
            for name, policy in policies.items()
            if policy.channels <= _MOST_MATRIX_CHANNELS
        },
    )
    return files | {"report.html": page.encode()}


def _seconds(spec: FigureSpec) -> float:
    return 0.2 + 0.25 * len(spec.panels)


def _drawn(spec: FigureSpec) -> tuple[bytes, bytes, int, list[bytes]]:
    drawing = draw(spec.panels, spec.columns)
    return drawing.png, drawing.pdf(), drawing.panel_width, drawing.panels()


def notebook_html(results: Results) -> str:
    """The answer and the main table."""
    table = tables.tail_table(results, _MOST_NOTEBOOK_ROWS)
    return _template("notebook.html").render(
        results=results,
        answer=answer.answer(results),
        warnings=doubts.warnings(results),
        table=table,
    )


def _radio(results: Results) -> tuple[str, list[str]]:
    facts = results.info["radio"]
    return (radio.title(facts), radio.lines(facts, with_bursts=True)) if facts else ("", [])


@cache
def _template(name: str) -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("analysis.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["numbers_unbroken"] = _numbers_unbroken
    return templates.get_template(name)


def _numbers_unbroken(text: str) -> Markup:
    """A browser would end a line at the minus sign of 1e-04."""
    html = str(escape(text))
    return Markup(re.sub(r"\d[\d.]*e-\d+", r'<span class="number">\g<0></span>', html))


def redraw(path: str | os.PathLike[str], pool: Pool | None = None) -> None:
    """Draw a result folder's figures and page again, from its tables."""
    finished_info(Path(path))  # a folder that holds no results must stay as it is
    with system_errors_explained(Path(path)), locked(Path(path)) as folder:
        folder.write(report_files(load(path), pool))
        folder.record()
