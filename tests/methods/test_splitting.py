"""Deep tails by splitting. `deep_values.json` holds values from another implementation."""

import json
import math

import numpy as np
import pytest
from deep_systems import FAMILIES, with_exact_value
from mixes import config_with
from numpy.random import SFC64, Generator
from scipy.stats import binom
from systems import ROOT

import analysis
from analysis.config.plan import load_plan
from analysis.methods import splitting
from analysis.theory.splitting.resampling import resampled
from sim import Link
from sim.fast.biased import BiasedLaws, busier_channels

pytestmark = pytest.mark.usefixtures("no_probe")

VALUES = json.loads((ROOT / "tests/deep_values.json").read_text())


def config_of(name, **changes):
    case = VALUES[name]
    config = {key: case[key] for key in ("link", "arrivals", "d_max")}
    return config | {"policies": [{"thresholds": case["thresholds"]}]} | changes


def run(config, methods="splitting", **settings):
    return analysis.run(
        config | {"methods": methods, "simulation": {"seed": 1, **settings}}, workers=1
    )


def assert_meets(row, truth, error=0.0):
    """Within 4 standard errors, which are small enough to show a deadline that is a slot off."""
    own = (row["ci_high"] - row["ci_low"]) / 4.3 / row["probability"]
    assert row["status"] == "ok" and own < 0.06
    assert abs(math.log(row["probability"] / truth)) < 4 * math.hypot(own, error)


@pytest.mark.parametrize("name", VALUES)
def test_reference_values_with_default_settings(name):
    """Among them are a regime that is entered once in 1e8 periods, and a buffer that overflows."""
    results = run(config_of(name))
    assert_meets(results.tail.iloc[0], VALUES[name]["late"], VALUES[name]["relative_error"])
    if "drop" in name:  # at the deadline itself
        assert results.delay_stats["lost"][0] == results.tail["probability"][0]


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_hard_families(family):
    config, truth = with_exact_value(family, 1)
    assert_meets(run(config).tail.iloc[0], truth)


def test_every_deadline_the_curve_and_the_mean_agree_with_exact():
    results = run(config_of("spread", d_max=[0.5, 2, 4.3, 7]), ["exact", "splitting"])
    exact, split = (rows for _, rows in results.tail.groupby("method"))
    for (_, row), truth in zip(split.iterrows(), exact["probability"], strict=True):
        assert_meets(row, truth)
    curves = results.curves.pivot(index="d", columns="method", values="probability").dropna()
    assert len(curves) > 45 and np.allclose(curves["splitting"], curves["exact"], 0.15, 0)
    for column in ("mean", "jitter"):
        assert results.delay_stats[column][1] == pytest.approx(results.delay_stats[column][0], 0.02)


def test_thirty_channels_that_no_chain_describes_are_busy_all_at_once():
    """A lone packet is late if the first 29 channels are busy: the last leaves it no slot."""
    config = {
        "link": {"channels": 30, "slots": 30, "p_idle": [0.5, 0.6] * 15, "order": "random"},
        "arrivals": {"rate": 1e-7, "timing": "start"},
        "policies": [{"thresholds": [1] * 30}],
        "d_max": 1,
    }
    assert_meets(run(config).tail.iloc[0], 0.4**15 * 0.5**15 * (1 / 0.4 + 1 / 0.5) / 2)


@pytest.mark.parametrize("timing", ["start", "held"])
def test_a_rare_batch_that_takes_long_to_send_is_waited_for(timing):
    """No packet of it is late until long after the usual backlogs have settled."""
    pmf = [0.5, 0.3, 0.2 - 1e-10, *[0] * 297, 1e-10]
    arrivals = {"transition": [[1]], "batch": [pmf], "timing": timing}
    results = run(config_of("held", d_max=25, arrivals=arrivals), ["exact", "splitting"])
    exact, split = results.tail.to_dict("records")
    assert_meets(split, exact["probability"])


def test_held_packets_that_come_every_period_do_not_keep_the_warm_up_going():
    config, truth = with_exact_value(FAMILIES[0], 2014)
    assert config["arrivals"]["timing"] == "held"
    assert_meets(run(config).tail.iloc[0], truth)


