"""The design that docs/architecture.md describes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from processes import DSAQ
from systems import ROOT, config_of

import analysis
from analysis.config import resolved
from analysis.optimize import optimal_independent
from analysis.workers.journal import Journal
from sim import Arrivals, Link, channel_models
from sim.channel_models.leaves import Chain, leaves_of
from sim.support.transition import Along, Transition

TOY_SEARCH = """
from analysis.optimize.search import Traits
from sim import Policy

@Traits(most_channels=10, doubt=lambda link: "takes the first idle channel")
def hasty(link, arrivals):
    return Policy.from_thresholds([1] * link.channels)
"""
TOY_METHOD = """
from analysis.methods.method import Solver, Style
from analysis.methods.outcome import Estimate, Outcome

class Halving(Solver):
    def solve(self, job):
        curve = [(d, 0.5**d, float("nan"), float("nan")) for d in range(4)]
        return Outcome([Estimate(d, job.settings.seed / 8 * 0.5**d) for d in job.d_max], curve)

HALVING = Halving(
    rank=0, is_reference=True, settings=("seed",), style=Style("line", "#123456", label="by halves")
)
"""
USE = """
import analysis
from analysis import report

results = analysis.run("c.yaml", "out", workers=2)
ax = report.delay_tail(results, policy="hasty")
print(ax.get_title(), ax.get_legend().get_texts()[0].get_text(), ax.lines[0].get_color())
rows = analysis.solve("c.yaml", 2**-8, "d_max").query("is_answer")
print("solved by", *set(rows["method"]), "at", *set(rows["value"]))
try:
    analysis.run("c.yaml", overrides=["link={channels: 11, p_idle: 0.5}"])
except analysis.InputError as error:
    print(error)
"""


def test_imports_go_one_way():
    command = [DSAQ.with_name("lint-imports"), "--no-cache"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "2 kept" in done.stdout, done.stdout


def test_a_search_and_a_method_are_each_one_module_and_one_line(tmp_path):
    copy = shutil.copytree(ROOT / "analysis", tmp_path / "site/analysis")
    for package, module, line in (
        ("optimize", TOY_SEARCH, '"hasty": "toy",'),
        ("methods", TOY_METHOD, '"halving": "toy:HALVING",'),
    ):
        (copy / package / "toy.py").write_text(module)
        table = copy / package / "__init__.py"
        table.write_text(table.read_text().replace("_HOMES = {", f"_HOMES = {{\n    {line}"))
    config = config_of("light", policies=["optimal", "hasty"], methods=["ld", "halving"])
    (tmp_path / "c.yaml").write_text(str(config | {"simulation": {"halving": {"seed": 4}}}))
    environment = os.environ | {"PYTHONPATH": str(copy.parent), "MPLBACKEND": "agg"}
    printed = subprocess.check_output(
        [sys.executable, "-c", USE], cwd=tmp_path, env=environment, text=True
    )
    assert "hasty by halves #123456" in printed and "its limit is 10 channels" in printed
    assert "solved by halving at 7.0" in printed

    results = analysis.load(tmp_path / "out")
    assert results.tail.query("method == 'halving'")["probability"].tolist() == [0.125, 0.125]
    assert set(results.accuracy["reference"]) == {"halving"}
    assert results.info["notices"] == ["hasty takes the first idle channel"]
    page = Path(tmp_path, "out/report.html").read_text()
    assert "12.5% of packets are late under policy optimal, by method halving" in page
    assert "<td>hasty</td>" in page and ">halving</th>" in page


def test_a_plan_is_resolved_once_and_each_result_is_read_once(tmp_path, monkeypatch, no_figures):
    seen = []

    def spy_on(owner, name):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a: seen.append((name, *a[1:])) or real(*a))

    spy_on(Journal, "read")
    spy_on(resolved, "fingerprint")
    spy_on(resolved, "yaml_text")
    settings = {"periods": 500, "seed": 1, "precision": 0.2, "log_packets": True}
    config = config_of("paper", methods=["exact", "fast"], simulation=settings)
    results = analysis.run(config, tmp_path, workers=1)
    assert results.tail["replications"].max() > 10
    assert len(seen) == len(set(seen)) == results.info["timings"]["tasks"] + 2


def test_a_channel_model_is_one_module_and_one_line(monkeypatch):
    """The toy covers a random order on two channels that differ: a coin picks who is first."""

    def chain(link, policy):
        both = np.array([link.p_idle, link.p_idle[::-1]])
        coin = Transition(2, (Along(np.full((1, 2, 2), 0.5)),))
        return Chain(coin, *leaves_of(policy, both, link.sensing))

    link = {"channels": 2, "slots": 6, "p_idle": [0.9, 0.3], "order": "random"}
    config = config_of("light", link=link, policies="optimal", methods=["exact", "rare", "fast"])
    config["simulation"] = {"seed": 1}
    assert set(analysis.run(config, workers=1).tail["status"]) == {"simulated_only", "ok"}
    simulated = analysis.run(config, overrides=["methods=fast"]).tail.iloc[0]
    toy = SimpleNamespace(states=lambda link: 2, chain=chain)
    monkeypatch.setattr(channel_models, "_MODELS", [*channel_models._MODELS, toy])
    config["policies"] = [
        {"thresholds": optimal_independent(Link(**link), Arrivals(**config["arrivals"])).thresholds}
    ]
    tails = analysis.run(config, workers=1).tail["probability"].tolist()
    width = simulated["ci_high"] - simulated["ci_low"]
    assert tails == pytest.approx([simulated["probability"]] * 3, abs=2 * width)
