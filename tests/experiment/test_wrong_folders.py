"""A folder in which an earlier release stored a wrong θ*."""

import json
import shutil
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import analysis
from analysis.results.record import checksum
from sim.errors import OutOfReachError

STORED = Path(__file__).parents[1] / "stored"
pytestmark = pytest.mark.usefixtures("no_figures", "no_probe")


def change_info(folder, **changes):
    info = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(info | changes))


def released_folder(folder, version, theta=None, is_finished=True):
    """A stored folder with a journal as its release wrote it. `theta` replaces the last θ*."""
    shutil.copytree(STORED / f"format_{version}/results", folder)
    results = analysis.load(folder)
    change_info(folder, files=[name for name in results.info["files"] if (folder / name).exists()])
    thetas = results.policies["theta"].tolist()
    if theta is not None:
        thetas[-1] = theta
        table = pd.read_csv(folder / "policies.csv", dtype=str, keep_default_na=False)
        table.assign(theta=thetas).to_csv(folder / "policies.csv", index=False)
    if version == 2:
        summed = {"policies.csv": checksum(folder / "policies.csv")}
        change_info(folder, checksums=results.info["checksums"] | summed)
    (folder / ".dsaq/work").mkdir(parents=True)
    with closing(sqlite3.connect(folder / ".dsaq/work/journal.sqlite")) as journal, journal:
        journal.execute("CREATE TABLE done (key TEXT PRIMARY KEY, value BLOB)")
        for row, stored in zip(results.policies.itertuples(), thetas, strict=True):
            matrix = results.policy(row.policy, row.point).matrix
            entry = {"matrix": np.packbits(matrix).tobytes().hex(), "exponent": [stored, row.delta]}
            key = f"{row.point}-{list(results.info['policy_files']).index(row.policy)}"
            packed = zlib.compress(json.dumps(entry).encode())
            journal.execute("INSERT INTO done VALUES (?, ?)", [key, packed])
    if not is_finished:
        change_info(folder, status="running", checksums={})
        for table in folder.glob("*.csv"):
            table.unlink()
    return STORED / f"format_{version}/results/config.yaml"


def true_thetas(version):
    return analysis.load(STORED / f"format_{version}/results").policies["theta"].tolist()


def contents(folder):
    files = {path: path.read_bytes() for path in folder.glob("[!.]*") if path.is_file()}
    with closing(sqlite3.connect(folder / ".dsaq/work/journal.sqlite")) as journal:
        return files, journal.execute("SELECT * FROM done").fetchall()


@pytest.mark.parametrize("is_finished", [True, False])
@pytest.mark.parametrize("version", [1, 2])
def test_run_says_why_and_loses_nothing_until_it_is_told(dsaq, version, is_finished):
    folder = Path("old")
    config = released_folder(folder, version, 0.75, is_finished)
    before = contents(folder)
    refused = dsaq("run", config, "--out", folder)
    assert (refused.status, refused.out) == (2, "")
    said = " ".join(refused.err.split())
    assert "0.75 for policy '=eager' (in the sweep, at link." in said
    assert f"the proved value is {true_thetas(version)[-1]:.7g}. Wrong values: 1 of 4." in said
    assert "--overwrite" in said and contents(folder) == before

    assert dsaq("run", config, "--out", folder, "--overwrite").status == 0
    again = analysis.load(folder)
    assert again.policies["theta"].tolist() == pytest.approx(true_thetas(version), rel=1e-9)
    assert again.info["timings"]["tasks_reused"] == 0
    assert "already holds" in dsaq("run", config, "--out", folder).err


@pytest.mark.parametrize("theta", [0.0, np.inf, 0.08031721639481185 * (1 + 1e-5)])
def test_a_small_error_and_a_wrong_verdict_on_stability_count_too(tmp_path, theta):
    config = released_folder(tmp_path / "old", 1, theta)
    with pytest.raises(analysis.InputError, match="stored a wrong θ"):
        analysis.run(config, tmp_path / "old")


def test_a_theta_that_cannot_be_proved_is_not_handed_back_but_still_shown(dsaq, monkeypatch):
    def refuses(arrivals, service):
        raise OutOfReachError("θ* cannot be proved", "unproved")

    monkeypatch.setattr("analysis.experiment.recheck.ld_exponent", refuses)
    config = released_folder(Path("old"), 1)
    for command, status in ((["run", config, "--out"], 2), (["table"], 0)):
        done = dsaq(*command, "old")
        assert done.status == status and "may be wrong" in done.err


def test_the_journal_tells_where_a_table_is_lost(tmp_path):
    config = released_folder(tmp_path / "old", 2, 0.75)
    (tmp_path / "old/tail.csv").unlink()
    with pytest.raises(analysis.InputError, match="stored a wrong θ"):
        analysis.run(config, tmp_path / "old")


@pytest.mark.parametrize("is_finished", [True, False])
@pytest.mark.parametrize("version", [1, 2])
def test_a_folder_whose_theta_was_right_needs_no_overwrite(dsaq, version, is_finished):
    config = released_folder(Path("old"), version, is_finished=is_finished)
    if is_finished:
        assert dsaq("table", "old").err == ""
    done = dsaq("run", config, "--out", "old")
    assert done.status == 0 and "wrong θ" not in done.err
    if version == 2 or not is_finished:
        assert "its work is done again" in done.err


@pytest.mark.parametrize("version", [1, 2])
def test_it_still_opens_and_the_commands_that_show_it_say_so(dsaq, version):
    config = released_folder(Path("old"), version, 0.75)
    assert analysis.load("old").policies["theta"].iloc[-1] == 0.75
    for command in (["table"], ["figure", "--out", "tail.png"], ["report"], ["report"]):
        done = dsaq(*command, "old")
        assert done.status == 0 and done.err.count("stored a wrong θ*") == 1
    assert "stored a wrong θ*" in Path("old/report.html").read_text()
    assert sum("wrong θ*" in notice for notice in analysis.load("old").info["notices"]) == 1
    assert dsaq("run", config, "--out", "old").status == 2
    mended = analysis.run(config, "old", overwrite=True)
    assert not any("wrong θ*" in notice for notice in mended.info["notices"])


def test_an_edited_config_is_not_taken_for_a_wrong_theta(dsaq):
    released_folder(Path("old"), 1)
    config = Path("old/config.yaml")
    config.write_text(config.read_text().replace("link.slots: [7, 8]", "link.slots: [9]"))
    done = dsaq("table", "old")
    assert done.status == 0 and "cannot be checked" in " ".join(done.err.split())
