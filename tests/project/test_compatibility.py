"""What a released version stored, or offered to programs, keeps working."""

import inspect
import json
import shutil
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from systems import copy_of

import analysis
from analysis.config.plan import load_plan
from analysis.results import COLUMNS
from sim import Policy

HERE = Path(__file__).parents[1]
STORED = HERE / "stored/format_1"
FORMAT_3 = HERE / "stored/format_3"
HOMES = [
    home
    for path in sorted(HERE.glob("stored/*/homes.json"))
    for home in json.loads(path.read_text()).items()
]
PUBLIC = json.loads((HERE / "public_names.json").read_text())


def test_a_result_folder_of_format_1_opens_whole():
    results = analysis.load(STORED / "results")
    assert results.backlog.empty and "probability" in results.backlog
    for name in COLUMNS.keys() - {"backlog", "approximations"}:
        stored = pd.read_csv(STORED / f"results/{name}.csv")
        assert len(stored) and getattr(results, name)[list(stored)].shape == stored.shape
    assert results.policies["policy"].tolist() == ["optimal", "=eager"] * 2
    assert results.policy("=eager", point=1).thresholds == (1, 1, 1, 1)
    assert len(results.packets) == results.delays.query("method == 'simpy'")["packets"].sum()


def test_its_tables_gain_the_fixed_words_that_a_run_gives_today():
    stored, again = analysis.load(STORED / "results"), analysis.run(STORED / "experiment.yaml")
    assert stored.tail["status"].nunique() > 4
    assert stored.tail["status"].equals(again.tail["status"])
    assert stored.accuracy["ld_is"].equals(again.accuracy["ld_is"])
    # That takes a replay of the recording, which a migration does not run.
    flagged = again.accuracy["flagged"].str.replace("extrapolated", "").str.strip()
    assert stored.accuracy["flagged"].equals(flagged)


def test_its_report_can_be_redrawn(dsaq):
    shutil.copytree(STORED / "results", "copy")
    assert dsaq("report", "copy").status == 0
    assert "=eager" in Path("copy/report.html").read_text()


@pytest.mark.parametrize("config", ["results/config.yaml", "experiment.yaml"])
def test_its_config_and_its_fitted_sections_give_the_same_numbers(config):
    stored, again = (
        analysis.load(STORED / "results").tail,
        analysis.run(STORED / config, workers=1).tail,
    )
    assert again["probability"].tolist() == pytest.approx(
        stored["probability"].tolist(), rel=1e-9, nan_ok=True
    )


@pytest.mark.usefixtures("no_figures")
def test_its_folder_is_known_as_the_same_experiment(dsaq):
    shutil.copytree(STORED / "results", "copy")
    assert dsaq("run", STORED / "experiment.yaml", "--out", "copy").status == 0


def test_a_result_folder_of_format_2_opens_whole_and_reruns():
    stored = analysis.load(HERE / "stored/format_2/results")
    for name in COLUMNS.keys() - {"approximations"}:
        table = pd.read_csv(stored.folder / f"{name}.csv")
        assert len(table) and getattr(stored, name)[list(table)].shape == table.shape
    assert stored.policies["link.bit_rate"].unique().tolist() == ["1Mbit/s", "2Mbit/s"]
    assert stored.policy("=eager", point=1).thresholds == (1, 1, 1)
    assert {"usable", "backlog"} < set(stored.periods) and stored.info["radio"]["sources"] == 2
    again = analysis.run(stored.folder / "config.yaml", workers=1).tail["probability"]
    assert again.tolist() == pytest.approx(
        stored.tail["probability"].tolist(), rel=1e-8, nan_ok=True
    )


def test_the_fits_that_came_with_it_keep_their_meaning_and_their_doubts():
    plan = load_plan(HERE / "stored/format_2/fitted.yaml")
    link = plan.points[0].link
    assert (link.spectrum.regimes, link.packets_per_slot) == (2, 1)
    assert plan.systems[0].link.p_idle_margin and any("sweeps" in each for each in plan.notices)


@pytest.mark.parametrize("name", ["radios", "losses"])
def test_a_result_folder_of_format_3_opens_whole(name):
    stored = analysis.load(FORMAT_3 / name)
    for table in COLUMNS:
        written = pd.read_csv(stored.folder / f"{table}.csv")
        assert getattr(stored, table)[list(written)].shape == written.shape
    assert len(stored.packets) == stored.delays["packets"].sum()


def test_its_radios_and_its_controller_rerun_to_the_same_numbers():
    stored = analysis.load(FORMAT_3 / "radios")
    assert all(len(getattr(stored, table)) for table in COLUMNS)
    assert stored.controllers == ["mine"] and set(stored.periods["radio"]) == {0, 1}
    assert stored.delay_stats["collided"].max() > 0
    code = {"policies.1.controller": copy_of(Policy.from_thresholds([1, 2, 2]), spacing=1)}
    again = analysis.run(stored.folder / "config.yaml", overrides=code, workers=1)
    for table in ("policies", "tail", "delay_stats", "approximations"):
        assert_same_numbers(getattr(again, table), getattr(stored, table))


@pytest.mark.parametrize("config", ["losses/config.yaml", "losses.yaml"])
def test_its_timing_and_loss_rerun_to_the_same_numbers(config):
    stored, again = analysis.load(FORMAT_3 / "losses"), analysis.run(FORMAT_3 / config, workers=1)
    assert len(stored.losses) > 0 and stored.delay_stats["lost"].gt(0).all()
    for table in ("tail", "delay_stats"):
        assert_same_numbers(getattr(again, table), getattr(stored, table))


def assert_same_numbers(table, stored):
    numbers = stored.select_dtypes("number")
    pd.testing.assert_frame_equal(table[list(numbers)], numbers, rtol=1e-8)


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "run.json").write_text('{"program": "dsaq", "format_version": 5}')
    with pytest.raises(analysis.InputError, match="upgrade dsaq"):
        analysis.load(tmp_path)


@pytest.mark.parametrize("package", PUBLIC)
def test_public_names_keep_their_arguments(package):
    module = import_module(package)
    assert set(module.__all__) == set(PUBLIC[package]), "add new public names to public_names.json"
    for name, arguments in PUBLIC[package].items():
        if arguments:
            assert (
                list(inspect.signature(getattr(module, name)).parameters)[: len(arguments)]
                == arguments
            )


@pytest.mark.parametrize(("module", "names"), HOMES)
def test_public_names_stay_in_the_modules_that_held_them(module, names):
    for name in names:
        offering = [package for package in PUBLIC if name in PUBLIC[package]]
        package = next((p for p in offering if module.startswith(p)), offering[0])
        assert getattr(import_module(module), name) is getattr(import_module(package), name)
