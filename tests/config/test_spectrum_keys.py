"""The keys of real spectrum in configs: runs, sweeps, --set and bad values."""

import json
import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from ruamel.yaml import YAML
from systems import ROOT, SPECTRUM

import analysis

pytestmark = pytest.mark.usefixtures("no_probe")

REGIMES = {"transition": [[0.95, 0.05], [0.2, 0.8]], "p_idle": [0.65, 0.15]}
BASE = {
    "link": {"channels": 3, "slots": 6, "p_idle": 0.6},
    "arrivals": {"transition": [[0.7, 0.3], [0.4, 0.6]], "rates": [0, 3]},
    "policies": ["optimal"],
    "d_max": 2,
    "methods": ["ld", "exact"],
    "simulation": {"seed": 1, "periods": 20_000},
}


def config(link=(), **changes):
    return BASE | {"link": BASE["link"] | dict(link)} | changes


def exact_tails(results):
    return results.tail.query("method == 'exact'")["probability"].tolist()


@pytest.mark.parametrize("name", ["one_way_regimes", "memory_small"])
def test_a_config_gives_the_reference_values_and_reruns_from_its_folder(name, tmp_path, no_figures):
    case = SPECTRUM[name]
    own = config(arrivals=case["arrivals"], d_max=case["d_max"]) | {"link": case["link"]}
    own["policies"] = [{"name": "given", "thresholds": case["thresholds"]}]
    results = analysis.run(own, tmp_path)
    assert exact_tails(results) == pytest.approx(case["expected"]["exact"], rel=1e-6)
    assert analysis.run(tmp_path / "config.yaml").tail.equals(results.tail)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("link.order", ["fixed", "random", "last_idle_first"]),
        ("link.memory", [0, 0.5]),
        ("link.packets_per_slot", [0.75, 2]),
        ("link.sensing.false_alarm", [0, 0.2]),
        ("link.sensing", [{"false_alarm": 0.1}, {"missed_detection": 0.1}]),
        ("link.regimes", [None, REGIMES]),
        ("arrivals.batch", ["constant", "poisson"]),
        ("arrivals", [BASE["arrivals"], {"transition": [[1]], "rates": [1]}]),
    ],
)
def test_a_sweep_gives_what_set_gives_at_each_value(key, values, tmp_path, no_figures):
    own = config({"memory": 0.6})
    swept = analysis.run(own | {"sweep": {key: values}}, tmp_path)
    alone = [analysis.run(own, overrides=[f"{key}={json.dumps(value)}"]) for value in values]
    assert exact_tails(swept) == [exact_tails(each)[0] for each in alone]
    assert len(set(exact_tails(swept))) == len(values)
    assert analysis.load(tmp_path).tail.equals(swept.tail)
    assert analysis.run(tmp_path / "config.yaml").tail.equals(swept.tail)


def test_swept_files_keep_their_names_in_the_tables_and_figures(dsaq):
    for name, rate in (("voip", 1), ("=video", 2)):
        Path(f"{name}.yaml").write_text(f"transition: [[1]]\nrates: [{rate}]\n")
    Path("c.yaml").write_text(json.dumps(config(sweep={"arrivals": ["voip.yaml", "=video.yaml"]})))
    assert dsaq("run", "c.yaml").status == 0
    policies = analysis.load("results/c").policies
    assert policies[["arrivals", "mean_arrivals"]].to_numpy().tolist() == [
        ["voip.yaml", 1],
        ["=video.yaml", 2],
    ]
    assert "'=video.yaml" in Path("results/c/policies.csv").read_text()


def test_a_link_beyond_theory_is_simulated_and_the_other_methods_say_so(dsaq):
    link = {"p_idle": [0.8, 0.5, 0.6], "memory": 0.7, "order": "last_idle_first"}
    own = config(link, methods=["ld", "exact", "rare", "fast"])
    Path("c.yaml").write_text(json.dumps(own))
    assert "by method fast or simpy" in dsaq("check", "c.yaml", "--set", "methods=ld").err
    assert dsaq("optimize", "c.yaml", "--json").json[0]["theta"] is None
    assert dsaq("run", "c.yaml").status == 0
    results = analysis.load("results/c")
    tail = results.tail.set_index("method")
    assert tail["status"].drop("fast").eq("simulated_only").all()
    assert tail["note"].drop("fast").str.endswith("fast has the value").all()
    assert tail["ci_low"]["fast"] > 0
    assert "designed for independent channels" in results.policies["note"][0]


