"""The manual's gallery, pictures, diagram, glossary and notebook."""

import json
import re

import matplotlib.pyplot as plt
import period_diagram
import pictures
import pytest
from pages import DOCS, blocks_of, pages, pictures_of

from analysis.report.figures.publication import KINDS
from analysis.wording import glossary

PICTURES = [picture for page in pages() for picture in pictures_of(page)]
NOTEBOOK = json.loads((DOCS / "notebook.ipynb").read_text("utf-8"))
CODE_CELLS = [cell for cell in NOTEBOOK["cells"] if cell["cell_type"] == "code"]


@pytest.mark.parametrize(
    "command",
    [*(f"--kind {kind} " for kind in KINDS), "--plot ", "fit traffic ", "fit spectrum "],
    ids=str.strip,
)
def test_the_gallery_shows_each_kind_of_figure_below_its_command(command):
    sections = (DOCS / "gallery.md").read_text("utf-8").split("\n### ")
    shown = rf"```sh\n[^`]*{command}[^`]*```\n\n!\["
    assert any(re.search(shown, section) for section in sections)


def test_the_script_redraws_every_picture_and_each_is_shown():
    redrawn = [picture.path for picture in PICTURES if picture.source] + list(pictures.DRAWN)
    assert sorted(redrawn) == sorted(DOCS.rglob("*.png"))
    assert {picture.path for picture in PICTURES} == set(redrawn)


def test_pictures_are_small():
    large = [file.name for file in DOCS.rglob("*.png") if file.stat().st_size > pictures.MOST_BYTES]
    assert not large, "redraw them with scripts/docs pictures"


def test_a_picture_comes_from_the_examples_of_its_page(tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "ROOT", tmp_path)
    page = tmp_path / "page.md"
    example = "from PIL import Image\nImage.new('RGB', (3000, 60), 'red').save('mine.png')\n"
    page.write_text(f'```python\n{example}```\n\n![Red](red.png "mine.png")\n')
    assert blocks_of(page) == [("python", example)]
    pictures.redraw(page)
    drawn = plt.imread(tmp_path / "red.png")
    assert drawn.shape[:2] == (30, 1500) and drawn[0, 0, :3].tolist() == [1, 0, 0]

    page.write_text(page.read_text().replace('"mine.png")', '"other.png")'))
    with pytest.raises(SystemExit, match="do not write other"):
        pictures.redraw(page)


def test_the_diagram_shows_what_the_model_page_says_of_it():
    log = period_diagram.simulated()
    assert [(period.sensed, period.idle) for period in log.of_periods] == [(4, 1), (2, 2)]
    assert [packet.sent for packet in log.of_packets] == [5, 6, 9, 9, 10, 10, 11]


def test_the_glossary_has_the_terms_of_the_report():
    rows = re.findall(r"^\| (.*?) \|", (DOCS / "glossary.md").read_text("utf-8"), re.MULTILINE)
    plain = [re.sub(r"\(.*\)|[][\\]", "", row) for row in rows]
    listed = {term for row in plain for term in row.split(", ")}
    assert {term for terms in glossary.TERMS for term in terms.split(", ")} <= listed


def test_the_notebook_is_stored_without_outputs():
    assert not any(cell["outputs"] for cell in CODE_CELLS)


def test_the_notebook_goes_from_a_config_to_plots_of_its_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    with plt.rc_context():
        for cell in CODE_CELLS:
            exec("".join(cell["source"]), names)
            plt.close("all")  # as Jupyter does after each cell

    tail = names["results"].tail
    exact = tail.query("method == 'exact' and d_max == 2 and `link.p_idle` == 0.4")["probability"]
    lines = names["grid"].axes_dict[2, 0.4].lines
    drawn = [list(line.get_ydata()) for line in lines if len(line.get_ydata())]  # not the legend's
    assert len(drawn) == 3 and pytest.approx(list(exact)) in drawn
    assert [len(line.get_xdata()) for line in names["ax"].lines].count(5) == 4
    assert not list(tmp_path.iterdir())
