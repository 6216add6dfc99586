"""Over a grid of features, each status, caveat and seeded number is that of the last release.

`python tests/project/test_pinned.py` prints the pins. Store them only from a released commit.
"""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from mixes import config_with, mixes_of
from systems import Detail

import analysis
from analysis.config.plan import load_plan
from sim import Policy, Scenario, fast, simpy_model

PINS = Path(__file__).parents[1] / "stored/format_3/pinned.json"
METHODS = ["ld", "ld_load", "ld_refined", "martingale_bound", "moment_bound", "exact", "rare"]
SEARCHES = ["optimal", "throughput", "paper_dp", "algorithm_b", "optimal_independent"]
MIXES = [(), *mixes_of(1), *mixes_of(2), *mixes_of(3)[::17], *mixes_of(5)[::199]]
MENDED = {
    "ok": ["ignores_buffer"],
    "short_run": ["unseen_state"],
    "fractional": ["not_covered", "simulated_only"],
}
"""Caveats that the release lacked, and refusals whose cure only led to another refusal."""


def plain(column):
    """Six digits, and no nan."""
    return [float(f"{value:.6g}") if value == value else None for value in column]


def of_methods(mix):
    simulation = {"seed": 3, "periods": 3000, "replications": 2, "walks": 100}
    simulation["simpy"] = {"periods": 200, "warmup": 20}
    config = config_with(mix, methods=[*METHODS, "simpy", "fast"], simulation=simulation)
    results = analysis.run(config, workers=1)
    tail = results.tail[results.tail["d_max"] == 2.5]
    return {
        "statuses": " ".join([*results.policies["status"], *tail["status"]]),
        "tails": plain(tail["probability"]),
        "rating": plain(results.policies.iloc[0][["theta", "mean_service", "collision_rate"]]),
    }


def of_searches(mix):
    policies = [*SEARCHES, {"search": "lowest_tail", "budget": "0.1s"}]
    plan = load_plan(config_with(mix, policies=policies, methods="ld"))
    found = [source.at(plan.points[0], 1)[0] for source in plan.policies.values()]
    caveats = {caveat for notice in plan.notices for caveat in notice.split("; ")}
    return {"policies": " ".join(map(_stops, found)), "caveats": sorted(caveats)}


def of_engines(mix):
    """A checksum of all that each engine tells a recorder, and of a long run without one."""
    point = load_plan(config_with(mix)).points[0]
    policy = Policy.from_thresholds([1, 2, 1])
    sums = []
    for engine in (simpy_model, fast):
        seen = Detail(engine, Scenario(point.link, policy, point.arrivals, periods=150, warmup=9))
        sums.append(_checksum(seen.period_rows, seen.packet_rows, seen.loss_rows))
    log = fast.simulate(Scenario(point.link, policy, point.arrivals, periods=70_000, warmup=9))
    return [*sums, _checksum(log.counts, log.beyond, [log.lost, log.collided, log.growing])]


def _stops(policy):
    return np.packbits(policy.matrix & policy.reachable).tobytes().hex()


def _checksum(*tables):
    return zlib.crc32(b"".join(np.array(table, dtype="<i8").tobytes() for table in tables))


@pytest.fixture(scope="module")
def pins():
    return json.loads(PINS.read_text())


@pytest.mark.parametrize("mix", MIXES, ids="+".join)
def test_a_mix_gives_what_it_gave(mix, pins, no_probe):
    pinned, methods, searches = pins["mixes"]["+".join(mix)], of_methods(mix), of_searches(mix)
    assert of_engines(mix) == pinned["engines"]
    for old, new in zip(pinned["statuses"].split(), methods["statuses"].split(), strict=True):
        assert new == old or new in MENDED.get(old, ())
    for numbers in ("tails", "rating"):
        np.testing.assert_allclose(*np.array([methods[numbers], pinned[numbers]], float), 2e-5)
    assert searches["policies"] == pinned["policies"]
    assert set(searches["caveats"]) >= {pins["caveats"][n] for n in pinned["caveats"]}


if __name__ == "__main__":
    analysis.limits.PROBE_SECONDS = 0
    caveats, lines = {}, []
    for mix in MIXES:
        pin = of_methods(mix) | of_searches(mix) | {"engines": of_engines(mix)}
        pin["caveats"] = [caveats.setdefault(text, len(caveats)) for text in pin["caveats"]]
        lines.append(f'"{"+".join(mix)}": {json.dumps(pin)}')
    print('{"caveats":', json.dumps(list(caveats), indent=0, ensure_ascii=False) + ",")
    print('"mixes": {\n' + ",\n".join(lines) + "\n}}")
