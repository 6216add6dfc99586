"""The compiled step: one period of any system, from its state and what chance has drawn.

The state is one array of integers with a row for each radio, so a copy of it is a copy of the
system. The step draws nothing itself. As a slot starts, packets that have grown too old leave, then
new ones join, and then a radio senses or sends. All times are in slots.

The kernels share this file because numba renews its cache file by file. Unsigned indices spare it a
test for a negative one.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sim.fast.sampling import Block
from sim.link import Link
from sim.outcome import SensingOutcomes
from sim.policy import Policy
from sim.support.compiled import inlined_kernel, lean_kernel
from sim.support.numeric import Bools, Floats, Ints

uint64: Any = np.uint64
Bits = NDArray[np.int8]
"""Of 0 and 1. A product with a boolean would be compiled as a branch, which chance makes slow."""

NO_LIMIT = 1 << 61
LOST = -1
"""In place of a delay."""

HEAD, TAIL, HELD, SENT_PARTS, BUSY_SINCE, NUMBER, ORDER = range(7)
"""A radio's row of the state. `SENT_PARTS` are those of its first packet.

From `ORDER` on stand its channels, in the order of sensing. From `Rules.not_joined` on stand the
packets of each slot of the last period that have yet to join: all under `held`, and the last slot's
under `spread`. The rest, from `Rules.ring` on, is its buffer: a ring of pairs (slot made, packets),
whose length is a power of 2.
"""
SENSED, RATE, IDLE, USABLE, BACKLOG = range(5)
"""The columns of `Log.periods`. `Scratch.outcomes` has the first four."""
LOST_PACKETS, ROWS, COLLIDED = range(3)
"""The entries of `Log.totals`. `COLLIDED` counts slots of idle channels on which radios met."""
WORD = 32
"""A set of channels is a row of words, in which bit n of word w stands for channel w·WORD + n."""


class Rules(NamedTuple):
    """What never changes. `stops` is the policy, with a last row for k = W.

    Channel n carries `rates[e, n]` parts a slot in regime e. A packet is dropped at the age
    `lifetime`. `not_joined` and `ring` are places in a radio's row of the state.
    """

    slots: int
    parts: int
    buffer: int
    lifetime: int
    is_spread: bool
    is_contention: bool
    is_parallel: bool
    reorders: bool
    not_joined: int
    ring: int
    stops: Bools
    rates: Ints

    @classmethod
    def of(cls, link: Link, policy: Policy, timing: str = "start") -> "Rules":
        not_joined = ORDER + link.channels
        return cls(
            slots=link.slots,
            parts=link.parts,
            buffer=link.buffer or NO_LIMIT,
            lifetime=link.lifetime or NO_LIMIT,
            is_spread=timing == "spread",
            is_contention=link.access == "contention",
            is_parallel=link.can_collide,
            reorders=link.order == "last_idle_first",
            not_joined=not_joined,
            ring=not_joined + {"start": 0, "spread": 1, "held": link.slots}[timing],
            stops=np.pad(policy.matrix, (0, 1), constant_values=True),
            rates=link.channel_rates,
        )


class Air(NamedTuple):
    """Some periods, channel by channel, and the `regime` of each.

    `reads_idle[r, t, n]` is what radio r would read on channel n, and `misses[r, t, n]` what it
    would while another radio sends there. `picks[r, t]` shuffle its order. Where these are the same
    for all radios there is only r = 0. The last two are empty if the link has no use for them.
    """

    regime: Ints
    is_idle: Bits
    reads_idle: Bits
    misses: Bits
    picks: Floats


class Draws(NamedTuple):
    """What chance decides in each period t.

    A radio makes `made[t, radio, u]` packets in slot u; under timing `start` there is only u = 0.
    The uniform number `lots[t]` settles a contention. `rows[t]` is the period's row in an `Air`, or
    in the `outcomes` if there is no air to sense.
    """

    made: Block
    lots: Floats
    rows: Block
    outcomes: SensingOutcomes

    @classmethod
    def of(
        cls, made: Block, lots: Floats, rows: Block, service: SensingOutcomes | Air
    ) -> tuple["Draws", Air | None]:
        """With the air apart: numba leaves the sensing out of a step whose air is None."""
        if isinstance(service, Air):
            return cls(made, lots, rows, SensingOutcomes.empty(0)), service
        return cls(made, lots, rows, service), None


class Log(NamedTuple):
    """`counts` is the histogram of delays, and `periods[radio, t]` what period t found.

    `rows` takes (radio, slot made, delay, packets). It and `periods` are empty if nobody asks. Only
    the slots from `measured_from` up to `measured_until` count.
    """

    measured_from: int
    measured_until: int
    counts: Ints
    totals: Ints
    periods: Ints
    rows: Ints


class Scratch(NamedTuple):
    """Room for a period's sensing. Nothing in it outlasts the period.

    A row of `read` lists the channels that a radio read idle, and from its end back the busy ones.
    The rest is for parallel radios. Each has its `outcomes` so far. Those that are still `sensing`,
    and those that are `ready` to send, are listed. The others are sets of channels: those that each
    radio `sends_on` once it stops, and the `usable` among them; and, in this slot, those that are
    `taken` by some radio, and the idle ones on which radios `clash`.
    """

    read: Ints
    outcomes: Ints
    sensing: Ints
    ready: Ints
    sends_on: Ints
    usable: Ints
    taken: Ints
    clash: Ints

    @classmethod
    def of(cls, link: Link) -> "Scratch":
        radios, words = link.radios, math.ceil(link.channels / WORD)
        zeros: Any = partial(np.zeros, dtype=np.int64)
        return cls(
            read=zeros((radios, link.channels)),
            outcomes=zeros((radios, BACKLOG)),
            sensing=zeros(radios),
            ready=zeros(radios),
            sends_on=zeros((radios, words)),
            usable=zeros((radios, words)),
            taken=zeros(words),
            clash=zeros(words),
        )


def empty_state(link: Link, rules: Rules) -> Ints:
    """Radios that hold no packet. Their rings have one entry: see `with_room`."""
    state = np.zeros((link.radios, rules.ring + 2), dtype=np.int64)
    state[:, NUMBER] = range(link.radios)
    state[:, ORDER : rules.not_joined] = [link.first_order(n) for n in range(link.radios)]
    return state


def with_room(state: Ints, rules: Rules, periods: int) -> Ints:
    """The same state, with rings that so many more periods cannot fill."""
    while periods_of_room(rules, state) < periods:
        # Both halves hold the old ring, so each entry is found at its new place.
        state = np.concatenate([state, state[:, rules.ring :]], axis=1)
    return state


def waiting(radio: Ints, rules: Rules) -> Ints:
    """The pairs (slot made, packets) in its buffer, in order."""
    entries = radio[rules.ring :].reshape(-1, 2)
    return entries[np.arange(radio[HEAD], radio[TAIL]) % len(entries)]


@lean_kernel
def periods_of_room(rules: Rules, state: Ints) -> int:
    """The periods that are sure not to fill any radio's ring."""
    entries = 0
    for number in range(len(state)):
        entries = max(entries, state[number, TAIL] - state[number, HEAD])
    free = (state.shape[1] - rules.ring) // 2 - entries - 1
    return free // (rules.slots if rules.ring > rules.not_joined else 1)


