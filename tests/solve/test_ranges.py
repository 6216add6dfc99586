"""The ranges that `solve` reports, against a plain scan that shares none of its search."""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest

import analysis
from analysis.config.plan import load_plan
from analysis.methods import METHODS
from analysis.methods.method import Solver
from analysis.methods.outcome import Estimate, Outcome
from analysis.optimize import optimal
from analysis.readers.quantities import measure
from analysis.sizing.answers import solutions
from analysis.sizing.keys import KEYS
from analysis.theory import ExactDelay, OutOfReachError
from analysis.wording.notation import Notation
from sim import service_law

pytestmark = pytest.mark.usefixtures("no_probe")

LINK = {"channels": 2, "slots": 5, "p_idle": 0.7, "period": "10ms"}
CHAIN = {"transition": [[0.8, 0.2], [0.5, 0.5]], "rates": [1, 3]}
SOURCES = {"rate": "100/s", "sources": 3, "mean_on": "40ms", "mean_off": "60ms"}
IN_BITS = {"rate": "80kbit/s", "packet_size": "100B"}
PMFS = {"transition": [[1]], "batch": [[0.9, 0.1]], "batch_step": 3}
TIMED = {"slots": None, "sensing_time": "2ms", "bit_rate": "400kbit/s"}
REGIMES = {"transition": [[0.9, 0.1], [0.6, 0.4]], "p_idle": [0.8, 0.5]}
FADING = REGIMES | {"packets_per_slot": [2, 1]}
DETECTOR = {"snr": "-10dB", "sample_rate": "500kHz", "missed_detection": 0.1}

# The key, its changes to the link, its arrivals, and the stretch to draw values from.
CASES = [
    ("d_max", {}, CHAIN, (0.4, 12.0)),
    ("buffer", {}, CHAIN, (1, 30)),
    ("link.channels", {}, CHAIN, (1, 5)),
    ("link.slots", {}, CHAIN, (2, 20)),
    ("link.sensing_time", TIMED | {"sensing": DETECTOR}, IN_BITS, (2e-4, 5e-3)),
    ("link.packets_per_slot", {}, CHAIN, (1, 6)),
    ("link.bit_rate", TIMED, IN_BITS, (200_000, 2_000_000)),
    ("link.period", {"slots": None, "sensing_time": "2ms"}, CHAIN, (4e-3, 4e-2)),
    ("link.buffer", {}, CHAIN, (1, 12)),
    ("link.radios", {"access": "turns", "packets_per_slot": 5}, CHAIN, (1, 9)),
    ("link.p_idle", {}, CHAIN, (0.2, 1.0)),
    ("link.p_idle.1", {"p_idle": [0.7, 0.6]}, CHAIN, (0.05, 1.0)),
    ("link.memory", {}, CHAIN, (0.01, 0.9)),
    ("link.mean_busy", {}, CHAIN, (1.5, 10.0)),
    ("link.regimes.p_idle.1", {"regimes": REGIMES, "p_idle": None}, CHAIN, (0.05, 1.0)),
    ("link.regimes.packets_per_slot.1", {"regimes": FADING, "p_idle": None}, CHAIN, (1, 4)),
    ("link.sensing.false_alarm", {}, CHAIN, (0.01, 0.6)),
    ("link.sensing.missed_detection", {"sensing": DETECTOR}, CHAIN, (1e-3, 0.99)),
    ("link.sensing.snr", {"sensing": DETECTOR}, CHAIN, (-16.0, -6.0)),
    ("link.sensing.sample_rate", {"sensing": DETECTOR}, CHAIN, (1e4, 2e6)),
    ("arrivals.scale", {}, CHAIN, (0.1, 2.5)),
    ("arrivals.load", {}, CHAIN, (0.05, 0.9)),
    ("arrivals.rate", {}, SOURCES, (20.0, 300.0)),
    ("arrivals.rates.1", {}, CHAIN, (0.5, 9.0)),
    ("arrivals.batch_step", {}, PMFS, (1, 20)),
    ("arrivals.sources", {}, SOURCES, (1, 9)),
    ("arrivals.packet_size", {}, IN_BITS, (30, 400)),
    ("arrivals.mean_on", {}, SOURCES, (0.01, 1.0)),
    ("arrivals.mean_off", {}, SOURCES, (0.01, 1.0)),
]


