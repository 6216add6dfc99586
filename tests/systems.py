"""Systems that the tests share: reference cases, and strategies for random ones.

`reference_values.json` and `spectrum_values.json` hold values on which two implementations other
than this one agree.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from sim import Arrivals, Link, Policy, service_law
from sim.link import ORDERS

ROOT = Path(__file__).parents[1]
REFERENCE = json.loads((Path(__file__).parent / "reference_values.json").read_text())
SPECTRUM = json.loads((Path(__file__).parent / "spectrum_values.json").read_text())
PACKETS = json.loads((Path(__file__).parent / "packet_values.json").read_text())
RADIOS = json.loads((Path(__file__).parent / "radio_values.json").read_text())


class SpectrumCase:
    def __init__(self, name):
        spec = SPECTRUM[name]
        self.link, self.arrivals = Link(**spec["link"]), Arrivals(**spec["arrivals"])
        self.policy, self.expected = Policy.from_thresholds(spec["thresholds"]), spec["expected"]
        self.service = service_law(self.link, self.policy)
        self.exact = dict(zip(spec["d_max"], self.expected["exact"], strict=True))


@dataclass
class Case:
    name: str
    policy_name: str = "optimal"

    def __post_init__(self):
        spec = REFERENCE[self.name]
        self.link = Link(**spec["link"])
        self.arrivals = Arrivals(**spec["arrivals"])
        self.d_max = spec["d_max"]
        self.expected = spec["expected"][self.policy_name]
        thresholds = self.expected["thresholds"]
        self.policy = (
            Policy.from_thresholds(thresholds) if thresholds else Policy(self.expected["matrix"])
        )
        self.service = service_law(self.link, self.policy)
        self.exact = dict(zip(self.d_max, self.expected.get("exact", []), strict=False))


WITH_EXACT = [
    (name, policy)
    for name, spec in REFERENCE.items()
    for policy, expected in spec["expected"].items()
    if "exact" in expected
]
PAPER_CHAIN = REFERENCE["paper"]["arrivals"]["transition"]


def config_of(name, **changes):
    spec = REFERENCE[name]
    return {"name": name, "link": spec["link"], "arrivals": spec["arrivals"], "d_max": 2} | changes


probabilities = st.sampled_from([0.0, 1.0, 0.5]) | st.integers(5, 95).map(lambda n: n / 100)


@st.composite
def links(draw, most_channels=5, equal=False, p_idle=probabilities):
    channels = draw(st.integers(1, most_channels))
    each = st.lists(p_idle, min_size=channels, max_size=channels)
    return Link(
        channels,
        draw(p_idle if equal else p_idle | each),
        slots=channels + draw(st.integers(0, 4)),
        packets_per_slot=draw(st.integers(1, 3)),
    )


@st.composite
def transitions(draw):
    """An irreducible chain: a cycle, which is periodic, plus any further edges."""
    states = draw(st.integers(1, 4))
    weights = np.roll(np.eye(states), 1, axis=1)
    if draw(st.booleans()):
        cells = st.lists(st.integers(0, 9), min_size=states**2, max_size=states**2)
        weights += np.reshape(draw(cells), (states, states))
    return weights / weights.sum(axis=1, keepdims=True)


@st.composite
def arrival_chains(draw, batches=("constant", "poisson", "fluid", "pmf")):
    transition = draw(transitions())
    states, batch = len(transition), draw(st.sampled_from(batches))
    if batch == "pmf":
        rows = st.lists(st.integers(0, 3), min_size=1, max_size=5).map(lambda row: [*row, 1])
        pmfs = [np.array(row) / sum(row) for row in (draw(rows) for _ in range(states))]
        return Arrivals(transition, batch=pmfs, scale=draw(st.sampled_from([0.5, 1, 1.3])))
    quarters = draw(st.lists(st.integers(0, 24), min_size=states, max_size=states).filter(any))
    return Arrivals(transition, np.array(quarters) / 4, batch=batch)


def policies(channels):
    rows = [st.lists(st.integers(0, 1), min_size=k + 1, max_size=k + 1) for k in range(channels)]
    return st.tuples(*rows).map(Policy)


def errors_in_standard_errors(logs, exact):
    for d, expected in exact.items():
        late = np.array([log.late(d) for log in logs])
        packets = np.array([log.packets for log in logs])
        share = late.sum() / packets.sum()
        error = (late - share * packets).std(ddof=1) / packets.mean() / np.sqrt(len(logs))
        yield abs(share - expected) / max(error, 1 / packets.sum())


class Detail:
    """A recorder that keeps it all."""

    def __init__(self, engine, scenario):
        self.period_rows, self.packet_rows = [], []
        self.loss_rows = []
        self.log = engine.simulate(scenario, self)

    def periods(self, *columns):
        self.period_rows += np.column_stack(columns).tolist()

    def losses(self, arrival_period, count):
        self.loss_rows += np.repeat(arrival_period, count).tolist()

    def packets(self, arrival_period, delay_slots, count):
        rows = np.repeat(np.column_stack([arrival_period, delay_slots]), count, axis=0)
        self.packet_rows += map(tuple, rows.tolist())


@st.composite
def one_way_chains(draw):
    """Three states that mostly go round one way, so that the chain is not reversible."""
    stay, back = (np.array(draw(st.tuples(*[st.integers(*n)] * 3))) for n in ((1, 20), (0, 1)))
    weights = np.diag(stay) + 4 * np.roll(np.eye(3), 1, 1) + np.roll(np.diag(back), -1, 1)
    return weights / weights.sum(axis=1, keepdims=True)


@st.composite
def real_links(draw, most_channels=4):
    """Any mix of regimes, fading, memory, order, errors and parts of a packet."""
    channels, shares = draw(st.integers(1, most_channels)), st.sampled_from([0.2, 0.5, 0.7, 0.9])
    p_idle = shares | st.lists(shares, min_size=channels, max_size=channels)
    rates, errors = st.sampled_from([1, 2, 0.5, 1.25]), st.sampled_from([0, 0, 0.1, 0.3])
    spectrum = {"p_idle": draw(p_idle), "packets_per_slot": draw(rates)}
    if draw(st.booleans()):
        regimes = {"transition": draw(one_way_chains()), "p_idle": [draw(p_idle) for _ in "abc"]}
        fading = draw(st.none() | st.tuples(rates, rates, rates | st.just(0)))
        spectrum = {"regimes": regimes | {"packets_per_slot": fading}}
    return Link(
        channels,
        **spectrum,
        slots=channels + draw(st.integers(1, 4)),
        memory=draw(st.sampled_from([0, 0, 0.5, 0.8])),
        order=draw(st.sampled_from(ORDERS)),
        sensing={"false_alarm": draw(errors), "missed_detection": draw(errors)},
    )


def copy_of(policy, spacing=0):
    """A controller's `make` that follows a matrix. Radio n starts at channel n·`spacing`."""

    def make(link, arrivals, rng):
        def choose(view):
            if policy.matrix[view.slot, sum(idle for _, idle in view.readings)]:
                return None
            return (view.radio * spacing + view.slot) % link.channels

        return choose

    return make


def last_idle_first_copy(policy):
    def make(link, arrivals, rng):
        order = list(range(link.channels))

        def choose(view):
            if view.slot == 0:
                rank = {channel: -1 if idle else 1 for channel, idle in view.previous}
                order.sort(key=lambda channel: rank.get(channel, 0))
            if policy.matrix[view.slot, sum(idle for _, idle in view.readings)]:
                return None
            return order[view.slot]

        return choose

    return make