@lean_kernel
def first_made(rules: Rules, state: Ints, now: int) -> int:
    """The slot in which the oldest packet of any radio was made; `now` if there is none."""
    for number in range(len(state)):
        radio = state[number]
        if radio[HELD]:
            now = min(now, radio[_entry(rules, radio, radio[HEAD])])
    return now


@lean_kernel
def run_periods(
    rules: Rules,
    state: Ints,
    draws: Draws,
    air: Air | None,
    scratch: Scratch,
    log: Log,
    start: int,
    done: int,
    last_slot: int,
) -> tuple[int, bool]:
    """Step through the draws, whose first period starts at the slot `start`, after those `done`.

    Returns those that are then done, which are not all if the rings need more room; and whether
    the run is over. It is, after the measured slots, once the buffers are empty or at `last_slot`.
    """
    room = 0
    for t in range(done, len(draws.rows)):
        room = room or periods_of_room(rules, state)
        if room < 1:
            return t, False
        room -= 1
        now = start + t * rules.slots
        backlog = _start_period(rules, state, draws, t, log, now)
        if now >= log.measured_until and (backlog == 0 or now >= last_slot):
            return t, True
        _use_period(rules, state, draws, t, air, scratch, log, now)
    return len(draws.rows), False


@lean_kernel
def step_each(
    rules: Rules,
    states: Ints,
    draws: Draws,
    air: Air | None,
    scratch: Scratch,
    log: Log,
    now: int,
    weights: Floats,
    delays: Floats,
    kinds: Block,
    by_kind: Floats,
) -> float:
    """Step many states through the same period, each by its own draws, as `Walkers.step` says."""
    collided = 0.0
    for t in range(len(states)):
        log.totals[ROWS] = log.totals[COLLIDED] = 0
        _start_period(rules, states[t], draws, t, log, now)
        _use_period(rules, states[t], draws, t, air, scratch, log, now)
        for row in range(log.totals[ROWS]):
            delay, packets = log.rows[row, 2], log.rows[row, 3]  # LOST counts from the end
            delays[delay] += weights[t] * packets
            if len(by_kind):
                by_kind[t, kinds[delay]] += packets
        collided += weights[t] * log.totals[COLLIDED]
    return collided


