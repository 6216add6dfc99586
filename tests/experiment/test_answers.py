"""The answer claims no more than was computed, and its advice works when it is followed."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from systems import config_of

import analysis
from analysis.experiment.significance import is_clearly_lower
from analysis.methods.outcome import Estimate, remark
from analysis.methods.statistics import delay_summary, estimates_from
from analysis.results.status import Status
from analysis.theory import ExactDelay, OutOfReachError
from analysis.wording import notes, phrases, radio
from analysis.wording.answer import answer
from sim import DelayLog

SMALL = {
    "link": {"channels": 3, "slots": 6, "p_idle": 0.6},
    "arrivals": {"transition": [[0.7, 0.3], [0.4, 0.6]], "rates": [1, 4]},
    "policies": ["optimal"],
    "d_max": 2,
    "methods": ["ld", "exact"],
    "simulation": {"seed": 1},
}


def small(link=None, arrivals=None, **changes):
    sections = {"link": SMALL["link"] | (link or {})}
    sections["arrivals"] = SMALL["arrivals"] | (arrivals or {})
    return SMALL | sections | changes


def status_of(results, method):
    return results.tail.set_index("method")["status"][method]


@pytest.fixture
def failing_exact(monkeypatch):
    def fail(*arguments):
        raise OutOfReachError("exact failed its own check", "failed_check", instead="rare")

    monkeypatch.setattr(ExactDelay, "__init__", fail)


def test_a_policys_status_follows_its_exponent():
    own = small({"p_idle": 1}, sweep={"arrivals.scale": [1, 3, 20]})
    assert analysis.run(own).policies["status"].tolist() == ["bounded", "ok", "unstable"]


def test_a_sweep_names_the_points_that_its_worst_leaves_out():
    link = {"memory": 0.5, "sensing": {"false_alarm": 0.1, "missed_detection": 0.1}}
    own = small(link, sweep={"link.order": ["fixed", "random", "last_idle_first"]})
    line = answer(analysis.run(own))[0]
    assert "1 point of the 3 is left out" in line
    assert "no method has a value there (link.order = last_idle_first)" in line


def test_ld_is_never_ranked_against_a_real_value_and_the_cure_works():
    own = small(arrivals={"batch": "fluid"}, sweep={"arrivals.scale": [1, 0.3, 2]})
    text = " ".join(answer(analysis.run(own)))
    assert re.search(r"at best, [^(]* at arrivals.scale = 1 .*At worst, .* = 2 ", text)
    assert "only an LD estimate there (arrivals.scale = 0.3)" in text
    assert "add method splitting" in text
    cured = analysis.run(own, overrides=["arrivals.batch=constant"])
    assert (cured.tail["status"] == "ok").all()


def test_ld_alone_does_not_read_as_a_fact():
    lines = answer(analysis.run(small(methods=["ld"])))
    assert "a rough guess" in lines[0] and "are late" not in lines[0]
    assert lines[-1].endswith("add method exact.")


def test_a_run_without_any_value_says_so():
    results = analysis.run(small(methods=["fast"], d_max=200))
    assert "no method gives a value" in answer(results)[0]


def test_check_foresees_a_skip_and_its_advice_gives_a_sound_value(dsaq):
    link = {
        "memory": 0.9995,
        "order": "last_idle_first",
        "sensing": {"false_alarm": 0.1, "missed_detection": 0.1},
    }
    own = small(link, {"rates": [0, 2]})
    Path("c.yaml").write_text(json.dumps(own))
    printed = dsaq("check", "c.yaml").out
    line = next(line for line in printed.splitlines() if "exact will be skipped: no theory" in line)
    periods = re.search(r"add method fast, and set simulation.fast.periods to (\w+)\.", line)[1]
    short = dsaq("check", "c.yaml", "--set", "methods=fast").out
    assert "fast will be unreliable: the run is short" in short and periods in short
    followed = analysis.run(own, overrides=["methods=fast", f"simulation.fast.periods={periods}"])
    assert status_of(followed, "fast") == "ok"


def test_check_foresees_nothing_where_all_is_well(dsaq):
    Path("c.yaml").write_text(json.dumps(small(methods=["ld", "exact", "rare", "fast"])))
    assert "What will not work" not in dsaq("check", "c.yaml").out


def test_advice_does_not_name_a_solver_that_would_refuse():
    own = small(arrivals={"batch": "fluid", "scale": 0.3}, methods=["fast"], d_max=40)
    note = analysis.run(own).tail["note"][0]
    assert "none was late" in note and "exact" not in note and "rare" not in note


@pytest.mark.usefixtures("failing_exact")
def test_after_a_failed_check_only_a_simulation_is_advised_or_believed():
    results = analysis.run(small(methods=["ld", "exact", "rare"]), workers=1)
    note = results.tail.set_index("method")["note"]["exact"]
    assert "add method splitting" in note and "rare" not in note
    assert answer(results)[0].startswith("Method exact failed its own check")
    results = analysis.run(small(methods=["ld", "exact", "rare", "fast"]), workers=1)
    assert "by simulation" in answer(results)[1]
    assert results.accuracy["reference"].tolist() == ["fast"]


@pytest.mark.usefixtures("failing_exact")
def test_after_a_failed_check_solve_simulates_and_says_why(dsaq):
    Path("c.yaml").write_text(json.dumps(small()))
    printed = dsaq("solve", "c.yaml", "--for", "d_max", "--target", "1e-2").out
    assert "within 0.01\n  Method exact failed its own check" in printed
    assert "That is by simulation" in printed


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("link", "cure"),
    [({"channels": 1, "p_idle": 0.9}, "set link.slots"), ({"channels": 2, "p_idle": 0}, "p_idle")],
)
def test_a_link_that_never_sends_is_told_the_cause(dsaq, link, cure):
    Path("c.yaml").write_text(json.dumps(SMALL | {"link": link}))
    for command in (["run"], ["capacity", "--target", "0.1"]):
        said = dsaq(*command, "c.yaml").out.split("\n\n")[1]
        assert cure in said and "∞" not in said and "e-" not in said


def test_a_quantile_that_rests_on_one_burst_is_left_out():
    log = DelayLog(np.array([0, 995_000, 0, 5000]), slots=1)
    assert delay_summary(log, [3] * 10, 1e6)["p99.9"] == 3
    assert set(delay_summary(log, [3] + [1] * 9, 1e6)) == {
        "lost",
        "mean",
        "jitter",
        "p50",
        "p90",
        "p99",
    }
    assert set(delay_summary(log, [3], 500)) == {"lost", "mean", "jitter", "p50", "p90"}


def test_the_simulated_quantiles_that_are_given_are_near_the_exact_ones():
    own = config_of("paper", methods=["exact", "fast"], policies=["optimal"])
    overrides = ["arrivals.scale=2", "simulation.seed=3"]
    stats = analysis.run(own, overrides=overrides).delay_stats.set_index("method").loc[:, "p50":]
    ratios = (stats.loc["fast"] / stats.loc["exact"]).dropna()
    assert 3 <= len(ratios) < 6 and ratios.between(0.85, 1.15).all()


def test_false_alarms_are_rare_over_a_whole_run_and_a_real_fault_is_still_seen():
    """300 runs of 50 rows, each of 10 replications with skewed counts."""
    rng, rows, packets = np.random.default_rng(0), 50, np.full(10, 10**6)
    alarms = seen = 0
    for _ in range(300):
        late = rng.gamma(50, 20, (10, rows)).round().astype(np.int64)
        found, truth = estimates_from(late, packets, [1] * rows), Estimate(1, 1e-3)
        alarms += any(
            is_clearly_lower(each, truth, rows) or is_clearly_lower(truth, each, rows)
            for each in found
        )
        seen += is_clearly_lower(found[0], Estimate(1, 2e-3), rows)
    assert alarms <= 2 and seen >= 295


def test_numbers_and_plurals_read_as_they_should():
    one_late = remark(Status.FEW_EVENTS, events=1, are_late=True)
    assert notes.note([one_late]) == "no interval: only 1 packet was late"
    assert phrases.told_apart(0.99912, 0.99931) == ("0.99912", "0.99931")
    assert phrases.number(999.7, 3) == "1,000" and phrases.times(1234, 3) == "1,230 times"
    for rate, said in ((2, "100 packets"), (0.02, "1 packet"), (0.05, "2.5 packets")):
        own = small({"period": "20ms"}, methods=["ld"]) | {"arrivals": {"rate": rate}}
        assert f"offers {said} a second" in radio.lines(analysis.run(own).info["radio"])[1]


def test_ld_is_optimistic_whenever_it_lies_below_exact_however_little(no_probe):
    config = config_of("paper", methods=["ld", "exact"], policies="optimal", d_max=[0.5, 1, 2, 5])
    config["sweep"] = {"arrivals.scale": [0.6, 1, 1.5, 2]}
    rows = analysis.run(config, workers=1).accuracy
    is_below = rows["ld"] < rows["reference_probability"]
    assert (is_below & (rows["ratio"] > 0.5)).any() and not is_below.all()
    assert rows["ld_is"].tolist() == ["optimistic" if each else "pessimistic" for each in is_below]