def test_collisions_agree_with_fast():
    config = config_of("held", d_max=3)
    config["link"] = config["link"] | {"radios": 3, "access": "parallel"}
    config["arrivals"] = {"transition": [[1]], "rates": [0.3], "batch": "poisson"}
    fast, split = run(config, ["fast", "splitting"]).delay_stats["collided"]
    assert fast > 1e-4 and split == pytest.approx(fast, rel=0.05)


def test_a_rare_state_is_seen_in_whichever_radio_it_is():
    arrivals = {"transition": [[1 - 1e-9, 1e-9], [0.9, 0.1]], "rates": [0.1, 80]}
    config = config_of("held", d_max=24, arrivals=arrivals)
    config["link"] = config["link"] | {"radios": 3, "access": "turns"}
    exact, split = run(config, ["exact", "splitting"]).tail.to_dict("records")
    assert_meets(split, exact["probability"])


def test_a_rare_quiet_state_that_leads_to_a_burst_is_kept_apart_among_many():
    transition = np.zeros((100, 100))
    transition[:98, :98], transition[:98, 98] = (1 - 1e-10) / 98, 1e-10
    transition[98, 99] = transition[99, 0] = 1
    arrivals = {"transition": transition.tolist(), "rates": [*np.linspace(0, 1, 98), 0.5, 60]}
    config = config_of("held", d_max=9, arrivals=arrivals)
    exact, split = run(config, ["exact", "splitting"]).tail.to_dict("records")
    assert_meets(split, exact["probability"])


def test_few_walkers_on_many_cells_are_not_sure_of_a_wrong_value():
    config, truth = config_of("paper_drop"), VALUES["paper_drop"]["late"]
    row = run(config, walkers=500, max_replications=16).tail.iloc[0]
    assert row["ci_low"] * 0.95 < truth < row["ci_high"] * 1.05


def test_without_importance_it_gives_no_interval(monkeypatch):
    """The pilot's levels are all that takes walkers deep."""
    monkeypatch.setattr(
        splitting.splitting.pilot_run, "levels_of", lambda v: np.zeros(len(v), "i2")
    )
    row = run(config_of("paper_drop"), walkers=500, max_replications=16).tail.iloc[0]
    assert row["status"] in ("none_late", "doubtful_weights") and math.isnan(row["ci_low"])


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (lambda halves: halves, ""),
        (lambda halves: halves * (np.arange(16) > 2)[:, None], "too few walkers"),
        (lambda halves: halves * np.where(np.arange(16), 1, 8)[:, None], "a few ensembles"),
        (lambda halves: halves * [1, 1.4], "still drifts"),
    ],
)
def test_each_check_can_fail(change, doubt):
    halves = change(np.random.default_rng(1).uniform(0.9e-9, 1.1e-9, (16, 2)))
    found = splitting._doubt(halves, halves.mean(), 0.05)
    assert doubt in found and bool(found) == bool(doubt)


def test_past_its_floor_it_gives_an_upper_limit_that_holds():
    results = run(config_of("held", d_max=[7, 40]), ["exact", "splitting"])
    exact, row = results.tail.query("d_max == 40").to_dict("records")
    assert row["status"] == "too_small" and math.isnan(row["probability"])
    assert exact["probability"] < row["ci_high"] == 1e-13 and "below 1e-13" in row["note"]


def test_precision_adds_ensembles_and_says_when_it_is_not_reached():
    config = config_of("buffer")
    row = run(config, precision=0.05, walkers=2000).tail.iloc[0]
    assert row["replications"] > 16 and row["ci_high"] - row["ci_low"] <= 0.1 * row["probability"]
    assert run(config, precision=0.001, max_replications=20).tail["status"][0] == "imprecise"


def test_workers_give_the_same_numbers_and_a_folder_carries_on(tmp_path, no_figures):
    config = config_of("held", methods="splitting", simulation={"seed": 2, "walkers": 1000})
    alone = analysis.run(config, workers=1).tail
    assert analysis.run(config, tmp_path, workers=2).tail.equals(alone)
    finer = analysis.run(config, tmp_path, overrides={"simulation.precision": 0.03}, workers=1)
    assert finer.info["timings"]["tasks_reused"] > 16
    assert finer.tail["replications"][0] > alone["replications"][0]