@lean_kernel
def sense_periods(
    rules: Rules, radio: Ints, air: Air, scratch: Scratch, outcomes: SensingOutcomes
) -> None:
    """Fill `outcomes` with what one radio alone finds in each period, without a queue."""
    for t in range(len(air.regime)):
        sensed, rate, idle, usable = _sense_alone(rules, radio, air, uint64(t), scratch)
        outcomes.sensed[t], outcomes.rate[t] = sensed, rate
        outcomes.idle[t], outcomes.usable[t] = idle, usable


# A period.


@inlined_kernel
def _start_period(rules: Rules, state: Ints, draws: Draws, t: int, log: Log, now: int) -> int:
    """The last period's packets join, and this one's are made. Returns the backlog in between."""
    slots = rules.slots
    still_out = rules.ring - rules.not_joined
    backlog = 0
    for number in range(len(state)):
        radio = state[number]
        ends = _drop_old(rules, radio, log, _ends_of(radio), now)
        for slot in range(slots - still_out, slots):
            at = uint64(rules.ring - slots + slot)
            ends = _put(rules, radio, log, ends, now - slots + slot, now, radio[at])
            radio[at] = draws.made[uint64(t), number, uint64(slot)]
        backlog += ends[HELD]
        if len(log.periods):
            log.periods[number, t, BACKLOG] = ends[HELD]
        if not still_out:
            ends = _put(rules, radio, log, ends, now, now, draws.made[t, number, 0])
        _keep(radio, ends)
    return backlog


@inlined_kernel
def _use_period(
    rules: Rules,
    state: Ints,
    draws: Draws,
    t: int,
    air: Air | None,
    scratch: Scratch,
    log: Log,
    first: int,
) -> None:
    """The radios that may use the period, whose first slot is `first`, sense and send."""
    row, made = uint64(draws.rows[t]), draws.made[uint64(t)]
    if air is not None and rules.is_parallel:
        _share_period(rules, state, made, air, row, scratch, log, first)
        for number in range(len(state) * (rules.reorders or len(log.periods) > 0)):
            own = scratch.outcomes[number]
            _reorder(rules, state[number], scratch.read[number], own[SENSED], own[IDLE])
            for column in range(BACKLOG * (len(log.periods) > 0)):
                log.periods[number, t, column] = own[column]
        return
    owner = uint64(0)
    if len(state) > 1:
        owner = uint64(_owner(rules, state, first, draws.lots[t]))
        for number in range(len(state) * rules.is_spread):
            if number != owner:
                _send_alone(rules, state[number], made[number], log, first, rules.slots, 0)
    known = draws.outcomes
    if air is None:
        outcome = known.sensed[row], known.rate[row], known.idle[row], known.usable[row]
    else:
        outcome = _sense_alone(rules, state[owner], air, row, scratch)
    _send_alone(rules, state[owner], made[owner], log, first, outcome[SENSED], outcome[RATE])
    if len(log.periods):
        for column in range(BACKLOG):
            log.periods[owner, t, column] = outcome[column]


