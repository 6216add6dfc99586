"""`dsaq solve`: each answer is checked by a separate run."""

import json
from pathlib import Path

import numpy as np
import pytest
from systems import PAPER_CHAIN, config_of

import analysis
from analysis.theory import OutOfReachError

TARGET = 1e-3
BASE = {
    "link": {"channels": 5, "slots": 8, "p_idle": 0.6, "period": "10ms"},
    "arrivals": {"transition": [[0.7, 0.3], [0.4, 0.6]], "rates": [1, 5]},
    "policies": ["optimal"],
    "d_max": 3,
    "methods": ["exact"],
}
REGIMES = {"transition": [[0.9, 0.1], [0.6, 0.4]], "p_idle": [0.8, 0.5]}
DETECTOR = {"snr": "-10dB", "sample_rate": "2MHz", "missed_detection": 0.1}
GOOD = {
    "link": {"channels": 10, "p_idle": 0.85},
    "arrivals": {"transition": PAPER_CHAIN, "rates": [0, 2, 4, 6, 8]},
    "policies": ["optimal"],
    "d_max": 1,
}
ONE_SURE_CHANNEL = {
    "link": {"channels": 4, "slots": 10, "p_idle": [1, 0.5, 0.5, 0.5]},
    "arrivals": {"transition": [[0.9, 0.1], [0.1, 0.9]], "rates": [0, 5]},
    "d_max": 0.5,
}


def config(link=(), **changes):
    return BASE | {"link": BASE["link"] | dict(link)} | changes


def answer(own, key, target=TARGET, **options):
    rows = analysis.solve(own, target, key, **options)
    return rows[rows["is_answer"]].iloc[0]


def tail(own, **overrides):
    found = analysis.run(own, overrides=overrides, workers=1).tail["probability"][0]
    return 1.0 if np.isnan(found) else found


@pytest.mark.parametrize(
    ("key", "link", "unit", "harder"),
    [
        ("link.channels", {}, "", lambda n: n - 1),
        ("link.channels", {"slots": None}, "", lambda n: n - 1),
        ("link.slots", {}, "", lambda n: n - 1),
        ("link.p_idle", {}, "", lambda p: p - 1e-7),
        ("link.p_idle.0", {"p_idle": [0.5, 0.5, 0.5, 0.6, 0.6]}, "", lambda p: p - 1e-7),
        ("link.p_idle", {"regimes": REGIMES}, "", lambda p: p - 1e-3),
        ("link.regimes.p_idle.1", {"regimes": REGIMES, "p_idle": None}, "", lambda p: p - 1e-3),
        ("link.packets_per_slot", {}, "", lambda c: round(c - 0.02, 2)),
        ("link.memory", {"order": "random"}, "", lambda m: m + 1e-3),
        ("link.mean_busy", {"order": "random", "memory": None}, "", lambda n: n * 1.001),
        ("link.sensing.false_alarm", {}, "", lambda p: p + 1e-7),
        ("link.sensing.missed_detection", {"sensing": DETECTOR}, "", lambda p: p * 0.99999),
        ("link.sensing.snr", {"sensing": DETECTOR}, "dB", lambda snr: snr - 1e-6),
        ("link.sensing.sample_rate", {"sensing": DETECTOR}, "", lambda hz: hz * 0.999999),
        ("arrivals.scale", {}, "", lambda scale: scale * 1.000001),
        ("arrivals.rates.1", {}, "", lambda rate: rate * 1.000001),
        ("d_max", {}, "", lambda d: d - 1 / 8),
    ],
)
def test_the_value_meets_the_target_and_the_next_does_not(key, link, unit, harder, no_probe):
    own = config(link)
    row = answer(own, key, 2e-4)
    at, beyond = (f"{v!r}{unit}" if unit else v for v in map(float, (row.value, harder(row.value))))
    assert tail(own, **{key: at}) <= 2e-4 < tail(own, **{key: beyond})
    given = (
        {"thresholds": json.loads(row.thresholds)}
        if row.thresholds
        else {"matrix": json.loads(row.matrix)}
    )
    assert tail(own, **{key: at}, policies=[given]) == pytest.approx(row.probability)


def test_a_deadline_that_is_a_time_stays_that_time_as_the_period_changes():
    own = config(d_max="30ms")
    period = answer(own, "link.period").value
    assert tail(own, **{"link.period": f"{period}s"}) <= TARGET
    assert tail(own, **{"link.period": f"{period * 1.000001}s"}) > TARGET


