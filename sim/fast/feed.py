"""Endless blocks of arrivals and of service for a scenario, as the queues take them."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from sim.arrivals import Arrivals
from sim.channel_models import beyond_theory, service_states
from sim.fast.channels import Stops, channel_blocks, readings_of
from sim.fast.sampling import BLOCK, Block, arrival_blocks, leaf_blocks
from sim.fast.step import Air
from sim.on_off import OnOff
from sim.scenario import Scenario
from sim.service import service_law

_Service = Iterator[tuple[Stops | Air, Block]]
"""Blocks of periods, each as an index into some stops or some air."""

_MOST_STATES_TO_TABULATE = 64
"""Past this, the tables of a chain leave the processor's cache."""
_NONE = np.empty((0, 0, 0))


class Feed:
    """Hands out the periods in order. `table` holds the stops, if they never change."""

    def __init__(self, scenario: Scenario) -> None:
        self._arrival_blocks = _arrivals(scenario)
        self.table, self._service_blocks = _service(scenario)
        self._arrivals = next(self._arrival_blocks)
        self._service, self._leaves = next(self._service_blocks)

    def take(self, most: int) -> tuple[Block, Stops | Air, Block]:
        """The arrivals of at most so many periods, and their service."""
        if not len(self._arrivals):
            self._arrivals = next(self._arrival_blocks)
        service, leaves = self.service_alone(min(most, len(self._arrivals)))
        arrivals = self._arrivals[: len(leaves)]
        self._arrivals = self._arrivals[len(leaves) :]
        return arrivals, service, leaves

    def service_alone(self, most: int | None = None) -> tuple[Stops | Air, Block]:
        """The service of the next periods: by default, of all that are drawn already."""
        if not len(self._leaves):
            self._service, self._leaves = next(self._service_blocks)
        leaves = self._leaves[:most]
        self._leaves = self._leaves[len(leaves) :]
        return self._service, leaves


def _arrivals(scenario: Scenario) -> Iterator[Block]:
    """The packets of each period, with a column for each radio if there are several."""
    sources = [_arrivals_of(scenario, radio) for radio in range(scenario.link.radios)]
    if len(sources) == 1:
        return sources[0]
    return (np.stack(blocks, axis=1) for blocks in zip(*sources, strict=False))


def _service(scenario: Scenario) -> tuple[Stops | None, _Service]:
    """The stops, if they never change, and the blocks.

    Where the link is a small chain, a period's leaf is drawn at once, not channel by channel.
    """
    link = scenario.link
    alone = link.alone
    is_small = not beyond_theory(alone) and service_states(alone) <= _MOST_STATES_TO_TABULATE
    is_tabulated = is_small and scenario.channel_states is None
    has_own_orders = link.order != "fixed" and (not is_tabulated or link.remembers_readings)
    if link.can_collide or (link.radios > 1 and has_own_orders):
        return None, ((air, _indices(air.rate)) for air in _air(scenario))
    if is_tabulated:
        law = service_law(alone, scenario.matrix_policy)
        table = Stops(law.sensed, law.idle, law.usable, law.rate)
        return table, ((table, leaves) for leaves in leaf_blocks(law, scenario.stream("channels")))
    return None, ((stops, _indices(stops.rate)) for stops in scenario.sensed_periods())


def _arrivals_of(scenario: Scenario, radio: int) -> Iterator[Block]:
    source, rng = scenario.arrivals_of(radio), scenario.stream("arrivals", radio)
    if isinstance(source, OnOff) and source.pareto:
        return (block.astype(np.int32) for block in source.pareto_blocks(rng))
    if isinstance(source, Arrivals):
        return arrival_blocks(source, rng)
    return (source[start : start + BLOCK].astype(np.int32) for start in count(step=BLOCK))


def _air(scenario: Scenario) -> Iterator[Air]:
    link = scenario.link
    sensing_at_once = range(link.radios if link.can_collide else 1)
    errors = [scenario.stream("errors", radio) for radio in sensing_at_once]
    shuffles = [scenario.stream("order", radio) for radio in sensing_at_once]
    given = scenario.channel_states, scenario.readings
    for regimes, is_idle, readings in channel_blocks(link, scenario.stream, *given):
        reads_idle, misses, picks = readings[None], _NONE.astype(bool), _NONE
        if scenario.readings is None and not link.sensing.is_perfect:
            luck = np.stack([rng.random(is_idle.shape) for rng in errors])
            reads_idle = readings_of(link.sensing, is_idle, luck)
            misses = luck < link.sensing.missed_detection
        if link.order == "random":
            picks = np.stack([rng.random(is_idle.shape) for rng in shuffles])
        yield Air(link.parts_per_slot[regimes], is_idle, reads_idle, misses, picks)


def _indices(column: np.ndarray) -> Block:
    return np.arange(len(column), dtype=np.int32)
