"""Accidents end in recovery, or in a message with the true cause and a cure that works."""

import errno
import json
import multiprocessing
import os
import re
import resource
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from processes import DSAQ, PATIENCE
from systems import ROOT, config_of

import analysis
from analysis.results.failures import system_errors_explained
from analysis.workers import pool

SETTINGS = {"periods": 300, "replications": 3, "seed": 1, "log_packets": True}
SMALL = config_of("paper", methods=["ld", "exact", "fast"], policies="optimal", simulation=SETTINGS)
RUN = ("run", "c.yaml", "--out", "out")


@pytest.fixture
def whole(dsaq, no_figures, no_probe):
    """The files of a finished run in `out`."""
    Path("c.yaml").write_text(json.dumps(SMALL))
    assert dsaq(*RUN).status == 0
    return contents()


def contents():
    return {path: path.read_bytes() for path in Path("out").rglob("*.csv")}


def cut_at_a_line(path):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))


def cut_in_half(path):
    os.truncate(path, path.stat().st_size // 2)


def saved_from_a_spreadsheet(path):
    pd.read_csv(path).to_csv(path, index=False, float_format="%.3G", lineterminator="\r\n")


def without_its_sweep(path):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"sweep": None}))


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("tail.csv", cut_at_a_line),
        ("curves.csv", cut_in_half),
        ("tail.csv", saved_from_a_spreadsheet),
        ("policies/optimal.csv", cut_at_a_line),
        ("run.json", cut_in_half),
        ("run.json", lambda path: path.write_text("")),
        ("run.json", without_its_sweep),
    ],
)
def test_a_damaged_file_is_named_and_overwrite_mends_it(dsaq, whole, name, damage):
    damage(path := Path("out", name))
    damaged = path.read_bytes()
    for command in (("report", "out"), RUN):
        done = dsaq(*command)
        assert done.status == 2 and name in done.err and "--overwrite" in done.err
    assert path.read_bytes() == damaged
    assert "carrying on" in dsaq(*RUN, "--overwrite").err
    assert contents() == whole and dsaq("report", "out").status == 0


def test_overwrite_mends_a_folder_that_has_lost_all_else(dsaq, whole):
    shutil.rmtree("out/.dsaq")
    cut_in_half(Path("out/run.json"))
    Path("out/policies/notes.txt").write_text("mine")
    assert dsaq(*RUN, "--overwrite").status == 0
    assert contents() == whole and Path("out/policies/notes.txt").exists()


def test_other_line_ends_are_no_damage_but_a_cut_log_is(whole):
    Path("out/tail.csv").write_bytes(
        b"\xef\xbb\xbf" + whole[Path("out/tail.csv")].replace(b"\n", b"\r\n")
    )
    cut_in_half(Path("out/packets.parquet"))
    results = analysis.load("out")
    assert len(results.tail) == 4
    with pytest.raises(analysis.InputError, match=r"packets\.parquet: not as dsaq wrote it"):
        len(results.packets)


@pytest.mark.parametrize("damage", [cut_at_a_line, cut_in_half, saved_from_a_spreadsheet])
def test_a_table_of_format_1_is_checked_without_its_checksum(tmp_path, damage):
    folder = shutil.copytree(ROOT / "tests/stored/format_1/results", tmp_path / "copy")
    damage(folder / "tail.csv")
    with pytest.raises(analysis.InputError, match=r"tail\.csv: not as dsaq wrote it"):
        analysis.load(folder)


def spoil_an_entry(path):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE done SET value = substr(value, 1, 20) WHERE key LIKE '%exact%'")


@pytest.mark.parametrize(
    "damage", [spoil_an_entry, cut_in_half, lambda path: path.write_text("x" * 999)]
)
def test_damaged_stored_work_is_done_again(dsaq, whole, damage):
    damage(Path("out/.dsaq/work/journal.sqlite"))
    Path("out/tail.csv").unlink()
    done = dsaq(*RUN)
    assert done.status == 0 and "was damaged" in done.err and contents() == whole