def test_of_listed_channels_the_first_are_kept():
    shares = [0.9, 0.8, 0.7, 0.6, 0.5]
    count = int(answer(config({"p_idle": shares}), "link.channels").value)
    more, fewer = (config({"channels": n, "p_idle": shares[:n]}) for n in (count, count - 1))
    assert tail(more) <= TARGET < tail(fewer)


@pytest.mark.parametrize("link", [{}, {"packets_per_slot": 0.75}, {"regimes": REGIMES}])
def test_the_buffer_is_read_off_the_backlog_table_which_simulation_confirms(link):
    own = config(link, methods=["exact", "fast", "simpy"])
    own["simulation"] = {"seed": 1, "periods": 3000, "fast": {"periods": 200_000}}
    table = analysis.run(own).backlog.pivot(index="packets", columns="method", values="probability")
    size = answer(own, "buffer").value
    assert table["exact"][size] <= TARGET < table["exact"][size - 1] and table["exact"][
        0
    ] == pytest.approx(1)
    for method, least, error in (("fast", 1e-2, 0.04), ("simpy", 0.1, 0.08)):
        seen = table[table["exact"] > least]
        assert seen[method].tolist() == pytest.approx(seen["exact"].tolist(), rel=error)
        assert seen[method][1:].tolist() != pytest.approx(seen["exact"][:-1].tolist(), rel=error)


def test_large_batches_have_their_places_counted_too():
    own = config({"packets_per_slot": 1000, "p_idle": 1}, methods="fast")
    own["arrivals"] = {"transition": [[1]], "rates": [5000]}
    table = analysis.run(own).backlog
    assert table["probability"].tolist() == pytest.approx((1 - table["packets"] / 5000).tolist())
    assert table["packets"].max() > 0.96 * 5000


@pytest.mark.parametrize("key", ["arrivals.scale", "buffer"])
@pytest.mark.parametrize("link", [{}, {"regimes": REGIMES}])
def test_where_exact_cannot_go_rare_does(key, link, monkeypatch, no_probe):
    expected = answer(config(link, d_max=6), key, 1e-6).value

    def refuse(*_):
        raise OutOfReachError("too large for exact")

    monkeypatch.setattr("analysis.methods.exact.ExactDelay", refuse)
    monkeypatch.setattr("analysis.limits.USUAL_STEPS", 5e5)
    row = answer(config(link, d_max=6), key, 1e-6)
    assert row.method == "rare" and row.value == pytest.approx(expected, rel=0.05) and expected > 0


def test_a_link_beyond_theory_is_solved_by_simulation():
    own = config({"p_idle": [0.9, 0.5, 0.6, 0.7, 0.8], "order": "random"}, simulation={"seed": 1})
    row = answer(own, "d_max")
    assert row.method == "fast"
    assert (
        tail(own, methods="fast", d_max=row.value)
        <= TARGET
        < tail(own, methods="fast", d_max=row.next_value)
    )


@pytest.mark.parametrize(
    ("key", "changes", "words"),
    [
        ("link.channels", {"arrivals.scale": 9}, "cannot carry the traffic"),
        ("link.channels", {"d_max": 1}, "link.slots allows no more than 8"),
        ("link.p_idle", {"d_max": 0.2}, "leaves no slot"),
        ("link.packets_per_slot", {"d_max": 1}, "the rest of the config limits it"),
        ("link.channels", {"policies": [{"thresholds": [1] * 5}], "d_max": 1}, "use a search"),
    ],
)
def test_where_no_value_will_do_the_note_says_what_limits_it(key, changes, words):
    row = answer(BASE, key, overrides=changes)
    assert np.isnan(row.value) and row.status == "no_value" and words in row.note


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("link.chanels", "did you mean link.channels"),
        ("link.order", "not a number"),
        ("arrivals.transition.0.1", "must sum to 1"),
        ("arrivals.rates", "name an entry"),
        ("link.sensing.snr", "add the rest"),
    ],
)
def test_what_cannot_be_solved_for_is_refused(dsaq, key, words):
    Path("c.yaml").write_text(json.dumps(BASE))
    done = dsaq("solve", "c.yaml", "--target", "1e-3", "--for", key)
    assert done.status == 2 and words in done.err


