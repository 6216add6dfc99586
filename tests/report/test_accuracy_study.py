"""Several methods across a sweep: their figures, their tables and their captions."""

import re
import shutil
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import analysis
from analysis import report
from analysis.methods import METHODS
from analysis.report.figures import looks
from analysis.report.figures.canvas import draw
from analysis.report.figures.contents import figures_of
from analysis.report.tables import cells
from analysis.results.status import Status
from analysis.wording.selection import rows_at

FORMULAS = ["ld", "ld_load", "ld_refined", "martingale_bound", "moment_bound"]
SYSTEM = {
    "link": {"channels": 3, "slots": 5, "p_idle": 0.6},
    "arrivals": {"transition": [[0.8, 0.2], [0.5, 0.5]], "rates": [0, 3]},
    "policies": ["optimal"],
    "d_max": [2, 4],
    "simulation": {"seed": 3, "periods": 3000},
}
SWEEP = {"arrivals.scale": [1, 2, 3], "link.p_idle": [0.7, 0.9]}
CHINESE = "节能"


def run(folder=None, **changes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("analysis.report.page.figures_of", lambda results: [])
        return analysis.run(SYSTEM | changes, folder, workers=1)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return run(tmp_path_factory.mktemp("study"), methods=[*FORMULAS, "exact", "fast"], sweep=SWEEP)


@pytest.fixture(scope="module")
def rivals(tmp_path_factory):
    policies = ["optimal", {"name": CHINESE, "thresholds": [3, 3, 3]}]
    sweep = {"arrivals.scale": [0.5, 1]}
    folder = tmp_path_factory.mktemp("rivals")
    return run(folder, methods=["ld", "exact"], policies=policies, sweep=sweep)


@pytest.fixture
def saved(monkeypatch):
    figures, savefig = [], Figure.savefig

    def keep(figure, *arguments, **options):
        savefig(figure, *arguments, **options)
        figures.append(figure)

    monkeypatch.setattr(Figure, "savefig", keep)
    return figures


def new_axes():
    return Figure().add_subplot()


def line_of(ax, method):
    marker = looks.method_line(method)["marker"]
    return next(line for line in ax.lines if line.get_marker() == marker)


def legend_of(figure):
    (legend,) = figure.legends
    return [text.get_text() for text in legend.get_texts()]


def test_each_panel_has_each_methods_numbers_at_its_value(study, dsaq, saved):
    options = ["--kind=sweep_curves", "--panels=link.p_idle", "--d-max=4", "--width=page"]
    methods = ["--method=ld", "--method=moment_bound", "--method=exact"]
    done = dsaq("figure", study.folder, "--out=f.pdf", *options, *methods)
    (figure,) = saved
    assert legend_of(figure) == ["LD", "moment bound", "exact"]
    assert "moment_bound is an upper bound" in done.out and "D_max = 4" in done.out
    for ax, p_idle in zip(figure.axes, SWEEP["link.p_idle"], strict=True):
        assert ax.get_title().endswith(f"= {p_idle}") and ax.get_ylim() == figure.axes[0].get_ylim()
        for method in ("ld", "moment_bound", "exact"):
            rows = rows_at(study.tail, method=method, d_max=4, **{"link.p_idle": p_idle})
            assert line_of(ax, method).get_ydata() == pytest.approx(rows["probability"].to_numpy())


def test_panels_of_the_first_key_draw_against_the_second(study):
    figure = report.in_panels(report.sweep_curves, study, "arrivals.scale", Figure())
    assert [list(ax.lines[0].get_xdata()) for ax in figure.axes] == [SWEEP["link.p_idle"]] * 3


@pytest.mark.parametrize(
    ("x", "held"), [("", {"d_max": 2}), ("periods", {"arrivals.scale": 1})], ids=["sweep", "d"]
)
def test_approximations_are_divided_by_the_reference(study, x, held):
    ax = report.approximations(study, new_axes(), point=0, x=x)
    at = rows_at(study.tail, **held, **{"link.p_idle": 0.7})
    exact = rows_at(at, method="exact")["probability"].to_numpy()
    for method in FORMULAS:
        wanted = rows_at(at, method=method)["probability"].to_numpy() / exact
        assert line_of(ax, method).get_ydata() == pytest.approx(wanted)
    assert ax.get_ylabel() == "ratio to exact" and "link.p_idle = 0.7" in ax.get_title()
    assert 1 in ax.get_yticks()


def test_a_simulated_reference_gives_its_interval_to_the_ratio(tmp_path, saved):
    results = run(methods=["ld", "fast"], d_max=[1], sweep={"arrivals.scale": [2, 2.5]})
    report.save_figure(results, tmp_path / "f.png", "approximations", methods=["ld"])
    ld, fast = (rows_at(results.tail, method=name).reset_index() for name in ("ld", "fast"))
    bars = np.array(saved[0].axes[0].containers[0].lines[2][0].get_segments())[:, :, 1]
    wanted = [ld["probability"] / fast["ci_high"], ld["probability"] / fast["ci_low"]]
    assert bars == pytest.approx(np.transpose(wanted))
    cell = re.search(r"(\S+) \[(\S+), (\S+)\]", report.table(results, "markdown", ratios=True))
    assert float(cell[2]) <= wanted[0][0] < wanted[1][0] <= float(cell[3])


def test_no_two_methods_look_alike_in_colour_or_in_grey():
    lines = [looks.method_line(method) for method in METHODS]
    assert len({to_hex(line["color"]) for line in lines}) == len(METHODS)
    assert len({line["marker"] for line in lines}) == len(METHODS)


def test_the_tail_of_ld_load_has_its_prefactor(study):
    ax = report.delay_tail(study, new_axes(), point=0)
    wanted = rows_at(study.tail, point=0, method="ld_load", d_max=2)["probability"].item()
    assert dict(line_of(ax, "ld_load").get_xydata())[2] == pytest.approx(wanted)


@pytest.mark.parametrize("kind", ["sweep_curves", "approximations", "delay_tail", "policy_matrix"])
def test_a_caption_names_what_is_held_and_the_system(study, tmp_path, kind):
    caption = report.save_figure(study, tmp_path / "f.svg", kind, point=1)
    assert "link.p_idle = 0.9" in caption and "link.p_idle = 0.6" not in caption
    assert "link.slots = 5" in caption and "arrivals.rates = [0, 3]" in caption
    assert ("Held at arrivals.scale = 1" in caption) == (kind in ("delay_tail", "policy_matrix"))
    assert ("seed = 3" in caption) == (kind == "delay_tail")


def test_a_caption_does_not_describe_a_config_that_was_edited(study, tmp_path):
    copy = shutil.copytree(study.folder, tmp_path / "copy")
    (copy / "config.yaml").write_text(study.config.replace("slots: 5", "slots: 6"))
    caption = report.save_figure(copy, tmp_path / "f.svg")
    assert "link.slots" not in caption and "has changed" in caption


def test_lds_accuracy_is_centred_on_one_and_heeds_x(study):
    assert report.sweep_ld_accuracy(study, new_axes()).collections[0].norm(1) == pytest.approx(0.5)
    ax = report.sweep_ld_accuracy(study, new_axes(), x="load", point=1)
    rows = rows_at(study.policies, **{"link.p_idle": 0.9})
    assert ax.lines[0].get_xdata() == pytest.approx(rows["offered_load"].to_numpy())


def test_the_load_is_drawn_along_the_key_that_moves_it():
    sweep = {"link.p_idle": [0.6, 0.8], "arrivals.load": [0.2, 0.5]}
    ax = report.sweep_curves(run(methods=["ld"], sweep=sweep), new_axes(), x="load")
    assert ax.lines[0].get_xdata() == pytest.approx([0.2, 0.5])


def test_a_rough_point_looks_rough(study):
    tail = study.tail.copy()
    is_fast = tail["method"] == "fast"
    tail.loc[is_fast, ["probability", "ci_low", "ci_high", "status"]] = [0.2, 0.1, 0.3, Status.OK]
    rough = [0.01, np.nan, np.nan, Status.FEW_EVENTS]
    tail.loc[is_fast & (tail["point"] == 0), ["probability", "ci_low", "ci_high", "status"]] = rough
    results = replace(study, tail=tail)
    ax = report.sweep_curves(results, new_axes(), method="fast", point=0)
    (dotted,) = [line for line in ax.lines if line.get_gid() == "rough"]
    assert list(ax.lines[0].get_xdata()) == [2, 3] and dotted.get_ydata()[0] == 0.01
    assert len(ax.containers[0].lines[2][0].get_segments()) == 2
    assert ax.get_legend().get_texts()[-1].get_text() == "too few late packets"
    tiles = report.sweep_map(results, new_axes(), method="fast").texts
    assert [text.get_text() for text in tiles if "≈" in text.get_text()] == ["≈0.01"]


@pytest.mark.parametrize("kind", ["sweep_curves", "ld_accuracy", "exponent_curves"])
def test_a_policy_keeps_its_look_when_it_is_alone(rivals, tmp_path, saved, kind):
    for policies in ((), [CHINESE]):
        report.save_figure(rivals, tmp_path / "f.svg", kind, policies=policies)
    together, alone = saved[0].legends[0].get_lines()[1], saved[1].legends[0].get_lines()[0]
    assert to_hex(alone.get_color()) == to_hex(together.get_color())
    assert alone.get_marker() == together.get_marker()


@pytest.mark.parametrize("command", [["figure", "--out=f.pdf", "--kind=sweep_curves"], ["table"]])
def test_letters_that_cannot_be_set_get_a_notice_whose_cure_works(rivals, dsaq, command):
    done = dsaq(*command, rivals.folder)
    assert done.status == 0 and CHINESE in done.err and "--label" in done.err
    assert dsaq(*command, rivals.folder, f"--label={CHINESE}=Thrifty").err == ""


def test_a_policy_with_a_methods_name_keeps_its_place_in_the_legend():
    results = run(methods=["exact"], policies=["optimal", {"name": "exact", "thresholds": [3] * 3}])
    tails = next(spec for spec in figures_of(results) if spec.name == "delay_tail")
    assert legend_of(draw(tails.panels)._figure).count("exact") == 2


def test_the_page_says_why_a_name_is_boxes(rivals):
    assert all(CHINESE in spec.caption for spec in figures_of(rivals))


def test_latexs_short_spellings_are_drawn(rivals, dsaq, saved):
    assert dsaq("figure", rivals.folder, "--out=f.pdf", "--math", r"--label=x=$d\ge 1$").status == 0
    assert saved[0].axes[0].get_xlabel() == r"$d\geq 1$"


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--math", r"--label=y=$\nosuch$"], r"does not know \nosuch"),
        (["--math", "--label=y=$a"], "not closed"),
        (["--kind=sweep_curves", "--panels=p_idle"], "link.p_idle"),
        (["--kind=sweep_curves", "--panels=d_max", "--d-max=2"], "leave --d-max out"),
        (["--kind=sweep_curves", "--panels=link.p_idle", "--x=link.p_idle"], "the same key"),
        (["--kind=sweep_map", "--x=load"], "no use for --x"),
        (["--kind=approximations", "--method=fast"], "ld_refined"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(study, dsaq, options, says):
    done = dsaq("figure", study.folder, "--out=f.pdf", *options)
    assert done.status == 2 and says in " ".join(done.err.split())


def test_a_grid_has_each_ratio_under_its_keys(study):
    text = report.table(study, "markdown", methods=["ld_refined"], d_max=4, ratios=True)
    header, _, *rows = [line.strip("| ").split(" | ") for line in text.split("\n\n")[0].split("\n")]
    assert header[2:] == [f"LD refined / exact, p_idle = {p}" for p in SWEEP["link.p_idle"]]
    assert [row[1] for row in rows] == ["1", "2", "3"]
    refined, exact = (
        rows_at(study.tail, method=name, d_max=4)["probability"].to_numpy().reshape(3, 2)
        for name in ("ld_refined", "exact")
    )
    assert np.array(rows)[:, 2:].astype(float) == pytest.approx(refined / exact, rel=5e-3)


@pytest.mark.parametrize("width", ["page", "column", "4cm"])
def test_a_narrow_grid_loses_no_number(study, width):
    def numbers(**options):
        text = report.table(study, **options)
        return sorted(re.findall(r"(?<= )\$[(\d][^$]*\$", text))

    assert numbers(width=width) == numbers(layout="list", width="20in")
    assert len(numbers(width=width)) >= 6 * 2 * 6


def test_ratios_need_a_reference():
    with pytest.raises(analysis.InputError, match="exact"):
        report.table(run(methods=["ld"]), ratios=True)


def test_a_wide_interval_is_shown_and_a_bound_stays_one():
    row = {"probability": 3.1e-5, "ci_low": 1.76e-5, "ci_high": 6.01e-5, "status": Status.OK}
    assert cells.estimate(row).markdown == "3.1 [1.7, 6.1] × 10⁻⁵"
    row = {"probability": 0.12301, "ci_low": np.nan, "ci_high": np.nan, "status": Status.OK}
    assert cells.estimate(row, is_bound=True).markdown == "0.124"


def test_a_run_draws_the_study_and_says_each_legend_once(study, rivals):
    specs = {spec.name: spec for spec in figures_of(study)}
    assert all("upper bounds" in specs[name].caption for name in ("approximations", "delay_tail"))
    assert len(specs["approximations"].panels) == len(specs["sweep_methods"].panels) == 2
    specs = {spec.name: spec for spec in figures_of(rivals)}
    assert "approximations" not in specs
    drawing = draw(specs["delay_tail"].panels)
    figure = drawing._figure
    assert not any(ax.get_legend() for ax in figure.axes)
    assert legend_of(figure).count("exact") == 1 and len(drawing.panels()) == len(figure.axes) + 1
    boxes = [artist.get_tightbbox() for artist in (*figure.axes, *figure.legends)]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