def config_with(link=(), arrivals=CHAIN, **changes):
    whole = {"link": LINK | dict(link), "arrivals": arrivals, "policies": "optimal"}
    return whole | {"d_max": "40ms", "methods": "exact"} | changes


def plain_tail(config, key, value, unit=""):
    changes = {} if key == "buffer" else {key: f"{value!r}{unit}" if unit else value}
    plan = load_plan(config, changes)
    link, arrivals = plan.points[0].link, plan.points[0].arrivals
    try:
        delay = ExactDelay(arrivals, service_law(link, optimal(link, arrivals)))
    except OutOfReachError as error:
        assert error.status == "unstable"
        return 1.0
    return delay.backlog_tail(int(value)) if key == "buffer" else delay.tail(plan.first_d_max)


def answer(config, target, key):
    rows = analysis.solve(config, target, key)
    return rows[rows["is_answer"]].iloc[0]


def test_every_key_has_a_case():
    simulated_only = {"link.drop_after", "arrivals.pareto"}  # see end_to_end/test_packet_answers.py
    assert {key.removesuffix(".1") for key, *_ in CASES} == set(KEYS) - simulated_only


@pytest.mark.parametrize(("key", "link", "arrivals", "span"), CASES, ids=[c[0] for c in CASES])
def test_a_value_is_in_a_range_just_if_it_meets_the_target(key, link, arrivals, span):
    rng, config = np.random.default_rng(zlib.crc32(key.encode())), config_with(link, arrivals)
    unit = answer_unit(key)
    if key == "link.bit_rate":  # others are rounded to a fraction of a packet a slot
        values = (rng.integers(2, 20, 12) * 100_000).tolist()
    elif isinstance(span[0], int):
        values = rng.integers(span[0], span[1] + 1, 12).tolist()
    else:
        values = (
            np.sign(span[0]) * np.exp(rng.uniform(*np.sort(np.log(np.abs(span))), 12))
        ).tolist()
    tails = np.array([plain_tail(config, key, value, unit) for value in values])
    # A target among the tails, so that some values meet it and some miss.
    levels = np.unique(tails[tails > 0].round(14))
    middle = max(len(levels) // 2, 1)
    target = float(np.sqrt(levels[middle - 1] * levels[middle]))
    row = answer(config, target, key)
    assert (row.method, row.unit) == ("exact", unit)
    inside = [any(low <= value <= high for low, high in row.ranges) for value in values]
    assert inside == (tails <= target).tolist() and 0 < sum(inside) < len(values)
    assert row.value == (row.ranges[-1][1] if row.bound == "most" else row.ranges[0][0])
    for end in (end for ends in row.ranges for end in ends if span[0] <= end <= span[1]):
        assert plain_tail(config, key, end, unit) <= target


def answer_unit(key):
    times = ("link.sensing_time", "link.period", "arrivals.mean_on", "arrivals.mean_off")
    units = {"link.bit_rate": "bit/s", "link.sensing.snr": "dB", "arrivals.packet_size": "B"}
    return (units | {"arrivals.rate": "/s"} | dict.fromkeys(times, "s")).get(key, "")


def test_a_swept_key_has_no_value_as_the_config_stands():
    plain = answer(config_with(), 0.01, "link.channels")
    swept = answer(config_with(sweep={"link.channels": [3, 1]}), 0.01, "link.channels")
    assert swept.value == plain.value
    assert plain.present_probability > 0 and np.isnan(swept.present_probability)


def test_buffers_too_large_to_matter_are_not_tried_one_by_one():
    config = config_with()
    target = 2 * plain_tail(config, "link.buffer", 1000)
    (row,) = solutions(load_plan(config), target, "link.buffer").itertuples()
    tails = dict(row.curve)
    assert row.ranges == [[row.value, max(tails)]] and len(tails) < 70
    assert plain_tail(config, "link.buffer", 101) == pytest.approx(tails[max(tails)], rel=1e-8)


def test_each_tooth_of_a_sawtooth_is_a_range():
    config = config_with({"slots": None, "sensing_time": "2ms"}, d_max="21ms")
    config["arrivals"] = {"rate": "150/s", "batch": "poisson"}
    periods = np.arange(4.05e-3, 24e-3, 2e-4).round(6).tolist()
    meets = [plain_tail(config, "link.period", period, "s") <= 0.08 for period in periods]
    ranges = answer(config, 0.08, "link.period").ranges
    assert [any(low <= p <= high for low, high in ranges) for p in periods] == meets
    assert np.count_nonzero(np.diff(meets)) > 2


def test_a_detector_leaves_a_window_of_sensing_times(dsaq):
    config = config_with(TIMED | {"sensing": DETECTOR, "bit_rate": "4Mbit/s"}, IN_BITS)
    target = 1.5 * plain_tail(config, "link.sensing_time", 2e-3, "s")
    Path("c.yaml").write_text(json.dumps(config))
    asked = ["solve", "c.yaml", "--target", str(target), "--for", "link.sensing_time"]
    printed = dsaq(*asked, "--plot", "tail.svg").out
    assert "met only for link.sensing_time of" in printed and "was sampled from" in printed
    assert "valid value" not in printed and "<svg" in Path("tail.svg").read_text()
    assert plain_tail(config, "link.sensing_time", 1e-4, "s") > target
    refused = dsaq(*asked, "--plot", "tail.doc")
    assert refused.status == 2 and ".pdf, .png or .svg" in refused.err


def test_values_that_the_config_refuses_are_no_error():
    row = answer(config_with({"mean_busy": 4}, {"rate": 0.1}, d_max=200), 1e-3, "link.p_idle")
    assert row.status == "any_value" and not row.is_own_limit
    assert row.ranges == [[pytest.approx(1 / 4), 1]]


def test_a_channel_that_is_not_needed_may_have_any_share():
    row = answer(config_with({"p_idle": [0.95, 0.5]}, {"rate": 0.5}), 1e-2, "link.p_idle.1")
    assert (row.status, row.ranges) == ("any_value", [[0, 1]])


def test_a_given_matrix_says_nothing_of_other_numbers_of_channels():
    row = answer(config_with(policies=[{"thresholds": [1, 1]}]), 0.1, "link.channels")
    assert row.ranges == [[2, 2]] and np.isnan(row.next_value) and "2 channels only" in row.note


def test_a_limit_of_the_program_is_not_the_links(monkeypatch):
    monkeypatch.setattr("analysis.sizing.keys.MAX_SOURCES", 5)
    row = answer(config_with(arrivals=SOURCES | {"rate": "5/s"}), 0.1, "arrivals.sources")
    assert row.value == 5 and row.is_own_limit and "dsaq's, not the link's" in row.note


def test_a_queue_that_never_varies_carries_up_to_load_one():
    row = answer(config_with({"p_idle": 1}, {"rate": 1}, d_max=1e8), 0.5, "arrivals.scale")
    assert row.method == "exact" and row.value == pytest.approx(6, rel=1e-3)


@pytest.mark.parametrize(
    ("notation", "value", "text", "amount"),
    [
        (Notation("s", 0.02), 6.5, "130ms", 0.13),
        (Notation("Hz"), 229300, "229.3kHz", 229300),
        (Notation("%", 100), 0.25, "25%", 0.25),
        (Notation("/s"), 4 / 3600, "4/h", 4 / 3600),
    ],
)
def test_values_are_printed_as_a_config_takes_them(notation, value, text, amount):
    assert notation.text(value) == text and measure(text)[0] == pytest.approx(amount)


@pytest.mark.parametrize("rank", [4.5, None])
def test_an_approximation_or_a_bound_gets_a_row_if_listed(rank, monkeypatch):
    class Halving(Solver):
        def solve(self, job):
            return Outcome([Estimate(d, 0.5**d) for d in job.d_max])

    monkeypatch.setitem(METHODS, "ld_as_printed", Halving(rank=rank))
    assert list(analysis.solve(config_with(), 2**-9, "d_max")["method"]) == ["ld", "exact"]
    config = config_with(methods="ld_as_printed")
    rows = analysis.solve(config, 2**-9, "d_max").set_index("method")
    assert rows["value"]["ld_as_printed"] == 9 and rows["is_answer"].idxmax() == "exact"
    fluid = config | {"arrivals": CHAIN | {"batch": "fluid", "rates": [0.7071, 3.1416]}}
    rows = analysis.solve(fluid, 2**-9, "d_max").set_index("method")
    assert rows["is_answer"].idxmax() == ("ld_as_printed" if rank else "ld")
