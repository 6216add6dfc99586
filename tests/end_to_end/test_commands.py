"""The command line, and the folder that `run` writes."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from systems import ROOT, Case, config_of

import analysis
from analysis.results import COLUMNS

pytestmark = pytest.mark.usefixtures("no_figures")

SMALL = config_of("paper", methods=["ld", "fast"], simulation={"periods": 300, "replications": 3})
OUT = Path("results/paper")


@pytest.fixture(autouse=True)
def _config(dsaq):
    Path("c.yaml").write_text(json.dumps(SMALL))


def tables(folder):
    return {name: Path(folder, f"{name}.csv").read_bytes() for name in COLUMNS}


def test_help_imports_nothing_slow():
    code = "import sys, analysis.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]) == b"set()\n"


@pytest.mark.parametrize("example", [path.stem for path in (ROOT / "configs").glob("*.yaml")])
def test_init_writes_a_valid_example_and_never_overwrites(dsaq, example):
    assert dsaq("init", example.upper()).status == 0
    checked = dsaq("check", f"{example}.yaml")
    assert checked.status == 0 and "load" in checked.out and "stable" in checked.out
    Path(f"{example}.yaml").write_text("mine")
    assert dsaq("init", example).status == 2
    assert Path(f"{example}.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["init", "papr"], "did you mean paper?"),
        (["check", "missing.yaml"], "no such file"),
        (["check", "c.yaml", "--set", "link.p_idle"], "KEY=VALUE"),
        (["check", "c.yaml", "--set", "link.p_idle=2"], "--set 'link.p_idle=2': link.p_idle: 2"),
        (["run", "c.yaml", "--set", "policies=exhaustive"], "2^55"),
        (["run", "c.yaml", "--workers", "0"], "--workers"),
        (["run", "c.yaml", "--out", "c.yaml/results"], "cannot write to this folder"),
        (["capacity", "c.yaml", "--target", "3"], "--target"),
        (["report", "."], "not a result folder"),
    ],
)
def test_bad_input_has_status_2_and_writes_nothing(dsaq, arguments, words):
    done = dsaq(*arguments)
    assert (done.status, done.out) == (2, "")
    assert words in done.err
    assert [path.name for path in Path().iterdir()] == ["c.yaml"]


def test_optimize_prints_matrices_or_the_rows_of_policies_csv(dsaq):
    assert "k = 4  0 0 1 1 ·" in dsaq("optimize", "c.yaml").out
    rows = dsaq("optimize", "c.yaml", "--json", "--set", "sweep.link.p_idle=[0, 0.55, 1]").json
    assert list(rows[0]) == ["point", "link.p_idle", *COLUMNS["policies"]]
    assert [row["theta"] for row in rows[::2]] == [0, pytest.approx(0.2833754007750249), "inf"]
    assert (rows[0]["load"], rows[2]["note"]) == ("inf", None)
    assert rows[2]["offered_load"] == pytest.approx(rows[3]["load"])  # that of `throughput`


def test_a_narrow_terminal_wraps_cells_between_words(dsaq, monkeypatch):
    monkeypatch.setattr("analysis.cli.terminal._UNLIMITED_WIDTH", 80)
    printed = dsaq("run", "c.yaml", "--set", "methods=[ld, exact]").out
    assert max(map(len, printed.splitlines())) <= 80
    row = next(
        line for line in printed.splitlines() if line.startswith("throughput") and "0.709" in line
    )
    assert "optimistic" in row


def test_capacity_json_has_null_for_no_scale(dsaq):
    rows = dsaq(
        "capacity", "c.yaml", "--target", "1e-12", "--json", "--set", "policies=optimal"
    ).json
    assert [(row["method"], row["scale"]) for row in rows] == [("ld", None), ("exact", None)]


def test_a_folder_reads_back_and_its_config_reruns_to_the_same_numbers(dsaq):
    done = dsaq("run", "c.yaml")
    assert done.status == 0 and "The answer" in done.out and "Estimating" in done.err
    stored, again = analysis.load(OUT), analysis.run(OUT / "config.yaml")
    for name in COLUMNS:
        pd.testing.assert_frame_equal(getattr(stored, name), getattr(again, name), check_exact=True)
    assert stored.policy("optimal") == Case("paper").policy
    own = dsaq(
        "optimize", "c.yaml", "--json", "--set", f"policies={{matrix: {OUT}/policies/optimal.csv}}"
    )
    assert own.json[0]["theta"] == stored.policies["theta"][0]


def test_the_same_experiment_resumes_with_its_drawn_seed_and_can_grow(dsaq):
    dsaq("run", "c.yaml")
    first = analysis.load(OUT)
    assert "already holds" in dsaq("run", "c.yaml").err
    assert "carrying on from 9" in dsaq("run", "c.yaml", "--set", "simulation.replications=5").err
    grown = analysis.load(OUT).replications
    assert grown[grown["replication"] < 3].reset_index(drop=True).equals(first.replications)
    before = tables(OUT)
    (OUT / "tail.csv").unlink()
    dsaq("run", "c.yaml", "--set", "simulation.replications=5")
    assert tables(OUT) == before


@pytest.mark.parametrize(
    "change", ["link.p_idle=0.6", "simulation.seed=1", "simulation.replications=2"]
)
def test_another_experiment_is_refused_and_overwrite_spares_the_users_files(dsaq, change):
    dsaq("run", "c.yaml")
    before = tables(OUT)
    (OUT / "policies/notes.txt").write_text("mine")
    assert dsaq("run", "c.yaml", "--set", change).status == 2
    assert tables(OUT) == before
    assert (
        dsaq("run", "c.yaml", "--set", change, "--set", "policies=optimal", "--overwrite").status
        == 0
    )
    assert sorted(path.name for path in (OUT / "policies").iterdir()) == [
        "notes.txt",
        "optimal.csv",
    ]


@pytest.mark.parametrize("name", ["config.yaml", "run.json", "figures/delay_tail.png"])
def test_a_users_file_with_a_results_name_is_never_replaced(dsaq, name):
    Path("mine/figures").mkdir(parents=True)
    Path("mine", name).write_text("mine")
    for flags in ([], ["--overwrite"]):
        assert dsaq("run", "c.yaml", "--out", "mine", *flags).status == 2
    assert [path.read_text() for path in Path("mine").rglob("*") if path.is_file()] == ["mine"]


def test_run_json_cannot_point_overwrite_outside_the_folder(dsaq):
    dsaq("run", "c.yaml")
    info = json.loads((OUT / "run.json").read_text())
    info["files"] += ["../../c.yaml", str(Path("c.yaml").absolute())]
    (OUT / "run.json").write_text(json.dumps(info))
    assert dsaq("run", "c.yaml", "--set", "d_max=3", "--overwrite").status == 0
    assert Path("c.yaml").exists()


@pytest.mark.parametrize("method", ["simpy", "fast"])
def test_logged_packets_are_the_histogram_and_follow_from_the_logged_periods(
    dsaq, method, monkeypatch
):
    monkeypatch.setattr("analysis.results.packet_logs._ROWS_PER_PIECE", 7)
    dsaq("run", "c.yaml", "--set", f"methods={method}", "--set", "simulation.log_packets=yes")
    results = analysis.load(OUT)
    packets, periods = results.packets, results.periods
    assert list(packets) == [
        "point",
        "policy",
        "method",
        "replication",
        "arrival_period",
        "delay_slots",
    ]
    assert (
        packets.groupby(["policy", "delay_slots"]).size().tolist()
        == results.delays["packets"].tolist()
    )
    measured = periods[periods["period"] >= results.replications["warmup"][0]]
    assert (
        measured["period"].repeat(measured["arrivals"]).tolist()
        == packets["arrival_period"].tolist()
    )
