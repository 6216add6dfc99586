"""Who declines what, who is named instead, and what the searches say."""

import os
import random
import shutil
import subprocess
import sys

import pytest
from coverage_table import in_the_manual, markdown
from mixes import config_with, mixes_of
from systems import ROOT, copy_of

import analysis
from analysis import coverage
from analysis.config.plan import load_plan
from analysis.methods import METHODS
from analysis.theory import ExactDelay, OutOfReachError
from sim import Arrivals, Link, Policy, service_law

pytestmark = pytest.mark.usefixtures("no_probe")

FORMULAS = [name for name, method in METHODS.items() if method.needs_theory]
DECLINED = {"simulated_only", "not_covered", "fractional", "too_large"}
STABLE_MIXES = [mix for size in (1, 2, 3, 4) for mix in mixes_of(size) if "overload" not in mix]
USE = """
import analysis
from analysis.methods import METHODS
from analysis.theory import OutOfReachError, ld_exponent
from sim import Arrivals, Link, Policy, service_law

config = {config}
results = analysis.run(config, workers=1)
print(set(results.tail["status"]), set(results.tail["note"]), results.tail["method"].nunique())
print(results.info["notices"])
try:
    ld_exponent(Arrivals([[1]], [1]), service_law(Link(1, 0.9, slots=3, toy=2), Policy([[0]])))
except OutOfReachError as error:
    print(error)
"""


def test_a_new_key_is_declined_by_every_formula_with_no_edit_to_any(tmp_path):
    for package in ("sim", "analysis"):
        shutil.copytree(ROOT / package, tmp_path / package)
    for file, line, added in (
        ("sim/link.py", '        access: str = "contention",\n', "        toy: int = 0,\n"),
        ("sim/link.py", "            access=access,\n", "            toy=toy,\n"),
        ("analysis/config/schema.py", "    channels: Whole\n", "    toy: int = 0\n"),
        ("analysis/config/system.py", "            buffer=section.buffer,\n", "toy=section.toy,\n"),
    ):
        text = (tmp_path / file).read_text()
        assert text.count(line) == 1
        (tmp_path / file).write_text(text.replace(line, line + added))
    config = config_with((), methods=FORMULAS, policies=["optimal"])
    config["link"]["toy"] = 2
    command = [sys.executable, "-c", USE.format(config=config)]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    rows, notices, raised = printed.splitlines()
    assert rows.startswith("{'not_covered'} {'skipped: it does not cover link.toy; no other method")
    assert rows.endswith(f" {len(FORMULAS)}")
    assert "optimal is designed for the nearest system that has a θ*, with no link.toy" in notices
    assert raised == "it does not cover link.toy"


@pytest.mark.parametrize("mix", random.Random(1).sample(STABLE_MIXES, 60), ids="+".join)
def test_the_method_that_a_refusal_names_does_not_refuse(mix):
    config = config_with(mix, methods=FORMULAS, d_max=1, simulation={"seed": 1, "walks": 2000})
    point, tail = load_plan(config).points[0], analysis.run(config, workers=1).tail
    if (tail["status"] == "unstable").all():  # parallel radios can fall into step, and jam
        assert not tail["instead"].any()
        return
    refused = tail[tail["status"].isin(DECLINED)]
    errors = filter(None, (coverage.refusal(name, point.link, point.arrivals) for name in FORMULAS))
    named = {*refused["instead"], *(error.instead for error in errors)}
    assert "" not in named and not tail[tail["status"] == "ok"]["instead"].any()
    if named:
        again = analysis.run(config | {"methods": sorted(named)}, workers=1).tail
        assert again["probability"].gt(0).all() and not again["status"].isin(DECLINED).any()


def test_only_simpy_is_named_for_a_controller():
    mine = {"name": "mine", "controller": copy_of(Policy.from_thresholds([1, 2, 1]))}
    config = config_with((), methods=["ld", "exact", "fast"], policies=[mine], d_max=1)
    tail = analysis.run(config, workers=1).tail
    assert set(zip(tail["status"], tail["instead"], strict=True)) == {("not_covered", "simpy")}


@pytest.mark.parametrize(("timing", "instead"), [("start", "rare"), ("held", "splitting")])
def test_where_exact_is_too_slow_it_names_a_method_that_covers_the_timing(timing, instead):
    service = service_law(Link(2, 0.6, slots=5), Policy.from_thresholds([1, 1]))
    with pytest.raises(OutOfReachError, match=f"use method {instead}"):
        ExactDelay(Arrivals([[1]], [2], timing=timing), service, most_seconds=0)


@pytest.mark.parametrize(
    "mix",
    [("dropping",), ("pareto",), ("buffer", "spread"), ("contention",), ("unequal", "random")],
    ids="+".join,
)
def test_check_announces_a_search_by_simulation(mix, dsaq, tmp_path):
    policies = [{"search": "lowest_tail", "budget": "0.1s"}]
    (tmp_path / "c.yaml").write_text(str(config_with(mix, policies=policies, methods="fast")))
    done = dsaq("check", "c.yaml")
    said = " ".join((done.out + done.err).split())
    assert "lowest_tail compares policies by simulation, within a budget of 0.1 s" in said
    assert "lowest_tail is the best that a local search found" in said


def test_a_search_that_exact_judges_is_not_announced():
    assert not load_plan(config_with(("buffer",), policies="lowest_tail")).notices


def test_the_released_name_for_the_nearest_link_still_works():
    link = Link(3, 0.5, memory=0.5, buffer=4, drop_after=2, radios=2).nearest_with_exponent
    assert (link.memory, link.buffer, link.drop_after, link.access) == (0.5, 4, None, "turns")


def test_the_manual_has_the_table():
    assert in_the_manual() == markdown(), "run scripts/python scripts/manual/coverage_table.py"