@inlined_kernel
def _owner(rules: Rules, state: Ints, first: int, lot: float) -> int:
    """The radio whose turn it is, or that wins the contention by the uniform number `lot`."""
    radios = len(state)
    if not rules.is_contention:
        return first // rules.slots % radios
    rivals = 0
    for number in range(radios):
        rivals += state[number, HELD] > 0
    if not rivals:
        return int(lot * radios)
    place = int(lot * rivals)
    winner = passed = 0
    for number in range(radios):
        passed += state[number, HELD] > 0
        winner += passed <= place
    return winner


@inlined_kernel
def _send_alone(
    rules: Rules, radio: Ints, made: Block, log: Log, first: int, sensed: int, rate: int
) -> None:
    """A radio that meets no other senses for so many slots, and then sends `rate` parts a slot."""
    ends = _ends_of(radio)
    if rules.is_spread:
        # So many new packets pass straight through an empty buffer, as most do.
        passing = min(rate // rules.parts, rules.buffer) * (rules.lifetime > 1)
        for slot in range(1, rules.slots):
            now, new = first + slot, made[uint64(slot - 1)]
            if slot < sensed:
                ends = _start_slot(rules, radio, made, log, ends, now, slot)
            elif ends[HELD] or new > passing:
                ends = _start_slot(rules, radio, made, log, ends, now, slot)
                ends = _send(rules, radio, log, ends, now, rate)
            else:
                _note(radio, log, now - 1, 2, new)
    else:  # no packet joins, so only the slots in which something can be sent matter
        for now in range(first + sensed, first + rules.slots):
            if not (rate and ends[HELD]):
                break
            ends = _drop_old(rules, radio, log, ends, now)
            ends = _send(rules, radio, log, ends, now, rate)
    _keep(radio, ends)


@inlined_kernel
def _share_period(
    rules: Rules, state: Ints, made: Block, air: Air, t: int, scratch: Scratch, log: Log, first: int
) -> None:
    """All radios sense and send at once, slot by slot.

    A radio is written to a list whether it belongs there or not, and kept only if the list's count
    then grows, since a branch that depends on chance costs more.
    """
    # Otherwise a radio without packets would leave no trace of its sensing.
    all_sense = rules.reorders or rules.is_spread or len(air.picks) > 0 or len(log.periods) > 0
    sensing = ready = 0
    for number in range(len(state)):
        own = scratch.outcomes[number]
        own[SENSED] = own[RATE] = own[IDLE] = own[USABLE] = 0
        for word in range(len(scratch.taken)):
            scratch.sends_on[number, word] = scratch.usable[number, word] = 0
        scratch.sensing[uint64(sensing)] = number
        sensing += (all_sense | (state[number, HELD] > 0)) & (not rules.stops[0, 0])

    for slot in range(rules.slots):
        now = first + slot
        if slot and (rules.is_spread or rules.lifetime <= now):
            for number in range(len(state)):
                radio = state[number]
                ends = _start_slot(rules, radio, made[number], log, _ends_of(radio), now, slot)
                _keep(radio, ends)

        clashes = _occupy(state, scratch, ready)
        if log.measured_from <= first < log.measured_until:
            log.totals[COLLIDED] += clashes

        still_ready = 0
        for index in range(ready):
            number = uint64(scratch.ready[index])
            radio, rate = state[number], scratch.outcomes[number, RATE]
            if clashes:
                rate = _clear_rate(rules.rates[uint64(air.regime[t])], scratch, number)
            if rate:
                _keep(radio, _send(rules, radio, log, _ends_of(radio), now, rate))
            scratch.ready[uint64(still_ready)] = number
            still_ready += rules.is_spread | (radio[HELD] > 0)
        ready = still_ready

        still_sensing = 0
        for index in range(sensing):
            number = uint64(scratch.sensing[index])
            own = scratch.outcomes[number]
            so_far = slot, own[RATE], own[IDLE], own[USABLE]
            outcome = _sense(rules, state[number], air, t, scratch, number, so_far)
            own[SENSED], own[RATE], own[IDLE], own[USABLE] = outcome
            has_stopped = rules.stops[uint64(slot + 1), uint64(outcome[IDLE])]
            scratch.sensing[uint64(still_sensing)] = scratch.ready[uint64(ready)] = number
            still_sensing += not has_stopped
            ready += has_stopped
        sensing = still_sensing
        if not (sensing or ready or rules.is_spread):
            break


@inlined_kernel
def _occupy(state: Ints, scratch: Scratch, ready: int) -> int:
    """Each ready radio with packets takes its channels. Returns how many idle ones have a clash."""
    clashes = 0
    for word in range(len(scratch.taken)):
        taken = clash = 0
        for index in range(ready):
            number = uint64(scratch.ready[index])
            has_packets = state[number, HELD] > 0
            clash |= taken & scratch.usable[number, word] * has_packets
            taken |= scratch.sends_on[number, word] * has_packets
        scratch.taken[word], scratch.clash[word] = taken, clash
        clashes += _count_bits(clash)
    return clashes


@inlined_kernel
def _clear_rate(rates: Ints, scratch: Scratch, number: int) -> int:
    """What a slot carries on those of a radio's channels that are idle, and have no clash."""
    rate = 0
    for word in range(len(scratch.taken)):
        clear = scratch.usable[number, word] & ~scratch.clash[word]
        while clear:
            lowest = clear & -clear
            rate += rates[uint64(word * WORD + _count_bits(lowest - 1))]
            clear -= lowest
    return rate


@inlined_kernel
def _count_bits(word: int) -> int:
    """The compiler knows this loop, and makes it one instruction."""
    count = 0
    while word:
        word &= word - 1
        count += 1
    return count


# Sensing. An outcome is the tuple (sensed, rate, idle, usable).

_Outcome = tuple[int, int, int, int]


@inlined_kernel
def _sense(
    rules: Rules,
    radio: Ints,
    air: Air,
    t: int,
    scratch: Scratch,
    number: int | None,
    so_far: _Outcome,
) -> _Outcome:
    """One more channel. `number` is that of a parallel radio; None for one that is alone."""
    sensed, rate, idle, usable = so_far
    own = uint64(0) if number is None else number
    here = uint64(ORDER + sensed)
    channel = uint64(radio[here])
    if len(air.picks):
        unsensed = air.is_idle.shape[1] - sensed
        other = here + uint64(np.int64(air.picks[own, t, uint64(sensed)] * unsensed))
        radio[other], channel = channel, uint64(radio[other])
        radio[here] = channel
    reads_idle = air.reads_idle[own if len(air.misses) else uint64(0), t, channel]
    is_idle = air.is_idle[t, channel]
    if number is not None:
        word, place = channel // uint64(WORD), np.int64(channel % uint64(WORD))
        is_taken = scratch.taken[word] >> place & 1
        reads_idle &= ~is_taken
        if len(air.misses):
            reads_idle |= air.misses[own, t, channel] & is_taken
        scratch.sends_on[own, word] |= reads_idle << place
        scratch.usable[own, word] |= (reads_idle & is_idle) << place
    if rules.reorders:  # written to both lists, and kept by the one whose count then grows
        read = scratch.read[own]
        read[uint64(idle)] = read[uint64(len(read) - 1 - (sensed - idle))] = channel
    is_usable = reads_idle & is_idle
    rate += is_usable * rules.rates[uint64(air.regime[t]), channel]
    return sensed + 1, rate, idle + reads_idle, usable + is_usable


@inlined_kernel
def _sense_alone(rules: Rules, radio: Ints, air: Air, t: int, scratch: Scratch) -> _Outcome:
    """Until the policy says stop."""
    outcome = 0, 0, 0, 0
    while not rules.stops[uint64(outcome[SENSED]), uint64(outcome[IDLE])]:
        outcome = _sense(rules, radio, air, t, scratch, None, outcome)
    _reorder(rules, radio, scratch.read[0], outcome[SENSED], outcome[IDLE])
    return outcome


@inlined_kernel
def _reorder(rules: Rules, radio: Ints, read: Ints, sensed: int, idle: int) -> None:
    """Under `last_idle_first`: those that read idle, those not sensed, and those that read busy."""
    if not rules.reorders or idle == sensed:
        return
    busy = sensed - idle
    end = rules.not_joined
    for index in range(idle):
        radio[uint64(ORDER + index)] = read[index]
    for place in range(ORDER + idle, end - busy):
        radio[uint64(place)] = radio[uint64(place + busy)]
    for index in range(busy):
        radio[uint64(end - busy + index)] = read[uint64(len(read) - 1 - index)]


# A radio's buffer. Packets that were made in the same slot are one entry. The first five columns
# of its row are handed from call to call as the tuple `ends`, which keeps them in registers.

_Ends = tuple[int, int, int, int, int]


@inlined_kernel
def _ends_of(radio: Ints) -> _Ends:
    return radio[HEAD], radio[TAIL], radio[HELD], radio[SENT_PARTS], radio[BUSY_SINCE]


@inlined_kernel
def _keep(radio: Ints, ends: _Ends) -> None:
    radio[HEAD], radio[TAIL], radio[HELD], radio[SENT_PARTS], radio[BUSY_SINCE] = ends


@inlined_kernel
def _entry(rules: Rules, radio: Ints, count: int) -> int:
    """Where the slot of entry number `count` stands in the row. Its packets stand next."""
    return uint64(rules.ring + (2 * count & (len(radio) - rules.ring - 1)))


@inlined_kernel
def _note(radio: Ints, log: Log, made: int, delay: int, packets: int) -> None:
    """Packets have left, or been lost."""
    if made < log.measured_from:
        return
    if delay == LOST:
        log.totals[LOST_PACKETS] += packets
    else:
        log.counts[uint64(delay)] += packets
    if len(log.rows) and packets:
        row = log.rows[log.totals[ROWS]]
        row[0], row[1], row[2], row[3] = radio[NUMBER], made, delay, packets
        log.totals[ROWS] += 1


@inlined_kernel
def _start_slot(
    rules: Rules, radio: Ints, made: Block, log: Log, ends: _Ends, now: int, slot: int
) -> _Ends:
    """Any slot but a period's first."""
    ends = _drop_old(rules, radio, log, ends, now)
    if not rules.is_spread:
        return ends
    return _put(rules, radio, log, ends, now - 1, now, made[uint64(slot - 1)])


@inlined_kernel
def _drop_old(rules: Rules, radio: Ints, log: Log, ends: _Ends, now: int) -> _Ends:
    head, tail, held, sent_parts, busy_since = ends
    while rules.lifetime <= now:
        at = _entry(rules, radio, head)
        made, packets = radio[at], radio[at + uint64(1)]
        if (now - made) * (held > 0) < rules.lifetime:
            break
        _note(radio, log, made, LOST, packets)
        head, held, sent_parts = head + 1, held - packets, 0
    return head, tail, held, sent_parts, busy_since


@inlined_kernel
def _put(
    rules: Rules, radio: Ints, log: Log, ends: _Ends, made: int, now: int, offered: int
) -> _Ends:
    """Those that are too old already, or find the buffer full, are lost."""
    head, tail, held, sent_parts, busy_since = ends
    taken = min(offered, rules.buffer - held) if now - made < rules.lifetime else 0
    # Written even if none is taken, since a branch that depends on chance costs more.
    at = _entry(rules, radio, tail)
    radio[at], radio[at + uint64(1)] = made, taken
    if taken < offered:
        _note(radio, log, made, LOST, offered - taken)
    return (
        head,
        tail + (taken > 0),
        held + taken,
        sent_parts,
        busy_since if held else now,
    )


@inlined_kernel
def _send(rules: Rules, radio: Ints, log: Log, ends: _Ends, now: int, room: int) -> _Ends:
    """Up to `room` parts, in the slot `now`. A packet leaves with its last part."""
    head, tail, held, sent_parts, busy_since = ends
    while min(room, held):
        at = _entry(rules, radio, head)
        made, packets = radio[at], radio[at + uint64(1)]
        sent = min(room, packets * rules.parts - sent_parts)
        room -= sent
        done = sent
        if rules.parts > 1:
            done, sent_parts = divmod(sent_parts + sent, rules.parts)
        _note(radio, log, made, now + 1 - made, done)
        held -= done
        radio[at + uint64(1)] = packets - done
        head += packets == done
    return head, tail, held, sent_parts, busy_since
