"""Figures and tables for a paper, on a user's own Axes, and in a notebook."""

import re
import shutil
import subprocess
from itertools import combinations

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from systems import config_of

import analysis
from analysis import report
from analysis.report.figures import publication
from analysis.report.tables import cells
from analysis.results.status import Status

ODD = "a_b & 50% $x^ #1"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    home, settings = tmp_path_factory.mktemp("runs"), {"periods": 4000, "seed": 1, "walks": 3000}
    policies = ["optimal", {"name": ODD, "thresholds": [1] * 10}]
    link = config_of("paper")["link"] | {"period": "20ms"}
    errs = link | {"sensing": {"missed_detection": 0.1}}
    configs = {
        "one": {"methods": ["ld", "exact", "rare", "fast"], "policies": policies, "link": link},
        "line": {"sweep": {"arrivals.scale": [0.5, 0.8, 1, 1.4, 3]}, "link": errs},
        "map": {"sweep": {"arrivals.scale": [1, 3], "link.p_idle": [0.5, 0.7]}},
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("analysis.report.page.figures_of", lambda results: [])
        patch.setattr("analysis.limits.PROBE_SECONDS", 0)
        for name, own in configs.items():
            config = config_of("paper", methods=["ld", "exact"], d_max=[2, 3], simulation=settings)
            analysis.run(config | own | {"name": name}, home / name, workers=1)
    return home


def run_for(kind):
    return "map" if kind == "sweep_map" else "line" if kind.startswith("sweep") else "one"


@pytest.fixture
def saved(monkeypatch):
    """The figures that were saved, as they were then."""
    figures, savefig = [], Figure.savefig

    def keep(figure, *arguments, **options):
        savefig(figure, *arguments, **options)
        figure.draw_without_rendering()
        artists = [*figure.axes, *figure.legends]
        figures.append((figure, [artist.get_tightbbox() for artist in artists]))

    monkeypatch.setattr(Figure, "savefig", keep)
    return figures


@pytest.mark.parametrize("kind", publication.KINDS)
def test_every_kind_fits_its_column_in_8_point_type(kind, runs, tmp_path, saved):
    report.save_figure(runs / run_for(kind), tmp_path / "f.pdf", kind)
    ((figure, boxes),), pdf = saved, (tmp_path / "f.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 252 " in pdf and b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert all(np.all(box.min >= 0) and np.all(box.max <= figure.bbox.max) for box in boxes)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    ax = figure.axes[0]
    assert {ax.xaxis.label.get_size(), ax.get_xticklabels()[0].get_size()} == {8}
    assert not re.search(r"link\.|arrivals\.", ax.get_xlabel() + ax.get_ylabel())


def test_a_two_column_page_builds_with_nothing_too_wide(runs, dsaq, tmp_path):
    if not shutil.which("pdflatex") or not subprocess.getoutput("kpsewhich IEEEtran.cls"):
        pytest.skip("no LaTeX with IEEEtran")
    assert dsaq("figure", runs / "one", "--out", "f.pdf").status == 0
    tables = [dsaq("table", runs / name).out for name in ("one", "line", "map")]
    tables.append(dsaq("table", runs / "map", "--ratios", "--d-max=2").out)
    (tmp_path / "p.tex").write_text(
        r"\documentclass[journal]{IEEEtran}\usepackage{graphicx,booktabs}\begin{document}"
        r"\centerline{\includegraphics{f.pdf}}"
        + "".join(f"\n\n\\noindent\n{table}" for table in tables)
        + r"\end{document}"
    )
    built = subprocess.run(["pdflatex", "-halt-on-error", "p.tex"], capture_output=True, text=True)
    assert built.returncode == 0 and "Overfull \\hbox" not in built.stdout


def test_runs_share_a_panel_under_the_users_names_and_differ_in_grey(runs, dsaq, saved):
    options = ["--policy=optimal", "--method=exact", "--label=one=Ideal $1", "--x=time"]
    assert dsaq("figure", runs / "one", runs / "line", "--out=f.svg", *options).status == 0
    ((figure, _),) = saved
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    first, second = figure.legends[0].get_lines()[:2]
    assert names[:2] == [r"Ideal \$1", "line"] and "(ms)" in figure.axes[0].get_xlabel()
    assert first.get_marker() != second.get_marker()
    assert first.get_linestyle() != second.get_linestyle()


def test_a_sweep_against_the_load_rises_with_the_traffic_whatever_the_policy(runs, tmp_path, saved):
    report.save_figure(runs / "line", tmp_path / "f.png", "sweep_curves", x="load")
    rows, lines = analysis.load(runs / "line").policies, saved[0][0].axes[0].lines
    loads = rows["mean_arrivals"].unique() / rows["mean_service"].max()
    assert rows["offered_load"].unique() == pytest.approx(loads)
    assert lines[0].get_xdata() == pytest.approx(loads[:-1])  # the last is unstable
    assert saved[0][0].axes[0].get_xlim()[1] >= loads[-1]


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--out=f.doc"], "must end in"),
        (["--out=f.pdf", "--kind=delay_tale"], "delay_tail"),
        (["--out=f.pdf", "--kind=sweep_curves"], "needs a sweep"),
        (["--out=f.pdf", "--width=3"], "8.5cm"),
        (["--out=f.pdf", "--policy=optimum"], "optimal"),
        (["--out=f.pdf", "--label=optimal"], "NAME=TEXT"),
        (["--out=f.pdf", "--label=optimal=$x^$", "--math"], "--label"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(runs, dsaq, tmp_path, options, says):
    done = dsaq("figure", runs / "one", *options)
    assert done.status == 2 and says in done.err and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("value", "half", "status", "text"),
    [
        (3.48123e-3, np.nan, Status.OK, r"$3.48 \times 10^{-3}$"),
        (3.44e-3, 4.6e-4, Status.OK, r"$(3.4 \pm 0.5) \times 10^{-3}$"),
        (9.9996e-5, np.nan, Status.OK, r"$1.00 \times 10^{-4}$"),
        (0.25, np.nan, Status.OK, "$0.250$"),
        (2.3e-4, np.nan, Status.FEW_EVENTS, r"$\approx 2 \times 10^{-4}$"),
        (1.0, np.nan, Status.UNSTABLE, "unstable"),
    ],
)
def test_a_table_has_only_the_digits_that_are_known(value, half, status, text):
    row = {"probability": value, "ci_low": value - half, "ci_high": value + half, "status": status}
    assert cells.estimate(row).latex == text


def test_names_stay_text_in_a_table(runs):
    latex, markdown = (report.table(runs / "one", format) for format in ("latex", "markdown"))
    assert r"a\_b \& 50\% \$x\textasciicircum{} \#1" in latex and r"\toprule" in latex
    assert r"| a\_b \& 50% \$x^ \#1 | 40 ms |" in markdown


def test_on_the_users_axes_a_figure_behaves_as_matplotlibs_own(runs):
    with mpl.rc_context({"lines.markersize": 3}):
        ax = report.policy_comparison(analysis.load(runs / "one"), Figure().add_subplot())
    assert ax.lines[0].get_markersize() == 3
    assert ax.legend().get_texts()[0].get_text() == "optimal"
    ax.figure.draw_without_rendering()
    box = ax.get_tightbbox()
    assert np.all(box.min >= 0) and np.all(box.max <= ax.figure.bbox.max)


def test_a_colour_and_marker_mean_one_thing_and_a_rough_stretch_looks_so(runs):
    results = analysis.load(runs / "one")
    methods, policies = (
        draw(results, Figure().add_subplot()).lines
        for draw in (report.delay_tail, report.policy_comparison)
    )
    looks = [
        {(line.get_color(), line.get_marker()) for line in lines if line.get_marker() != "None"}
        for lines in (methods, policies)
    ]
    assert all(looks) and not looks[0] & looks[1]
    assert any(line.get_gid() == "rough" for line in methods)


def test_a_notebook_shows_the_answer_and_the_main_table(runs):
    html = analysis.load(runs / "one")._repr_html_()
    assert "is late" in html and "<table" in html and "a_b &amp; 50%" in html


def test_a_run_without_a_period_borrows_no_time_axis_from_another(runs, tmp_path, saved):
    both = [runs / "one", runs / "map"]
    with pytest.raises(analysis.InputError, match=r"set link\.period"):
        report.save_figure(both, tmp_path / "time.png", x="time")
    report.save_figure(both, tmp_path / "periods.png", policies=["optimal"])
    report.save_figure([runs / "one", runs / "line"], tmp_path / "time.png", x="time")
    in_periods, in_time = (figure.axes[0] for figure, _ in saved)
    assert "periods" in in_periods.get_xlabel() and not in_periods.child_axes
    assert "ms" in in_time.get_xlabel()
