"""Many weighted copies of one system, stepped side by side. A sampler decides which to copy."""

import numpy as np
from numpy.random import Generator

from sim.arrivals import Arrivals
from sim.fast import step
from sim.fast.biased import BiasedLaws, busier_channels, strides
from sim.fast.channels import air_of
from sim.fast.feed import is_tabulated
from sim.fast.sampling import Block, Instants
from sim.fast.step import HEAD, HELD, TAIL, Air, Draws, Log, Rules, Scratch
from sim.link import Link
from sim.outcome import SensingOutcomes
from sim.policy import Policy
from sim.service import service_law
from sim.support.compiled import lean_kernel
from sim.support.numeric import Floats, Ints
from sim.traffic.batches import CARRY_UNIT, Fluid

BACKLOG, AGE, TRAFFIC, REGIME, IDLE, RIVALS = range(6)
"""The columns of `Walkers.coordinates`."""

_BIAS = 0.15
_BIAS_AT_THE_START = 0.5
_RARE = 1e-3


class Walkers:
    """They start with empty buffers, in every state of the chains, weighted as in the steady state.

    Their draws are biased toward rare outcomes, and `weights` make up for that. `generator` must be
    of the kind SFC64.
    """

    def __init__(
        self, link: Link, policy: Policy, arrivals: Arrivals, count: int, generator: Generator
    ) -> None:
        self.link, self.period = link, 0
        self.weights = np.full(count, 1 / count)
        self._rng = generator
        self._rules = Rules.of(link, policy, arrivals.timing)
        self._scratch = Scratch.of(link)
        self._instants = Instants(generator.spawn(1)[0], arrivals.timing, link.slots)
        self._strides = strides(2 * link.radios + 2)
        self._states = np.tile(step.empty_state(link, self._rules), (count, 1, 1))
        self._spare = np.empty((0, 0, 0), dtype=np.int64)
        self._entries = 0

        tables = (batch.table() for batch in arrivals.batches)
        own_bias = _BIAS / link.radios
        self._batches = BiasedLaws.of([(sizes, np.exp(logs)) for sizes, logs in tables], own_bias)
        self._traffic_steps = BiasedLaws.of_rows(arrivals.transition, own_bias)
        self._regime_steps = BiasedLaws.of_rows(link.spectrum.transition, _BIAS)
        self._fractions = np.array(
            [b.fraction if isinstance(b, Fluid) else 0 for b in arrivals.batches]
        )
        self._commonness = np.minimum(arrivals.stationary, _RARE)
        self._law = None
        if is_tabulated(link) and not link.has_memory:  # the law's states are then the regimes
            self._law = service_law(link.alone, policy)
            self._leaves = BiasedLaws.of_rows(self._law.given, _BIAS)

        first = np.zeros(count, dtype=np.int32)
        steady = BiasedLaws.of_rows(arrivals.stationary[None], _BIAS_AT_THE_START / link.radios)
        self._traffic = np.array([self._draw(steady, first, 2 + n) for n in range(link.radios)])
        steady = BiasedLaws.of_rows(link.spectrum.stationary[None], _BIAS_AT_THE_START)
        self._regimes = self._draw(steady, first, 1)
        self._carries = generator.integers(CARRY_UNIT, size=(link.radios, count))
        self._is_idle = np.zeros((count, 0 if self._law else link.channels), dtype=np.int8)
        if link.has_memory:
            afresh = link.spectrum.p_idle[:, None].repeat(2, axis=1)
            busier_channels(afresh, self._regimes, self._is_idle, self.weights, generator, _BIAS)

    @property
    def bytes_each(self) -> int:
        """What one walker takes, with the room that the fullest buffer needs."""
        return 2 * self._states[0].nbytes

    @property
    def backlogs(self) -> Ints:
        """The packets in each radio's buffer; of shape (walkers, N)."""
        return self._states[:, :, HELD]

    def step(self, delays: Floats, kinds: Block, by_kind: Floats) -> float:
        """One period, whose packets are added up as they leave. Returns the weighted collisions.

        `delays[n]` gains the weighted packets that took n slots, and its last entry the lost ones.
        Unless it is empty, `by_kind[walker, kinds[n]]` gains the same packets, without weights.
        """
        rules, link = self._rules, self.link
        self._make_room()
        made = self._instants.made(self._next_batches())
        lots = self._rng.random(len(made) if link.radios > 1 else 0)
        draws, air = Draws.of(made, lots, *self._next_service())
        if link.spectrum.regimes > 1:
            self._regimes = self._draw(self._regime_steps, self._regimes, 1)
        rows = np.empty((link.radios * (self._entries + 3 * link.slots + 2), 4), dtype=np.int64)
        unused = np.empty(len(delays), dtype=np.int64), np.zeros(3, dtype=np.int64)
        log = Log(0, step.NO_LIMIT, *unused, periods=np.empty((0, 0, 0), dtype=np.int64), rows=rows)
        now = self.period * link.slots
        tallies = self.weights, delays, kinds, by_kind
        self.period += 1
        return step.step_each(rules, self._states, draws, air, self._scratch, log, now, *tallies)

    def coordinates(self) -> Block:
        """How near each walker is to making a packet late, of shape (walkers, 6).

        They are the largest backlog, with the packets about to join; the age of the oldest packet,
        in slots; the arrival state of the radio with that backlog, or of one in a rare state; the
        regime; the idle channels, if they have memory; and the other radios that have packets, or
        under `turns` the periods until that radio's turn. Whatever a biased draw changes must show
        in them, or a sampler would drop that walker among common ones.
        """
        found = np.zeros((len(self.weights), RIVALS + 1), dtype=np.int32)
        turn = self.period if self.link.access == "turns" else -1
        now = self.period * self.link.slots
        places = self._rules.not_joined, self._rules.ring
        _locate(self._states, *places, now, turn, self._traffic, self._commonness, found)
        found[:, REGIME] = self._regimes
        if self.link.has_memory:
            found[:, IDLE] = self._is_idle @ np.ones(self.link.channels, dtype=np.float32)
        return found

    def become(self, parents: Ints, weights: Floats) -> None:
        """From now on the walkers are copies of these, with those weights."""
        shape = len(parents), *self._states.shape[1:]
        if len(self._spare) < len(parents) or self._spare.shape[1:] != shape[1:]:
            self._spare = np.empty((len(parents) + 16, *shape[1:]), dtype=np.int64)
        copies = self._spare[: len(parents)]
        self._entries = _copy(self._states, self._rules.ring, parents, copies)
        self._spare = self._states if self._states.base is None else self._states.base
        self._states, self.weights = copies, weights
        self._traffic = self._traffic.take(parents, axis=1)
        self._regimes = self._regimes.take(parents)
        self._is_idle = self._is_idle.take(parents, axis=0)
        if self._fractions.any():
            self._carries = self._carries.take(parents, axis=1)

    def _make_room(self) -> None:
        """`become` has put each buffer at the start of its ring."""
        radios = self._states.reshape(-1, self._states.shape[2])
        if (radios.shape[1] - self._rules.ring) // 2 <= self._entries + self.link.slots + 1:
            roomy = step.with_room(radios, self._rules, 1)
            self._states = roomy.reshape(len(self._states), self.link.radios, -1).copy()

    def _draw(self, laws: BiasedLaws, which: Block, use: int) -> Block:
        return laws.draw(which, self.weights, self._rng, self._strides[use])

    def _next_batches(self) -> Block:
        """Each chain then moves on at once, so that a rare state is seen before it acts."""
        radios = self.link.radios
        batches = np.empty((len(self.weights), radios), dtype=np.int32)
        for radio, states in enumerate(self._traffic):
            batches[:, radio] = self._draw(self._batches, states, 2 + radios + radio)
            if self._fractions.any():
                carried = self._carries[radio] + self._fractions[states]
                extra, self._carries[radio] = np.divmod(carried, CARRY_UNIT)
                batches[:, radio] += extra
            states[:] = self._draw(self._traffic_steps, states, 2 + radio)
        return batches

    def _next_service(self) -> tuple[Block, SensingOutcomes | Air]:
        if self._law:
            return self._draw(self._leaves, self._regimes, 0), self._law.outcomes
        link, rng = self.link, self._rng
        chance = link.chance_of_idle()
        busier_channels(chance, self._regimes, self._is_idle, self.weights, rng, _BIAS)
        streams = [rng] * (link.radios if link.can_collide else 1)
        regimes = self._regimes.astype(np.int64)
        air = air_of(link, regimes, self._is_idle.view(bool), streams, streams)
        return np.arange(len(regimes), dtype=np.int32), air