@pytest.mark.parametrize(
    ("changes", "cause", "instead"),
    [
        ({"link.radios": 40, "arrivals.load": 0.3, "d_max": 2}, "limit of 32", "fast"),
        ({"arrivals.load": 0.5, "d_max": 5000}, "limit of 4,000 batches", "exact"),
    ],
)
def test_past_a_limit_it_refuses_before_any_work(changes, cause, instead, monkeypatch):
    monkeypatch.setattr(splitting.splitting, "pilot", pytest.fail)
    config = config_with((), methods="splitting")
    row = analysis.run(config, overrides=changes, workers=1).tail.iloc[0]
    assert (row["status"], row["instead"]) == ("too_large", instead) and cause in row["note"]


def test_an_overload_that_outlasts_the_longest_warm_up_is_refused(monkeypatch):
    monkeypatch.setattr("analysis.limits.LONGEST_WARMUP", 100)
    monkeypatch.setattr("analysis.limits.EXPLORING_STEPS", 5e5)
    config = config_of("held")
    config["arrivals"] = {"transition": [[1 - 1e-9, 1e-9], [1e-5, 1 - 1e-5]], "rates": [1, 6.3]}
    row = run(config | {"d_max": 100}).tail.iloc[0]
    assert row["status"] == "too_large" and "forget its start" in row["note"]


def test_walkers_become_fewer_as_their_buffers_grow_and_then_too_few(monkeypatch):
    config = config_of("rare_outage_drop")
    monkeypatch.setattr("analysis.limits.WALKERS_BYTES", 2e6)
    assert_meets(run(config).tail.iloc[0], VALUES["rare_outage_drop"]["late"])
    monkeypatch.setattr("analysis.limits.WALKERS_BYTES", 1e5)
    assert "grow too long" in run(config).tail["note"][0]


def test_the_walkers_are_part_of_an_experiment_and_earlier_fingerprints_stand():
    from analysis.config.resolved import fingerprint

    stored = ROOT / "tests/stored/format_3/losses"
    info = json.loads((stored / "run.json").read_text())
    assert fingerprint(load_plan(stored / "config.yaml")) == info["fingerprint"]
    plans = [
        load_plan(config_of("held", methods="auto"), {"simulation.walkers": n}) for n in (500, 600)
    ]
    assert len(set(map(fingerprint, plans))) == 2


def test_biased_draws_meet_rare_outcomes_and_keep_their_means():
    chances = np.array([0.6, 0.4 - 1e-6 - 1e-13, 1e-6, 1e-13])
    laws, weights = BiasedLaws.of_rows(chances[None], 0.15), np.full(100_000, 1e-5)
    drawn = laws.draw(np.zeros(100_000, np.int32), weights, Generator(SFC64(1)), math.sqrt(2))
    assert np.allclose(np.bincount(drawn, weights), chances, 0.02, 0)


def test_busier_channels_keep_the_law_of_the_number_idle():
    link, count = Link(20, 0.7), 400_000
    is_idle, weights = np.zeros((count, 20), np.int8), np.full(count, 1 / count)
    regimes, rng = np.zeros(count, np.int32), Generator(SFC64(1))
    busier_channels(link.chance_of_idle(), regimes, is_idle, weights, rng, 0.15)
    found = np.bincount(is_idle.sum(axis=1), weights)[:19]
    assert np.allclose(found, binom.pmf(np.arange(19), 20, 0.7), 0.07, 0)


def test_resampling_keeps_each_walkers_weight_on_average():
    weights, bins = np.array([0.5, 0.3, 1e-9, 3e-9, 0.2]), np.array([0, 0, 1, 1, 2])
    counts, rng, total = np.array([3, 4, 0.25]), np.random.default_rng(1), np.zeros(5)
    for _ in range(20_000):
        parents, shares = resampled(
            np.arange(5), bins, weights, np.bincount(bins, weights), counts, rng
        )
        assert shares[bins[parents] == 1].sum() == pytest.approx(4e-9)
        total += np.bincount(parents, shares, 5) / 20_000
    assert np.allclose(total, weights, 0.05, 0)
