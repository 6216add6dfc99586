"""What the commands say of timing, loss and heavy tails, and that their advice works."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import analysis

pytestmark = pytest.mark.usefixtures("no_figures", "no_probe")

CHAIN = {"transition": [[0.8, 0.2], [0.4, 0.6]], "rates": [1, 4], "batch": "constant"}
SOURCES = {"rate": 2, "sources": 2, "mean_on": 3, "mean_off": 6}
ASSUMED = "Packets are assumed to be made as a period starts"
UNBOUNDED = "LD is that of the unbounded queue"
LOST_ARE_LATE = "Lost packets count as late"


def config(link=(), arrivals=CHAIN, **changes):
    whole = {
        "link": {"channels": 3, "slots": 5, "p_idle": 0.6} | dict(link),
        "arrivals": arrivals,
        "policies": [{"name": "mine", "thresholds": [1, 2, 2]}],
        "d_max": 4,
        "methods": ["ld", "exact"],
        "simulation": {"periods": 20_000, "replications": 8, "seed": 1},
    }
    return whole | changes


@pytest.fixture
def says(dsaq):
    """All that a command prints on a config, on one line."""

    def printed(own, command, *options, status=0):
        Path("c.yaml").write_text(json.dumps(own))
        if command == "run":
            options = (*options, "--out", "out", "--overwrite")
        finished = dsaq(command, "c.yaml", *options)
        assert finished.status == status, finished.err
        return " ".join((finished.out + finished.err).split())

    return printed


def answer(own, target, key):
    rows = analysis.solve(own, target, key)
    return rows[rows["is_answer"]].iloc[0]


def tail(own, method, overrides):
    results = analysis.run(own | {"methods": [method]}, overrides=overrides, workers=1)
    return results.tail["probability"].item()


@pytest.mark.parametrize("command", [("run",), ("solve", "--target", "0.01", "--for", "d_max")])
def test_one_line_names_the_timing_key_until_it_is_given(says, command):
    text = says(config(arrivals=SOURCES), *command)
    assert text.count(ASSUMED) == 1 and "arrivals.timing" in text and "shorten" not in text
    if command == ("run",):
        assert ASSUMED in Path("out/report.html").read_text()
    for arrivals in (SOURCES | {"timing": "start"}, SOURCES | {"timing": "spread"}, CHAIN):
        assert ASSUMED not in says(config(arrivals=arrivals), *command)


def test_a_buffer_gives_its_losses_and_labels_ld(says):
    text = says(config({"buffer": 6}), "run")
    assert "The buffer holds 6 packets" in text
    assert f"3.57% of packets are lost, solved exactly. {LOST_ARE_LATE}" in text
    assert "The link delivers 1.93 packets a period, with a mean delay of" in text
    assert UNBOUNDED in text and UNBOUNDED in says(config({"buffer": 6}), "optimize")
    plain = says(config(), "run")
    assert not any(words in plain for words in (UNBOUNDED, LOST_ARE_LATE, "delivers"))


def test_a_simulation_gives_its_mean_an_interval_and_counts_few_losses(says):
    text = says(config({"drop_after": 2.2}, methods=["fast"]), "run")
    assert float(re.search(r"([\d.]+)% of packets are lost", text)[1]) == pytest.approx(3.4, 0.1)
    spans = re.search(r"of ([\d.]+) periods \(95% interval: ([\d.]+) periods to ([\d.]+)", text)
    mean, low, high = map(float, spans.groups())
    assert low < mean < high
    text = says(config({"buffer": 1000}, methods=["fast"]), "run")
    assert re.search(r"none of [\d,]+ packets was lost", text)


def test_a_sweep_gives_the_least_and_the_most_that_is_lost(says):
    text = says(config(sweep={"link.buffer": [6, 12, 24]}), "run")
    assert re.search(
        r"at link.buffer = 24 .*, and 3.57% of packets are lost at link.buffer = 6", text
    )


def test_an_overloaded_buffer_has_an_answer(says):
    own = config({"buffer": 6}, CHAIN | {"rates": [4, 9]})
    assert "stable there only because it loses packets" in says(own, "check")
    text = says(own, "run")
    assert "35.4% of packets are lost" in text and "cannot carry" not in text


def test_on_pareto_traffic_ld_has_no_number_and_a_simulation_stands_with_a_caveat(says):
    own = config(arrivals=SOURCES | {"pareto": 1.4}, methods=["ld", "exact", "fast"])
    text = says(own, "run")
    assert "LD gives no number on Pareto traffic" in text and "add method" not in text
    assert text.index("its interval is no promise") < text.index("With a deadline")
    rows = pd.read_csv("out/tail.csv").set_index("method")
    assert rows["probability"].dropna().index.tolist() == ["fast"]
    assert rows.loc["fast", "status"] == "heavy_tailed"
    assert rows.loc["ld", "note"].endswith("fast has the value")


@pytest.mark.parametrize(
    ("link", "arrivals", "listed", "able"),
    [
        ({"buffer": 6}, CHAIN, "rare", "exact"),
        ({}, CHAIN | {"timing": "held"}, "ld_refined", "exact"),
        ({"buffer": 6}, CHAIN | {"timing": "spread"}, "exact", "splitting"),
        (
            {"buffer": 6},
            CHAIN | {"timing": "spread", "batch": "fluid", "scale": 0.9},
            "exact",
            "splitting",
        ),
        ({"drop_after": 3}, CHAIN, "exact", "splitting"),
        ({}, SOURCES | {"pareto": 2.5}, "ld", "fast"),
    ],
)
def test_check_and_run_name_a_method_that_can_do_the_config(says, link, arrivals, listed, able):
    own = config(link, arrivals, methods=[listed])
    before, after = says(own, "check"), says(own, "run")
    assert f"{listed} will be skipped" in before
    for text in (before, after):
        assert set(re.findall(r"add method (\w+)", text)) == {able}
    assert tail(own, able, {}) > 0


def test_ld_alone_gives_no_answer_for_a_small_buffer(says):
    text = says(config({"buffer": 6}, CHAIN | {"timing": "held"}, methods=["ld"]), "run")
    assert "there is no answer" in text and UNBOUNDED in text
    assert set(re.findall(r"add method (\w+)", text)) == {"splitting"}


def test_searches_say_once_what_they_were_designed_for(says):
    own = config(
        arrivals=SOURCES | {"pareto": 2},
        policies=["optimal", "paper_dp", "throughput"],
        sweep={"link.drop_after": [2, 3]},
    )
    text = says(own, "check")
    assert text.count("designed for") == 1
    assert "optimal and paper_dp are designed" in text and "no dropping and geometric" in text
    assert "designed for" not in says(config({"drop_after": 2}), "check")
    for link in ({}, {"buffer": 6}):
        question = ("solve", "--target", "0.02", "--for", "link.buffer")
        assert says(config(link, policies=["optimal"]), *question).count("designed for") == 1


def test_the_bound_on_a_buffer_says_so_and_a_real_buffer_needs_less(says):
    own = config(d_max=50)
    text = says(own, "solve", "--target", "1e-3", "--for", "buffer")
    assert "upper bound" in text and "solve for link.buffer" in text
    real = answer(own, 1e-3, "link.buffer")
    assert real.method == "exact" and real.value < answer(own, 1e-3, "buffer").value
    smaller, enough = (tail(own, "exact", {"link.buffer": int(real.value) + n}) for n in (-1, 0))
    assert enough <= 1e-3 < smaller
    spread = config(arrivals=CHAIN | {"timing": "spread"})
    refusal = says(spread, "solve", "--target", "1e-3", "--for", "buffer", status=2)
    assert "use --for link.buffer" in refusal


@pytest.mark.parametrize(
    ("key", "arrivals", "target"),
    [
        ("link.buffer", CHAIN | {"timing": "spread"}, 0.02),
        ("link.drop_after", CHAIN, 0.02),
        ("arrivals.pareto", SOURCES | {"rate": 2.6}, 0.02),
    ],
)
def test_solve_simulates_what_theory_cannot_do(says, key, arrivals, target):
    own = config(arrivals=arrivals)
    row = answer(own, target, key)
    assert row.method == "fast"
    value = int(row.value) if key == "link.buffer" else row.value
    assert tail(own, "fast", {key: value}) == pytest.approx(target, rel=0.35)
    text = says(own, "solve", "--target", target, "--for", key)
    assert ("is no promise" if key == "arrivals.pareto" else LOST_ARE_LATE) in text


def test_36_calls_fit_if_the_radio_sends_when_it_can_and_none_if_it_holds_packets(dsaq):
    dsaq("init", "voip")
    calls = {}
    for timing in ("spread", "held"):
        question = ("--target", "1e-4", "--for", "arrivals.sources", "--json")
        rows = dsaq("solve", "voip.yaml", *question, "--set", f"arrivals.timing={timing}").json
        (row,) = (row for row in rows if row["is_answer"])
        assert row["method"] == "exact"
        calls[timing] = row["value"]
    assert calls == {"spread": 36, "held": None}
