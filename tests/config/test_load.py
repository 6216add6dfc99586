"""`arrivals.load`, the column `offered_load`, and the table `approximations`."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import analysis

STORED = Path(__file__).parents[1] / "stored"
# At best the radio senses both channels, and sends for 3 slots on the 1 that is idle on average.
LINK = {"channels": 2, "slots": 5, "p_idle": 0.5}
MOST = 3.0
CONFIG = {
    "link": LINK,
    "arrivals": {"transition": [[0.8, 0.2], [0.4, 0.6]], "rates": [1, 4]},
    "policies": [{"name": "eager", "thresholds": [1, 1]}],
    "d_max": [2, 5],
    "methods": ["ld", "exact"],
}


def run(**overrides):
    return analysis.run(CONFIG, overrides=overrides, workers=1)


def test_the_load_is_a_share_of_the_highest_throughput_whatever_policy_is_listed():
    (row,) = run(**{"arrivals.load": "60%"}).policies.to_dict("records")
    assert row["mean_arrivals"] == pytest.approx(0.6 * MOST)
    assert row["offered_load"] == pytest.approx(0.6)
    assert row["load"] == pytest.approx(0.6 * MOST / (0.5 * 4 + 0.25 * 3))
    assert run().policies["offered_load"].tolist() == pytest.approx([2 / MOST])


def test_with_memory_the_offered_load_does_not_depend_on_the_listed_policies():
    link = {"link.memory": 0.6, "link.order": "last_idle_first"}
    listed = run(**link, policies=["throughput"]).policies
    assert run(**link).policies["offered_load"][0] == pytest.approx(listed["load"][0])


def test_a_swept_load_follows_the_link_and_its_resolved_config_reruns():
    results = run(sweep={"arrivals.load": [0.3, 0.7], "link.p_idle": [0.4, 0.9]})
    again = analysis.run(yaml.safe_load(results.config), workers=1)
    pd.testing.assert_frame_equal(again.tail, results.tail)
    best = analysis.run(yaml.safe_load(results.config), overrides={"policies": ["throughput"]})
    assert best.policies["load"].tolist() == pytest.approx([0.3, 0.3, 0.7, 0.7])


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"arrivals.load": 0}, "such as 0.6"),
        ({"arrivals.load": -1}, "such as 0.6"),
        ({"arrivals.load": 60}, "60%"),
        ({"sweep": {"arrivals.load": [0.5, 0]}}, "such as 0.6"),
        ({"arrivals.load": 0.5, "arrivals.scale": 2}, "keep one"),
        ({"arrivals.load": 0.5, "sweep": {"arrivals.scale": [1, 2]}}, "keep one"),
        ({"arrivals.load": 0.5, "link.p_idle": 0}, "carries nothing"),
        ({"arrivals.load": 9, "link.packets_per_slot": 10**6, "link.slots": 50}, "larger packets"),
    ],
)
def test_a_bad_load_is_refused_at_its_key(changes, cure):
    with pytest.raises(analysis.InputError, match=f"arrivals.load.*{cure}"):
        run(**changes)


@pytest.mark.parametrize("written", [{}, {"arrivals.scale": 0.7}, {"arrivals.load": 0.4}])
def test_solve_finds_the_same_traffic_as_a_load_or_as_a_scale(written):
    found = {
        key: analysis.solve(CONFIG, 0.01, key, overrides=written | {"d_max": 5}).query("is_answer")
        for key in ("arrivals.load", "arrivals.scale")
    }
    load, scale = (rows["value"].item() for rows in found.values())
    assert load * MOST == pytest.approx(scale * 2, rel=1e-6)
    tail = run(**{"arrivals.load": load}).tail.query("method == 'exact' and d_max == 5")
    assert tail["probability"].item() == pytest.approx(0.01, rel=1e-5)


def test_each_approximation_is_set_over_the_reference():
    results = run(methods=["ld", "ld_refined", "moment_bound", "exact"])
    rows = results.approximations.set_index(["method", "d_max"])
    tails = results.tail.set_index(["method", "d_max"])["probability"]
    assert set(results.approximations["method"]) == {"ld", "ld_refined", "moment_bound"}
    assert set(rows["reference"]) == {"exact"}
    for (method, d), ratio in rows["ratio"].items():
        assert ratio == pytest.approx(tails[method, d] / tails["exact", d])
    alone = run(methods=["ld"]).approximations
    assert len(alone) == 2 and alone["ratio"].isna().all() and set(alone["reference"]) == {""}


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_folder_gains_both_as_a_run_gives_them_today(version, no_probe):
    folder = STORED / f"format_{version}/results"
    stored, again = analysis.load(folder), analysis.run(folder / "config.yaml", workers=1)
    assert stored.policies["offered_load"].notna().all() and len(stored.approximations)
    pd.testing.assert_series_equal(stored.policies["offered_load"], again.policies["offered_load"])
    pd.testing.assert_frame_equal(stored.approximations, again.approximations)


def test_an_earlier_folder_whose_config_was_edited_opens_without_the_offered_load(tmp_path):
    folder = shutil.copytree(STORED / "format_2/results", tmp_path / "copy")
    config = folder / "config.yaml"
    config.write_text(config.read_text().replace("channels: 3", "channels: 4"))
    assert analysis.load(folder).policies["offered_load"].isna().all()
