"""Rates, sizes and sources as an engineer writes them."""

import itertools
import math

import numpy as np
import pytest
import yaml
from systems import ROOT

import analysis
from analysis.config.plan import load_plan
from analysis.config.resolved import resolve
from analysis.optimize import optimal
from analysis.readers.quantities import bits, bits_per_second, measure, packets_per_second
from analysis.theory import ExactDelay, arrival_log_mgf, ld_exponent
from analysis.theory.exact.factored_backlog import FactoredBacklog
from analysis.theory.exact.iterated_backlog import IteratedBacklog
from analysis.wording.selection import rows_at
from sim import Arrivals, Link, OnOff, service_law

pytestmark = pytest.mark.usefixtures("no_probe")

VOIP = yaml.safe_load((ROOT / "configs/voip.yaml").read_text())
STOPS, STARTS = 0.02 / 1, 0.02 / 1.35


def voip(**changes):
    return analysis.run(VOIP, overrides=changes, workers=1)


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        *((text, 64e3) for text in ("64kbps", "64 kbit/s", "64 Kbps", "64kb/s", "8 kB/s")),
        *((text, 12e6) for text in ("1.5 MB/s", "12Mbit/s", "12 mbps", "1.5 megabytes per second")),
        ("1 KiB/s", 8192),
    ],
)
def test_rates_are_read_as_people_spell_them(text, rate):
    assert bits_per_second(text) == rate


def test_sizes_and_packet_rates_are_too():
    assert {bits(text) for text in ("200B", "200 bytes", "1600 bit", "0.2kB")} == {1600}
    assert {packets_per_second(text) for text in ("50/s", "50 pps", "50 packets/s")} == {50}
    assert packets_per_second("64kbit/s") is None


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        *((text, (1 / 60, "/s")) for text in ("1/min", "1 / MIN", "60 packets per hour")),
        *((text, (1 / 900, "/s")) for text in ("4/h", "4 msgs/hr", "1/15min", "1 every 0.25 h")),
        *((text, (1 / 3600, "/s")) for text in ("24/day", "24/d", "168 pkts/week")),
        *((text, (2000, "/s")) for text in ("2/ms", "120k packets/min")),
        ("1/10/s", (0.1, "/s")),
        *((text, (8, "bit/s")) for text in ("60B/min", "28.8 kbit per hour", "600 bytes/10min")),
        *((text, (7200, "s")) for text in ("2h", "2 hrs", "120 mins", "7200 secs")),
        ("200 bytes", (200, "B")),
    ],
)
def test_rates_and_times_take_any_unit_of_time(text, amount):
    assert measure(text) == (pytest.approx(amount[0], rel=1e-14), amount[1])


@pytest.mark.parametrize("rate", ["90/min", "5400 per hour", "3/2s", "18kB/min"])
def test_a_slow_rate_gives_the_same_source_and_survives_the_resolved_config(rate):
    plan = load_plan(VOIP, {"arrivals.rate": rate, "arrivals.packet_size": "200B"})
    again = load_plan(yaml.safe_load(resolve(plan).config_text))
    usual = load_plan(VOIP, {"arrivals.rate": 1.5 * 0.02}).points[0].arrivals.mean
    assert plan.points[0].arrivals.mean == pytest.approx(usual, rel=1e-13)
    assert again.points[0].arrivals.mean == plan.points[0].arrivals.mean


def test_slow_rates_can_be_swept():
    for values in (["30/h", "1/min", "90/h"], {"from": "30/h", "to": "1.5/min", "steps": 3}):
        points = load_plan(VOIP | {"sweep": {"arrivals.rate": values}}).points
        means = np.array([point.arrivals.mean for point in points])
        assert means / means[0] == pytest.approx([1, 2, 3])