def test_json_rows_and_a_sweep(dsaq):
    Path("c.yaml").write_text(json.dumps(config(sweep={"link.p_idle": [0.6, 0.8]})))
    rows = dsaq("solve", "c.yaml", "--target", "1e-3", "--for", "link.channels", "--json").json
    wanted = ["policy", "method", "d_max", "key", "value", "cautious", "thresholds", "note"]
    assert list(rows[0])[:10] == ["point", "link.p_idle", *wanted]
    poor, good = (row for row in rows if row["is_answer"])
    assert len(good["thresholds"]) == good["value"] < poor["value"] and good["cautious"] is None


def test_lighter_loads_are_told_to_keep_the_policy(dsaq):
    Path("c.yaml").write_text(json.dumps(GOOD))
    printed = dsaq("capacity", "c.yaml", "--target", "1e-4").out
    assert "at most 1.1." in printed and "thresholds [1, 2, 2, 2, 2, 2, 2, 2, 1, 1]" in printed
    assert "Lighter loads need this same policy: at arrivals.scale = 1," in printed
    assert "makes every batch larger" in printed


def test_lowest_tail_carries_what_optimal_cannot_and_is_recommended():
    row = answer(ONE_SURE_CHANNEL, "arrivals.scale", 1e-6)
    assert row.value == pytest.approx(0.2, rel=1e-4) and "add lowest_tail" in row.note
    row = answer(ONE_SURE_CHANNEL | {"policies": "lowest_tail"}, "arrivals.scale", 1e-6)
    assert row.value >= 0.8


@pytest.fixture
def persistent(dsaq):
    """Channels that are all busy for 20 periods in 400, under a model that knows only p_idle."""
    states = np.random.default_rng(0).random((4000, 5)) < 0.63
    states[np.arange(4000) % 400 < 20] = False
    np.savetxt("band.csv", states, fmt="%d", delimiter=",")
    own = config({"trace": "band.csv"}, d_max=8, simulation={"seed": 1, "periods": 20_000})
    Path("c.yaml").write_text(json.dumps(own))


@pytest.mark.usefixtures("persistent")
def test_a_replay_that_parts_from_the_model_leads(dsaq):
    first = dsaq("capacity", "c.yaml", "--target", "1e-3", "--json").json[0]
    assert (first["method"], first["scale"], first["is_answer"]) == ("replay", None, True)
    printed = dsaq("capacity", "c.yaml", "--target", "1e-3").out
    assert "in a replay of the recording, no load meets" in printed.split("\n\n")[1].splitlines()[1]
    row = answer("c.yaml", "d_max", 1e-2)
    assert row.method == "replay"
    assert (
        tail("c.yaml", methods="replay", d_max=row.value)
        <= 1e-2
        < tail("c.yaml", methods="replay", d_max=row.next_value)
    )
    assert "promises too much" in answer("c.yaml", "link.p_idle").note


@pytest.mark.usefixtures("persistent", "no_figures")
def test_a_run_leads_with_the_replay_too(dsaq):
    printed = dsaq("run", "c.yaml", "--set", "methods=[ld, exact, replay]").out
    assert "in a replay of the recording" in printed.split("\n\n")[1].splitlines()[1]
    assert "The model extrapolates" in printed.split("\n\n")[1].splitlines()[2]
    assert "The recording disagrees with the model" in printed and "link.trace" in printed
    assert "within its interval" not in Path("results/c/accuracy.csv").read_text()
    assert "not been checked against link.trace" in dsaq("run", "c.yaml", "--overwrite").out


@pytest.mark.usefixtures("no_figures")
def test_a_recording_that_is_too_short_is_named(dsaq):
    np.savetxt("counts.csv", np.tile([1, 1, 5, 5, 1], 40), fmt="%d")
    own = config(d_max=6, methods=["exact", "replay"])
    own["arrivals"] = own["arrivals"] | {"trace": "counts.csv"}
    Path("c.yaml").write_text(json.dumps(own))
    for command in (["run"], ["capacity", "--target", "1e-6"]):
        assert "recording arrivals.trace is too short to check" in dsaq(*command, "c.yaml").out


def test_a_users_search_is_run_anew_at_each_value():
    loads = []

    def eager(link, arrivals):
        loads.append(arrivals.mean)
        return analysis.optimize.throughput(link)

    rows = analysis.capacity(config_of("light", policies=[eager, "throughput"]), TARGET)
    scales = rows.query("method == 'exact'").set_index("policy")["scale"]
    assert scales["eager"] == scales["throughput"] and len(set(loads)) > 5
