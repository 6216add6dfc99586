"""One set of checks for every method in the table: on each feature it is right, or it declines."""

import math
from functools import cache

import pytest
from mixes import CHANGES, config_with
from naive import shares_late

import analysis
from analysis import coverage
from analysis.config.plan import load_plan
from analysis.coverage import table
from analysis.methods import METHODS
from analysis.optimize import SEARCHES

DELAYS = [1, 2, 3, 5]
MIXES = [(), *((name,) for name in CHANGES if name != "overload")]
MIXES += [("buffer", "spread"), ("memory", "last_idle_first"), ("unequal", "random")]
MODELLED = [name for name, method in METHODS.items() if not method.needs_recordings]


def system(mix):
    """At a load where a short simulation sees the tail's slope."""
    config = config_with(mix, d_max=DELAYS)
    config["arrivals"]["rate"] = 3.3 / config["link"].get("radios", 1)
    return config


@cache
def truth(mix):
    return shares_late(system(mix), 100_000, DELAYS)


def test_each_method_and_search_has_a_row_and_each_feature_a_system():
    assert (set(table.METHODS), set(table.SEARCHES)) == (set(METHODS), set(SEARCHES))
    points = [load_plan(system(mix)).points[0] for mix in MIXES]
    seen = {each for at in points for each in coverage.features_of(at.link, at.arrivals)}
    assert seen == table.METHODS["fast"]


@pytest.mark.parametrize("mix", MIXES, ids="+".join)
def test_each_method_agrees_with_a_naive_simulator_or_declines(mix, no_probe):
    simulation = {"seed": 1, "periods": 100_000, "simpy": {"periods": 3000}}
    config = system(mix) | {"methods": MODELLED, "simulation": simulation}
    tail, point = analysis.run(config, workers=1).tail, load_plan(config).points[0]
    for name, rows in tail.groupby("method"):
        if refusal := coverage.refusal(name, point.link, point.arrivals):
            assert set(rows["status"]) == {refusal.status} and rows["probability"].isna().all()
        else:
            check_values(name, rows, mix)


def check_values(name, rows, mix):
    method, values = METHODS[name], rows["probability"].to_numpy()
    shares, errors = truth(mix)
    if method.is_reference:
        own_errors = ((rows["ci_high"] - rows["ci_low"]) / 4.5).fillna(0).to_numpy()
        assert (abs(values - shares) <= 4 * (errors**2 + own_errors**2) ** 0.5)[:2].all(), name
    elif method.is_bound:
        assert (values >= shares - 4 * errors).all(), name
    elif name == "ld_refined":
        assert (abs(values - shares) <= 0.25 * shares + 4 * errors).all(), name
    elif name != "ld_as_printed":  # only the slope is meant to be right, and that without a buffer
        shares, _ = truth(tuple(each for each in mix if each != "buffer"))
        slope = math.log(shares[1] / shares[3])
        assert math.log(values[1] / values[3]) == pytest.approx(slope, rel=0.15), name