@pytest.mark.parametrize(
    ("key", "value", "says"),
    [
        *(
            ("arrivals.rate", text, "as in 50/s, 1/min")
            for text in ("1/m", "hourly", "5min", "1MB")
        ),
        ("arrivals.rate", "64k/min", "write 64kbit/min or 64kB/min"),
        ("arrivals.rate", "1/0min", "above 0"),
        ("arrivals.mean_on", "1/min", "arrivals.mean_on"),
        ("arrivals.packet_size", "200b", "write 200bit or 200B"),
        ("arrivals.packet_size", 200, "write 200bit or 200B"),
        ("link.bit_rate", "1 MBPS", "write 1Mbit/s or 1MB/s"),
        ("link.bit_rate", "1mb/s", "write 1Mbit/s or 1MB/s"),
        ("link.bit_rate", 1000000, "bits or bytes"),
        ("link.bit_rate", "1MB", "is not a rate"),
        ("arrivals.packet_size", None, "set arrivals.packet_size"),
        ("link.slots", 20, "keep one"),
        ("link.packets_per_slot", 2, "keep one"),
        ("link.sensing_time", "6ms", "one for each of the 4 channels"),
        ("arrivals.mean_on", "5ms", "one period or more"),
        ("arrivals.mean_off", None, "both mean_on and mean_off"),
        ("arrivals.sources", 0, "arrivals.sources"),
        ("arrivals.rates", [1], "remove those"),
    ],
)
def test_what_is_ambiguous_or_at_odds_is_refused_with_the_cure(key, value, says):
    with pytest.raises(analysis.InputError, match=says):
        load_plan(VOIP, {key: value})


@pytest.mark.parametrize("sources", [1, 3])
@pytest.mark.parametrize("batch", ["constant", "poisson"])
def test_units_give_the_numbers_of_a_chain_that_follows_each_source(sources, batch):
    one = np.array([[1 - STARTS, STARTS], [STOPS, 1 - STOPS]])
    states = list(itertools.product((0, 1), repeat=sources))
    by_hand = {
        "link": {"channels": 4, "p_idle": 0.6, "slots": 20, "packets_per_slot": 0.625},
        "arrivals": {
            "transition": [[one[a, b].prod() for b in states] for a in states],
            "rates": [0.8 * sum(state) for state in states],
            "batch": batch,
            "timing": "spread",
        },
        "d_max": 3,
    }
    expected = analysis.run(VOIP | by_hand, workers=1)
    found = voip(**{"arrivals.sources": sources, "arrivals.batch": batch})
    assert found.tail["probability"].min() > 0
    np.testing.assert_allclose(found.tail["probability"], expected.tail["probability"], rtol=1e-9)


@pytest.mark.parametrize("theta", [1e-5, 1e-3, 0.1, 3])
@pytest.mark.parametrize("batch", ["constant", "poisson"])
def test_many_sources_have_the_root_of_their_whole_matrix(theta, batch):
    many = OnOff(0.37, 5, 20, 70, batch=batch)
    expected = arrival_log_mgf(Arrivals(many.transition, many.counts * 0.37, batch=batch), theta)
    assert arrival_log_mgf(many, theta) == pytest.approx(expected, rel=1e-10)


def test_500_poisson_sources_have_500_times_the_log_mgf_of_one():
    one = Arrivals([[1 - STARTS, STARTS], [STOPS, 1 - STOPS]], [0, 0.8], batch="poisson")
    many = OnOff(0.8, 50, 67.5, 500, batch="poisson")
    assert arrival_log_mgf(many, 0.02) == pytest.approx(500 * arrival_log_mgf(one, 0.02), rel=1e-11)


def test_500_sources_are_solved_and_simulated():
    changes = {"arrivals.sources": 500, "link.bit_rate": "20Mbit/s", "d_max": "20ms"}
    changes["arrivals.timing"] = "start"
    settings = {"periods": 20_000, "seed": 1}
    tail = voip(**changes, methods=["ld", "fast"], simulation=settings).tail.set_index("method")
    # Nearly every late packet meets a period with all four channels busy.
    assert tail.loc["fast", "ci_high"] > 0.4**4
    assert tail.loc["fast", "probability"] == pytest.approx(tail.loc["ld", "probability"], rel=0.3)


