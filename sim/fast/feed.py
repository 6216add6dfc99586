"""Endless blocks of arrivals and of service for a scenario, as the queues take them."""

import sys
from collections.abc import Iterator
from itertools import count

import numpy as np

from sim.arrivals import Arrivals
from sim.channel_models import service_states, why_no_chain
from sim.fast.channels import air_blocks
from sim.fast.sampling import BLOCK, Block, arrival_blocks, leaf_blocks
from sim.fast.step import Air
from sim.link import Link
from sim.on_off import OnOff
from sim.outcome import SensingOutcomes
from sim.scenario import Scenario
from sim.service import service_law

_Service = Iterator[tuple[SensingOutcomes | Air, Block]]
"""Blocks of periods, each as an index into some outcomes or some air."""

_MOST_STATES_TO_TABULATE = 64
"""Past this, the tables of a chain leave the processor's cache."""


class Feed:
    """Hands out the periods in order. `table` holds the outcomes, if they never change.

    Only a queue that `can_sense` is handed air.
    """

    def __init__(self, scenario: Scenario, can_sense: bool = True) -> None:
        self._arrival_blocks = _arrivals(scenario)
        self.table, self._service_blocks = _service(scenario, can_sense)
        self._arrivals = next(self._arrival_blocks)
        self._service, self._leaves = next(self._service_blocks)

    def take(self, most: int) -> tuple[Block, SensingOutcomes | Air, Block]:
        """The arrivals of at most so many periods, and their service."""
        if not len(self._arrivals):
            self._arrivals = next(self._arrival_blocks)
        service, leaves = self.service_alone(min(most, len(self._arrivals)))
        arrivals = self._arrivals[: len(leaves)]
        self._arrivals = self._arrivals[len(leaves) :]
        return arrivals, service, leaves

    def service_alone(self, most: int | None = None) -> tuple[SensingOutcomes | Air, Block]:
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


def _service(scenario: Scenario, can_sense: bool) -> tuple[SensingOutcomes | None, _Service]:
    """The outcomes, if they never change, and the blocks."""
    link, given = scenario.link, (scenario.channel_states, scenario.readings)
    if scenario.channel_states is None and is_tabulated(link):
        law = service_law(link.alone, scenario.matrix_policy)
        blocks = leaf_blocks(law, scenario.stream("channels"))
        return law.outcomes, ((law.outcomes, leaves) for leaves in blocks)
    if can_sense:
        airs = air_blocks(link, scenario.stream, sys.maxsize, *given)
        return None, ((air, _indices(air.regime)) for air in airs)
    return None, ((outcomes, _indices(outcomes.rate)) for outcomes in scenario.sensed_periods())


def is_tabulated(link: Link) -> bool:
    """Whether whoever senses meets a small chain. A period's leaf is then drawn at once."""
    if link.can_collide or (link.radios > 1 and link.remembers_readings):
        return False
    return not why_no_chain(link.alone) and service_states(link.alone) <= _MOST_STATES_TO_TABULATE


def _arrivals_of(scenario: Scenario, radio: int) -> Iterator[Block]:
    source, rng = scenario.arrivals_of(radio), scenario.stream("arrivals", radio)
    if isinstance(source, OnOff) and source.pareto:
        return (block.astype(np.int32) for block in source.pareto_blocks(rng))
    if isinstance(source, Arrivals):
        return arrival_blocks(source, rng)
    return (source[start : start + BLOCK].astype(np.int32) for start in count(step=BLOCK))


def _indices(column: np.ndarray) -> Block:
    return np.arange(len(column), dtype=np.int32)