@lean_kernel
def _locate(
    states: Ints,
    not_joined: int,
    ring: int,
    now: int,
    turn: int,
    traffic: Block,
    commonness: Floats,
    found: Block,
) -> None:
    radios, mask = states.shape[1], states.shape[2] - ring - 1
    for walker in range(len(states)):
        worst = largest = age = busy = 0
        for number in range(radios):
            radio = states[walker, number]
            backlog, first = radio[HELD], radio[np.uint64(ring + (2 * radio[HEAD] & mask))]
            age = max(age, (now - first) * (backlog > 0))
            for column in range(not_joined, ring):
                backlog += radio[np.uint64(column)]
            busy += backlog > 0
            worst += (number - worst) * (backlog > largest)
            largest = max(largest, backlog)
        state = traffic[worst, walker]
        for number in range(radios):
            if commonness[traffic[number, walker]] < commonness[state]:
                state = traffic[number, walker]
        found[walker, BACKLOG] = min(largest, 2**31 - 1)
        found[walker, AGE] = min(age, 2**31 - 1)
        found[walker, TRAFFIC] = state
        if radios > 1:
            found[walker, RIVALS] = (worst - turn) % radios if turn >= 0 else max(busy - 1, 0)


@lean_kernel
def _copy(states: Ints, ring: int, parents: Ints, copies: Ints) -> int:
    """Of a ring, only the entries that wait. Returns the most that any radio has."""
    most, mask = 0, states.shape[2] - ring - 1
    for walker in range(len(parents)):
        for number in range(states.shape[1]):
            radio, copy = states[np.uint64(parents[walker]), number], copies[walker, number]
            for column in range(ring):
                copy[column] = radio[column]
            head, entries = radio[HEAD], radio[TAIL] - radio[HEAD]
            for place in range(2 * entries):
                copy[np.uint64(ring + place)] = radio[np.uint64(ring + (2 * head + place & mask))]
            copy[HEAD], copy[TAIL] = 0, entries
            most = max(most, entries)
    return most
