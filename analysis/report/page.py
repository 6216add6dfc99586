"""report.html and the figure files."""

import base64
import os
from pathlib import Path

import jinja2

from analysis import selection, summary, verdict
from analysis.folder import locked, write_errors_explained
from analysis.report.canvas import draw
from analysis.report.plates import plates_of
from analysis.results import Results, finished_info, load

_MOST_ROWS = 240
_MOST_MATRIX_CHANNELS = 40


def report_files(results: Results) -> dict[str, bytes]:
    """The content of each file, by its name in the result folder."""
    files, figures = {}, []
    for plate in plates_of(results):
        drawing = draw(plate.panels, plate.columns)
        files[f"figures/{plate.name}.png"] = drawing.png
        files[f"figures/{plate.name}.pdf"] = drawing.pdf()
        figures.append((plate, [base64.b64encode(panel).decode() for panel in drawing.panels()]))
    tables = [
        summary.tail_table(results, _MOST_ROWS),
        summary.accuracy_table(results, _MOST_ROWS),
        summary.policies_table(results.policies, results.info["sweep"], _MOST_ROWS),
        summary.delay_table(results, _MOST_ROWS),
    ]
    point = selection.featured_point(results)
    policies = {name: results.policy(name, point) for name in selection.policy_names(results)}
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("analysis.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("page.html").render(
        results=results,
        answer=verdict.answer(results),
        warnings=verdict.warnings(results),
        figures=figures,
        tables=[table for table in tables if table.rows],
        point=selection.point_label(results, point),
        matrices={
            name: "\n".join(f"- {row}" for row in policy.rows)
            for name, policy in policies.items()
            if policy.channels <= _MOST_MATRIX_CHANNELS
        },
    )
    return files | {"report.html": page.encode()}


def redraw(path: str | os.PathLike[str]) -> None:
    """Draw a result folder's figures and page again, from its tables."""
    finished_info(Path(path))  # a folder that holds no results must stay as it is
    with write_errors_explained(Path(path)), locked(Path(path)) as folder:
        folder.write(report_files(load(path)))
