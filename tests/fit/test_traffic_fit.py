"""Fitting a chain to a trace, and replaying the trace."""

from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from systems import ROOT, Case, config_of

import analysis
from analysis.fit import fit_traffic, read_trace
from analysis.readers.recordings import channel_states_text, counts_text
from analysis.theory import ExactDelay, ld_exponent
from analysis.wording.selection import rows_at
from sim import Scenario, fast, simpy_model
from sim.processes.sources import batch_sizes

PAPER = Case("paper")


def drawn(case, periods):
    return np.array(list(islice(batch_sizes(case.arrivals, np.random.default_rng(0)), periods)))


def assert_model_follows_replay(counts):
    model = ExactDelay(fit_traffic(counts).arrivals, PAPER.service)
    replayed = fast.simulate(Scenario(PAPER.link, PAPER.policy, counts, periods=len(counts)))
    for d in (2, 5, 10):
        assert 0.5 < model.tail(d) / (replayed.late(d) / replayed.packets) < 2


@pytest.mark.parametrize("name", ["paper", "poisson", "fractional", "one_way_cycle"])
def test_a_known_chain_gives_back_its_theta(name):
    case = Case(name)
    fit = fit_traffic(drawn(case, 150_000))
    assert ld_exponent(fit.arrivals, case.service).theta == pytest.approx(
        case.expected["theta"], rel=0.1
    )
    assert not fit.warnings


def test_heavy_tailed_bursts_give_the_replayed_tail():
    rng, active = np.random.default_rng(0), np.zeros(120_000)
    for _ in range(8):
        runs = np.minimum(np.ceil(rng.pareto(1.4, (40_000, 2)) * [12, 3]), [20_000, 3000])
        active += np.repeat(np.tile([0, 1], 40_000), runs.ravel().astype(int))[: len(active)]
    assert_model_follows_replay(rng.poisson(active * 6.5 / active.mean()))


def test_the_bellcore_trace_gives_the_replayed_tail():
    """The trace is not the project's to ship; this runs where a copy lies beside the checkout."""
    found = next(ROOT.parent.glob("*/data/kpc_BCAUG89.zip"), None) or pytest.skip("no copy at hand")
    assert_model_follows_replay(read_trace(found, 0.02).counts)


@pytest.mark.parametrize("states", [1, 3, 11])
def test_the_number_of_states_can_be_set_and_the_mean_is_kept(states):
    counts = drawn(Case("poisson"), 5000)
    arrivals = fit_traffic(counts, states).arrivals
    assert arrivals.states == states
    assert arrivals.mean == pytest.approx(counts.mean(), rel=2e-3)


@pytest.mark.parametrize("counts", [[5], [3] * 500, [0] * 499 + [1], [0, 10**7] * 100])
def test_odd_traces_keep_their_mean(counts):
    assert fit_traffic(counts).arrivals.mean == pytest.approx(np.mean(counts), rel=0.01)


def test_a_fit_replaces_an_earlier_fit_but_not_an_edited_one(dsaq):
    Path("t.csv").write_text(counts_text(drawn(PAPER, 300) * 500))
    command = ("fit", "traffic", "t.csv", "--period", "20ms", "--out", "a b.yaml")
    assert "one row a period" in dsaq(*command).out
    config = config_of(
        "paper",
        arrivals="a b.yaml",
        methods="replay",
        link={"channels": 1, "p_idle": 1, "slots": 9000},
    )
    results = analysis.run(config | {"policies": "optimal"})
    assert results.policies["mean_arrivals"][0] * 300 == pytest.approx(
        results.replications["packets"][0], rel=0.01
    )
    assert dsaq(*command).status == 0
    edited = Path("a b.yaml").read_text() + "  scale: 2\n"
    Path("a b.yaml").write_text(edited)
    assert "--overwrite" in dsaq(*command).err
    assert Path("a b.yaml").read_text() == edited


def replay(folder, counts=None, states=None, d_max=1, **arrivals):
    config = config_of("paper", policies="optimal", methods=["exact", "replay"], d_max=d_max)
    config["simulation"] = {"seed": 1, "periods": 20_000}
    config["arrivals"] = config["arrivals"] | arrivals
    for section, values, text in (
        ("arrivals", counts, counts_text),
        ("link", states, channel_states_text),
    ):
        if values is not None:
            (folder / f"{section}.csv").write_text(text(values))
            config[section] = config[section] | {"trace": folder / f"{section}.csv"}
    results = analysis.run(config, workers=1)
    return rows_at(results.tail, method="replay").iloc[0], results.accuracy["flags"][0]


def test_replay_of_both_recordings_is_the_simpy_model_fed_the_same(tmp_path):
    counts, states = drawn(PAPER, 5000), np.random.default_rng(1).random((3000, 10)) < 0.55
    row, flags = replay(tmp_path, counts, states)
    log = simpy_model.simulate(
        Scenario(PAPER.link, PAPER.policy, counts, periods=5000, channel_states=states)
    )
    assert (row["late_packets"], row["packets"], flags) == (log.late(1), counts.sum(), "")
    assert (
        np.isnan(row["ci_low"]) and "3,000 periods, shows a tail down to about 3e-3" in row["note"]
    )


def test_replay_scales_the_trace(tmp_path):
    counts = drawn(PAPER, 5000)
    row, _ = replay(tmp_path, counts, scale=0.7)
    assert row["packets"] / row["replications"] == pytest.approx(0.7 * counts.sum(), rel=0.005)


def test_long_bursts_and_long_busy_spells_draw_a_warning(tmp_path):
    sticky = np.repeat(np.random.default_rng(1).random((300, 10)) < 0.55, 50, axis=0)
    assert "parts from the model" in replay(tmp_path, states=sticky, d_max=3)[1]
    assert "parts from the model" in replay(tmp_path, np.tile([0] * 300 + [24] * 100, 20))[1]


def test_channels_that_never_come_free_are_not_replayed_for_ever(tmp_path):
    row, _ = replay(tmp_path, states=np.zeros((5, 10), dtype=bool))
    assert "overload" in row["note"]