def test_many_sources_are_iterated_to_the_ladders_tail(monkeypatch):
    link, calls = Link(4, 0.6, slots=20, packets_per_slot=0.625), OnOff(0.8, 50, 67.5, 10)
    service = service_law(link, optimal(link, calls))
    iterated = ExactDelay(calls, service)
    monkeypatch.setattr(IteratedBacklog, "cost", lambda *_: 1e30)
    laddered = ExactDelay(calls, service)
    monkeypatch.undo()
    assert (type(iterated._backlog), type(laddered._backlog)) == (IteratedBacklog, FactoredBacklog)
    assert math.isfinite(ld_exponent(calls, service).theta)
    for d in (0.5, 3, 12.3):
        assert iterated.tail(d) == pytest.approx(laddered.tail(d), rel=1e-9)
    assert iterated.mean() == pytest.approx(laddered.mean(), rel=1e-9)


def test_a_sweep_takes_units_and_its_stored_config_reruns(tmp_path, no_figures):
    sweep = {"link.bit_rate": {"from": "500kbps", "to": "1.5Mbit/s", "steps": 3}}
    config = VOIP | {"sweep": sweep, "methods": "ld", "policies": "throughput"}
    first = analysis.run(config, tmp_path / "a", workers=1)
    assert first.policies["link.bit_rate"].tolist() == ["500kbit/s", "1Mbit/s", "1.5Mbit/s"]
    assert first.policies["mean_service"].tolist() == pytest.approx([12, 24, 36])
    assert analysis.run(tmp_path / "a/config.yaml", workers=1).tail.equals(first.tail)


def test_solve_gives_a_value_in_its_unit_that_meets_the_target():
    changes = {"arrivals.sources": 2, "d_max": "50ms"}
    rows = analysis.solve(VOIP, 1e-3, "link.sensing_time", overrides=changes)
    row = rows_at(rows, method="exact").iloc[0]
    tails = [
        rows_at(voip(**changes, **{"link.sensing_time": f"{time}s"}).tail, method="exact")
        for time in (row["value"], row["next_value"])
    ]
    assert row["unit"] == "s"
    assert tails[0]["probability"].item() <= 1e-3 < tails[1]["probability"].item()


@pytest.mark.parametrize("command", [["check"], ["run"], ["solve", "--target=1e-3", "--for=d_max"]])
def test_commands_open_with_the_radio_and_name_its_defaults(dsaq, command, no_figures):
    dsaq("init", "voip")
    unset = ["--set=link.bit_rate=", "--set=link.sensing_time=", "--set=arrivals.sources=1"]
    printed = " ".join(dsaq(command[0], "voip.yaml", *command[1:], *unset).out.split())
    assert "The radio" in printed[:40]
    for says in (
        "Sensing one takes 5ms",
        "An idle channel carries 320 kbit/s",
        "The traffic offers 27.2 kbit/s",
        "The sensing time is a default",
        "set link.bit_rate",
        "With batch: constant",
    ):
        assert says in printed


def test_a_sensing_time_that_does_not_divide_the_period_is_rounded_with_a_notice():
    plan = load_plan(VOIP, {"link.sensing_time": "1.6ms"})
    assert plan.points[0].link.slots == 12
    assert any("12 slots" in notice for notice in plan.notices)


def test_a_fit_records_its_packet_size_so_that_a_bit_rate_works(dsaq, tmp_path):
    times = np.cumsum(np.random.default_rng(1).exponential(0.01, 3000))
    rows = "".join(f"{n},{time:.6f},a,b,UDP,250,x\n" for n, time in enumerate(times, 1))
    (tmp_path / "t.csv").write_text("No.,Time,Source,Destination,Protocol,Length,Info\n" + rows)
    assert dsaq("fit", "traffic", "t.csv", "--period=20ms", "--states=1").status == 0
    config = VOIP | {"arrivals": str(tmp_path / "arrivals.yaml")}
    assert load_plan(config).points[0].link.packets_per_slot == 0.5
