"""The figures and the page, with names that try to break them."""

import csv
import json
import os
import shutil
import subprocess
from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright
from processes import DSAQ
from systems import config_of

import analysis
from analysis import report
from analysis.files import distinct_slugs
from analysis.report.figures.canvas import draw
from analysis.report.figures.contents import figures_of
from analysis.report.page import _numbers_unbroken
from analysis.wording import answer, doubts, tables
from analysis.wording.selection import rows_at

NAME = "../<script>alert(1)</script>"
HOSTILE = ["<script>", "$x^$", "[bold]", "=1+1", "../x", "_NA", "'@日本"]


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """The working folder, and what the command printed."""
    home = tmp_path_factory.mktemp("hostile")
    policies = [{"name": name, "thresholds": [1, 1 + n % 2, 1]} for n, name in enumerate(HOSTILE)]
    config = config_of("light", methods=["ld", "exact"], policies=policies) | {"name": NAME}
    config["link"] = {"channels": 3, "slots": 8, "p_idle": 0.6, "period": "20ms"}
    (home / "c.yaml").write_text(json.dumps(config))
    return home, subprocess.check_output([DSAQ, "run", "c.yaml"], cwd=home, text=True)


@pytest.fixture
def folder(hostile):
    (only,) = (hostile[0] / "results").iterdir()
    return only


def test_names_stay_text_in_the_terminal_the_tables_and_the_paths(hostile, folder):
    home, printed = hostile
    assert all(name in printed for name in HOSTILE)
    assert sorted(path.name for path in home.iterdir()) == ["c.yaml", "results"]
    assert len(list((folder / "policies").iterdir())) == len(HOSTILE)
    for table in folder.glob("*.csv"):
        for row in csv.DictReader(table.read_text().splitlines()):
            assert not row["policy"].startswith(("=", "+", "-", "@"))
    results = analysis.load(folder)
    assert (results.name, results.policies["policy"].tolist()) == (NAME, HOSTILE)


def test_file_names_differ_even_where_case_does_not_count():
    slugs = distinct_slugs(["a/b", "A?B", "..", "CON", "x" * 200, "x" * 199]).values()
    assert list(slugs)[:4] == ["a_b", "A_B-2", "unnamed", "_CON"]
    assert len(set(slugs)) == 6


def test_names_stay_text_in_a_plot(folder):
    ax = report.delay_tail(analysis.load(folder), Figure().add_subplot(), policy="$x^$")
    ax.figure.draw_without_rendering()
    assert ax.get_title() == r"\$x^\$ = =1+1 = _NA"


def test_report_redraws_the_same_page_from_the_tables_alone(folder, dsaq, tmp_path):
    copy = shutil.copytree(
        folder, tmp_path / "copy", ignore=shutil.ignore_patterns(".dsaq", "fig*", "rep*.html")
    )
    assert dsaq("report", copy).status == 0
    assert (copy / "report.html").read_bytes() == (folder / "report.html").read_bytes()
    assert (copy / "figures/delay_tail.pdf").read_bytes().startswith(b"%PDF")


def test_the_page_in_a_browser_at_desktop_and_phone_width(folder):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser and not os.environ.get("DSAQ_REQUIRE_BROWSER"):
        pytest.skip("no Chromium")
    assert browser
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(offline=True)
        requests, problems = [], []
        page.on("request", lambda request: requests.append(request.url[:5]))
        for event in ("dialog", "pageerror", "console"):
            page.on(event, lambda problem: problems.append(problem))
        page.goto((folder / "report.html").as_uri())
        assert page.locator("h1").inner_text() == NAME
        assert page.locator("h2").all_inner_texts()[:2] == ["The radio", "The answer"]
        assert set(HOSTILE) <= set(page.locator("td").all_inner_texts())
        assert page.locator("script").count() == 0
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert (
                page.evaluate(
                    "Math.min(...[...document.images].map(i => i.naturalWidth && i.width))"
                )
                > 300
            )
    assert not problems and set(requests) <= {"file:", "data:"}


def test_a_sentence_on_the_page_keeps_its_numbers_whole_and_its_names_as_text():
    html = _numbers_unbroken("<b> is late (6.65e-04).")
    assert html == '&lt;b&gt; is late (<span class="number">6.65e-04</span>).'


def test_the_tail_figure_draws_the_tables_numbers_down_to_the_deepest_delay():
    settings = {"periods": 3000, "walks": 5000, "seed": 1}
    methods = ["ld", "exact", "rare", "fast"]
    results = analysis.run(
        config_of("light", methods=methods, d_max=[1, 10], simulation=settings), workers=1
    )
    ax = report.delay_tail(results, Figure().add_subplot())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels[:-1] == ["exact", "rare", "fast, 95% band", "LD", "too few late packets"]
    exact = rows_at(results.tail, policy="optimal", method="exact", d_max=10)["probability"].item()
    assert dict(ax.lines[0].get_xydata())[10] == exact
    assert ax.get_yscale() == "log" and ax.get_ylim()[0] < exact


@pytest.mark.parametrize(
    "changes",
    [
        {"sweep": {"arrivals.scale": [1, 2, 3]}},
        {"sweep": {"arrivals.scale": [1, 3], "link.p_idle": [0.55, 1], "link.slots": [10, 11]}},
        {"link": {"channels": 10, "p_idle": 1}},
        {"link": {"channels": 1, "p_idle": 0.5}},
        {"link": {"channels": 60, "p_idle": 0.9}, "methods": "ld"},
    ],
    ids=["one key", "three keys", "bounded", "unstable", "deep"],
)
def test_every_panel_has_labelled_axes_and_overlaps_no_other(changes):
    config = config_of("paper", methods=["ld", "exact"], policies="optimal") | changes
    results = analysis.run(config, workers=1)
    assert answer.answer(results)
    for spec in figures_of(results):
        drawn = []
        draw([lambda ax, p=panel, drawn=drawn: drawn.append(p(ax)) for panel in spec.panels])
        boxes = [ax.get_tightbbox() for ax in drawn]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
        for ax, box in zip(drawn, boxes, strict=True):
            assert np.all(box.min >= 0) and np.all(box.max <= ax.figure.bbox.max)
            assert (ax.get_xlabel() and ax.get_ylabel()) or not len(ax.get_xticks())


def test_a_thousand_points_are_summed_up_in_a_few_lines():
    sweep = {"arrivals.scale": {"from": 0.5, "to": 4, "steps": 1000}}
    results = analysis.run(
        config_of("unequal_channels", methods="ld", policies="throughput", sweep=sweep), workers=1
    )
    table = tables.tail_table(results, 40)
    assert (len(table.rows), table.rows[-1][0]) == (40, "4")
    assert "tail.csv has them all" in table.footnote
    assert len(answer.answer(results) + doubts.warnings(results)) <= 6


def test_a_sweep_says_when_slots_follow_channels():
    config = config_of("light", link={"channels": 4, "p_idle": 0.6}, methods="ld")
    config["sweep"] = {"link.channels": [6, 8]}
    for slots in (None, 10):
        results = analysis.run(config, overrides={"link.slots": slots})
        texts = [" ".join(results.info["notices"]), " ".join(answer.answer(results))]
        assert ["K follows W" in text for text in texts] == [slots is None] * 2
        assert ("K = W" in report.sweep_curves(results).get_xlabel()) == (slots is None)