def command(*arguments, **options):
    changes = options.pop("env", {})
    return subprocess.run(
        arguments, capture_output=True, timeout=PATIENCE, env=os.environ | changes, **options
    )


def test_a_compile_cache_that_is_cut_short_or_full_stops_nothing(tmp_path):
    (tmp_path / "own.py").write_text(
        "from sim.support.compiled import kernel\n"
        "@kernel\ndef twice(x):\n    return 2 * x\n"
        "print(twice(21), sum(twice.stats.cache_hits.values()))\n"
    )

    def run(**options):
        cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return command(sys.executable, tmp_path / "own.py", env=cache, text=True, **options)

    full = run(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)))
    assert full.stdout == "42 0\n" and "NUMBA_CACHE_DIR" in full.stderr
    assert run().stdout == "42 0\n"
    for path in (tmp_path / "cache").rglob("*.nb?"):
        cut_in_half(path)
    assert [run().stdout, run().stdout] == ["42 0\n", "42 1\n"]


def test_too_many_open_files_are_not_blamed_on_the_disk(dsaq, whole):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with Path(os.devnull).open() as lowest_free:
        resource.setrlimit(resource.RLIMIT_NOFILE, (lowest_free.fileno() + 2, limits[1]))
    try:
        done = dsaq("run", "c.yaml")
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert done.status == 1 and "ulimit -n" in done.err and "disk" not in done.err
    assert dsaq("run", "c.yaml").status == 0


@pytest.mark.parametrize(
    ("number", "cure"), [(errno.ENOSPC, "disk space"), (errno.EROFS, "write there")]
)
def test_a_system_error_names_the_place_that_failed(number, cure):
    with (
        pytest.raises(analysis.RunError, match=f"^elsewhere: .*{cure}"),
        system_errors_explained(Path("out")),
    ):
        raise OSError(number, os.strerror(number), "elsewhere")


def test_a_run_from_a_notebook_into_head_finishes(tmp_path):
    (tmp_path / "c.yaml").write_text(json.dumps(SMALL | {"methods": "ld"}))
    inherited = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [DSAQ, *RUN], cwd=tmp_path, env=os.environ | inherited, stdout=writing, stderr=writing
    )
    os.close(writing)
    assert done.returncode == 0 and (tmp_path / "out/figures/delay_tail.png").exists()
    assert analysis.load(tmp_path / "out").info["status"] == "complete"


def rows_of_a_run(config):
    pool._SECONDS_WORTH_A_POOL = 0
    return len(analysis.run(config, workers=2).tail)


def test_a_run_inside_the_users_own_pool_stays_in_its_process():
    with multiprocessing.get_context("spawn").Pool(1) as own:
        config = config_of("paper", methods=["ld", "exact"])
        assert own.apply_async(rows_of_a_run, [config]).get(PATIENCE) == 6


def test_at_50_columns_no_number_is_broken(dsaq, whole, monkeypatch):
    def numbers():
        printed = dsaq("run", "c.yaml", "--set=methods=[ld, exact, fast]", "--set=d_max=[1, 5]").out
        return printed, set(re.findall(r"\d[\d.,e+-]*\d", printed))

    wide = numbers()[1]
    monkeypatch.setattr("analysis.cli.terminal._UNLIMITED_WIDTH", 50)
    printed, narrow = numbers()
    assert narrow == wide and max(map(len, printed.splitlines())) <= 50


def test_a_legacy_encoding_gets_symbols_spelt_out():
    done = command(DSAQ, "check", ROOT / "configs/paper.yaml", env={"PYTHONIOENCODING": "cp1252"})
    header, _, row = done.stdout.decode("cp1252").partition("Policies\n")[2].splitlines()[:3]
    assert b"?" not in done.stdout and header.split()[:3] == ["policy", "theta*", "delta"]
    assert header.index("delta") == row.index("10.616")
