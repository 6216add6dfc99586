"""seaborn draws the tables' numbers, in the user's theme, and only once the answer is out."""

import json
import subprocess
import sys

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import seaborn as sns
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from systems import config_of

import analysis
from analysis import report
from analysis.report.figures.canvas import draw
from analysis.report.figures.sweep_lines import Series, draw_series
from analysis.report.typography import style
from analysis.wording.selection import rows_at

PALETTE = ["#aa0011", "#00bb22", "#3300cc", "#dd8800"]
WATCHED_COMMAND = """
import os, sys
from analysis.cli import main

class Watch:
    def find_spec(self, name, path, target=None):
        if name == "seaborn":
            print("IMPORTING SEABORN", flush=True)
            os._exit(0)

sys.meta_path.insert(0, Watch())
main()
"""


@pytest.fixture(scope="module")
def results():
    sweep = {"arrivals.scale": [0.5, 1, 3], "link.p_idle": [0.5, 0.7]}
    config = config_of("paper", methods=["ld", "exact"], d_max=[2], sweep=sweep)
    return analysis.run(config, workers=1)


@pytest.fixture
def themed():
    with mpl.rc_context():
        sns.set_theme(style="dark", palette=PALETTE, font="DejaVu Serif")
        yield
    plt.close("all")


@pytest.mark.parametrize(
    "name", ["delay_tail", "policy_comparison", "ld_accuracy", "exponent_curves", "sweep_curves"]
)
def test_lines_take_the_users_theme_and_palette(name, results, themed):
    ax = getattr(report, name)(results)
    lines = [line for line in ax.get_legend().get_lines() if len(set(_rgb(line))) > 1]  # not grey
    assert lines and [to_hex(line.get_color()) for line in lines] == PALETTE[: len(lines)]
    assert to_hex(ax.get_facecolor()) == "#eaeaf2" and not ax.get_xgridlines()[0].get_visible()


def _rgb(line):
    return mpl.colors.to_rgb(line.get_color())


@pytest.mark.parametrize(("name", "place"), [("policy_matrix", 0.5), ("sweep_map", 1.0)])
def test_heat_maps_take_the_users_palette(name, place, results, themed):
    mesh = getattr(report, name)(results).collections[0]
    assert to_hex(mesh.cmap(place)) == PALETTE[0]


def test_a_saved_figure_takes_the_users_theme_and_leaves_it_set(results, themed, tmp_path):
    before = dict(mpl.rcParams)
    report.save_figure(results, tmp_path / "f.svg", "sweep_curves")
    svg = (tmp_path / "f.svg").read_text()
    assert PALETTE[0] in svg and "#eaeaf2" in svg and "DejaVuSerif" in svg
    assert dict(mpl.rcParams) == before


def test_a_reports_figure_is_the_same_whatever_the_theme(results):
    panels = [lambda ax: report.sweep_curves(results, ax)]
    plain = draw(panels).png
    with mpl.rc_context():
        sns.set_theme(context="talk", palette=PALETTE)
        assert draw(panels).png == plain


def test_each_tile_of_a_heat_map_holds_the_value_that_its_ticks_name(results):
    ax = report.sweep_map(results, Figure().add_subplot(), policy="optimal")
    scales, chances = (
        {tick.get_position()[n]: float(tick.get_text()) for tick in axis.get_ticklabels()}
        for n, axis in enumerate([ax.xaxis, ax.yaxis])
    )
    tiles = ax.collections[0].get_array()
    assert len(ax.texts) == tiles.count() > 3 and tiles.mask[0, -1] and not ax.yaxis_inverted()
    for text in ax.texts:
        x, y = text.get_position()
        place = {"arrivals.scale": scales[x], "link.p_idle": chances[y]}
        row = rows_at(results.tail, policy="optimal", method="exact", **place)
        assert tiles[int(y), int(x)] == row["probability"].item()
        assert float(text.get_text()) == pytest.approx(row["probability"].item(), rel=0.5)


def test_the_matrix_shows_each_decision_at_its_node(results):
    ax = report.policy_matrix(results, Figure().add_subplot(), policy="optimal", point=2)
    matrix = results.policy("optimal", 2).matrix
    shown = {text.get_position(): int(text.get_text()) for text in ax.texts}
    assert shown == {(s + 0.5, k + 0.5): matrix[k, s] for k, s in np.argwhere(np.tri(len(matrix)))}
    assert all(t.get_position()[1] == int(t.get_text()) + 0.5 for t in ax.get_yticklabels())


def test_a_line_breaks_at_a_missing_value_and_each_series_keeps_its_own_look():
    gap = np.nan
    values = {"z": [1, 2, gap, 4], "empty": [gap] * 4, "a": [gap, 6, 7, 8]}
    rows = [(name, x, y) for name, ys in values.items() for x, y in enumerate(ys)]
    series = {name: Series(name, style.policy_line(n, 3, 4)) for n, name in enumerate(values)}
    ax = Figure().add_subplot()
    entries = draw_series(ax, pd.DataFrame(rows[::-1], columns=["series", "x", "y"]), series)
    assert [text for _, text in entries] == list(values)
    by_marker = {each.look["marker"]: name for name, each in series.items()}
    drawn = [(by_marker[line.get_marker()], list(line.get_ydata())) for line in ax.lines]
    assert drawn == [("z", [1, 2]), ("z", [4]), ("a", [6, 7, 8]), ("empty", [])]


def test_seaborn_is_imported_only_to_draw_and_after_the_answer(tmp_path, no_figures):
    def printed(*arguments):
        command = [sys.executable, "-c", WATCHED_COMMAND, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    config = config_of("paper", methods="ld", policies="optimal")
    (tmp_path / "c.yaml").write_text(json.dumps(config))
    before, _ = printed("run", "c.yaml", "--out", "out").split("IMPORTING SEABORN")
    assert "The answer" in before
    analysis.run(tmp_path / "c.yaml", tmp_path / "out", workers=1)
    assert "SEABORN" not in printed("table", "out")
    assert "SEABORN" not in printed("capacity", "c.yaml", "--target", "1e-3")