def test_the_logs_show_collisions_and_the_backlog(tmp_path, no_figures):
    settings = {"periods": 30_000, "replications": 1, "seed": 1, "log_packets": True}
    own = config({"sensing": {"missed_detection": 0.2}}, methods="fast", simulation=settings)
    results = analysis.run(own, tmp_path)
    periods = results.periods
    left = 6 - periods["sensed"]
    hit = (periods["idle"] - periods["usable"]) * left / (6 * 3 * 0.4)
    assert abs(hit.mean() - results.policies["collision_rate"][0]) < 4 * hit.sem()
    after = np.maximum(periods["backlog"] + periods["arrivals"] - periods["usable"] * left, 0)
    assert after[:-1].tolist() == periods["backlog"][1:].tolist()


def test_order_and_errors_apply_to_a_replay(tmp_path):
    (tmp_path / "band.csv").write_text("0,0,1\n" * 50)

    def mean_delay(**link):
        own = config({"trace": str(tmp_path / "band.csv"), **link}, methods="replay")
        own["policies"] = [{"thresholds": [1, 1, 1]}]
        return analysis.run(own).delay_stats["mean"][0]

    plain = mean_delay()
    assert mean_delay(order="last_idle_first") < 0.7 * plain
    assert mean_delay(sensing={"false_alarm": 0.2}) > 1.2 * plain


def test_warm_up_allows_for_slow_channels():
    def warmup(memory):
        own = config({"memory": memory}, methods="fast")
        return analysis.run(own, overrides=["arrivals.scale=0.01"]).replications["warmup"][0]

    assert warmup(0) < 1000 and warmup(0.999) >= 19_000


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"regimes": REGIMES | {"transition": [[1, 0], [0, 1]]}}, "regimes.transition.*closed"),
        ({"regimes": REGIMES | {"p_idle": [0.5]}}, "regimes.p_idle.*2 regimes"),
        ({"regimes": REGIMES | {"p_idle": [[0.5, 0.5], 0.1]}}, "regimes.p_idle.*3 channels"),
        ({"regimes": REGIMES | {"p_idle": [1, 1]}}, "link.p_idle"),
        ({"regimes": REGIMES | {"packets_per_slot": [0, 0]}}, "regimes.packets_per_slot"),
        ({"regimes": {"transition": np.eye(300), "p_idle": [0.5] * 300}}, "use 1 to 256"),
        ({"memory": 0.5, "mean_busy": 10}, "link.mean_busy.*keep one"),
        ({"memory": 1}, "link.memory.*less than 1"),
        ({"memory": [0.1, 0.2]}, "link.memory.*3 channels"),
        ({"mean_busy": 1}, "link.mean_busy.*even without memory"),
        ({"mean_busy": "200ms"}, "link.mean_busy.*set link.period"),
        ({"order": "randon"}, "link.order.*did you mean random"),
        ({"sensing": {"false_alarm": 10}}, "sensing.false_alarm.*write 10%"),
        ({"sensing": {"snr": -15, "sample_rate": "6MHz"}}, "sensing.snr.*-15dB"),
        ({"sensing": {"snr": "-15dB"}}, "link.sensing.*add the rest"),
    ],
)
def test_bad_values_get_their_place_and_cure(link, message):
    with pytest.raises(analysis.InputError) as refusal:
        analysis.run(config(link))
    assert re.search(message, str(refusal.value))


def test_chains_that_keep_in_step_are_refused():
    swap = [[0, 1], [1, 0]]
    own = config({"regimes": REGIMES | {"transition": swap}})
    with pytest.raises(analysis.InputError, match="both cycle"):
        analysis.run(own | {"arrivals": {"transition": swap, "rates": [0, 1]}})


def test_editors_accept_the_new_keys(dsaq):
    validator = jsonschema.Draft202012Validator(dsaq("schema").json)
    for case in SPECTRUM.values():
        validator.validate({"link": case["link"], "arrivals": case["arrivals"], "d_max": 1})
    validator.validate(YAML(typ="safe").load(ROOT / "configs/sensing.yaml"))
    assert not validator.is_valid(config({"order": "sideways"}))
