"""The compiled steps of `GeneralQueue`, for any number of radios.

As a slot starts, packets that have grown too old leave, then new ones join, and then a radio senses
or sends. Packets that were made in the same slot are one entry of its buffer. All times are in
slots. The steps share this file because numba renews its cache file by file. Unsigned indices spare
it a test for a negative one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from sim.fast.channels import Stops
from sim.fast.sampling import Block
from sim.support.compiled import inlined_kernel, lean_kernel
from sim.support.numeric import Bools, Floats, Ints

uint64: Any = np.uint64

LOST = -1
"""In place of a delay."""

HEAD, TAIL, HELD, SENT_PARTS, BUSY_SINCE = range(5)
"""The columns of `Buffers.state`. `SENT_PARTS` are those of the first packet."""
SENSED, IDLE, USABLE, BACKLOG = range(4)
"""The columns of `Log.periods`. `Receivers.state` has the first three."""
LOST_PACKETS, ROWS, COLLIDED = range(3)
"""The entries of `Log.totals`."""
WORD = 16
"""A set of channels is a row of words, in which bit n of word w stands for channel w·WORD + n."""
_BITS_SET = np.bitwise_count(np.arange(1 << WORD)).astype(np.int8)


class Rules(NamedTuple):
    """A packet is dropped at the age `lifetime`. Whatever is left, the run ends at `last_slot`."""

    slots: int
    parts: int
    buffer: int
    lifetime: int
    is_spread: bool
    is_held: bool
    is_contention: bool
    is_parallel: bool
    measured_from: int
    arrivals_end: int
    last_slot: int


class Buffers(NamedTuple):
    """Each has a row for each radio.

    `entries[radio]` is a ring of (slot made, packets), whose length is a power of 2.
    `not_joined[radio, u]` is the packets made in slot u of a period that have yet to join.
    """

    state: Ints
    entries: Ints
    not_joined: Ints


class Log(NamedTuple):
    """`counts` is the histogram of delays, and `periods[radio, t]` what period t found.

    `rows` takes (radio, slot made, delay, packets). It and `periods` are empty if nobody asks.
    """

    counts: Ints
    totals: Ints
    periods: Ints
    rows: Ints


class Air(NamedTuple):
    """A block of periods, channel by channel. `rate[t]` is the parts that a channel carries a slot.

    `reads_idle[r, t, n]` is what radio r would read on channel n, and `misses[r, t, n]` what it
    would while another radio sends there. `picks[r, t]` shuffle its order. Where these are the same
    for all radios there is only r = 0. The last two are empty if the link has no use for them.
    """

    rate: Ints
    is_idle: Bools
    reads_idle: Bools
    misses: Bools
    picks: Floats


class Receivers(NamedTuple):
    """Each radio's sensing `order`, and, if it `reorders`, the channels `found` idle or `busy`.

    `stops` is the policy, with a last row for k = W. The radios that are still `sensing`, and those
    that are `ready` to send, are listed. The rest are sets of channels: those that each radio
    `sends_on` once it stops, and the `usable` among them; and, in this slot, those that are `taken`
    by some radio, and the idle ones on which radios `clash`.
    """

    stops: Bools
    reorders: bool
    state: Ints
    order: Ints
    found: Ints
    busy: Ints
    sensing: Ints
    ready: Ints
    sends_on: Ints
    usable: Ints
    taken: Ints
    clash: Ints


@lean_kernel
def run_from_stops(
    rules: Rules,
    buffers: Buffers,
    log: Log,
    rng: Generator,
    start: int,
    arrivals: Block,
    lots: Floats,
    leaves: Block,
    stops: Stops,
) -> int:
    """One radio uses each period, and where its sensing stops is drawn already, as `leaves`.

    Runs the periods from the slot `start`, and returns how many: fewer if the run is over.
    """
    radios = len(buffers.state)
    for period in range(len(arrivals)):
        first = start + period * rules.slots
        if not _start_period(rules, buffers, log, rng, first, arrivals, period):
            return period
        owner = 0
        if radios > 1:
            owner = _owner(rules, buffers, first, lots[period])
            if rules.is_spread:
                for radio in range(radios):
                    if radio != owner:
                        _use_period(rules, buffers, log, radio, first, 0, 0)
        leaf = uint64(leaves[period])
        _use_period(rules, buffers, log, owner, first, stops.sensed[leaf], stops.rate[leaf])
        if len(log.periods):
            row = log.periods[owner, period]
            row[SENSED], row[IDLE] = stops.sensed[leaf], stops.idle[leaf]
            row[USABLE] = stops.usable[leaf]
    return len(arrivals)


@lean_kernel
def run_sensing(
    rules: Rules,
    buffers: Buffers,
    log: Log,
    rng: Generator,
    start: int,
    arrivals: Block,
    lots: Floats,
    rows: Block,
    air: Air,
    receivers: Receivers,
) -> int:
    """As `run_from_stops`, where sensing depends on who senses, or on what the others send.

    `rows` gives each period's row in `air`.
    """
    keeps_readings = receivers.reorders or len(log.periods) > 0
    # Otherwise a radio without packets would leave no trace of its sensing.
    all_sense = keeps_readings or rules.is_spread or len(air.picks) > 0
    radios = len(buffers.state)
    for period in range(len(arrivals)):
        first = start + period * rules.slots
        if not _start_period(rules, buffers, log, rng, first, arrivals, period):
            return period
        low, high = 0, radios
        if not rules.is_parallel:
            low = _owner(rules, buffers, first, lots[period])
            high = low + 1
        sensing = 0
        for radio in range(low, high):
            for column in range(3):
                receivers.state[radio, column] = 0
            for word in range(len(receivers.taken)):
                receivers.sends_on[radio, word] = receivers.usable[radio, word] = 0
            receivers.sensing[uint64(sensing)] = radio
            sensing += all_sense | (buffers.state[radio, HELD] > 0)
        if receivers.stops[0, 0]:
            sensing = 0
        row = uint64(rows[period])
        _share_period(rules, buffers, log, first, air, row, receivers, sensing)
        if keeps_readings:
            for radio in range(low, high):
                _end_sensing(log, period, receivers, radio)
    return len(arrivals)


# A radio's buffer.


@inlined_kernel
def _note(rules: Rules, log: Log, radio: int, made: int, delay: int, packets: int) -> None:
    """Packets have left, or been lost."""
    if made < rules.measured_from:
        return
    if delay == LOST:
        log.totals[LOST_PACKETS] += packets
    else:
        log.counts[uint64(delay)] += packets
    if len(log.rows) and packets:
        row = log.rows[log.totals[ROWS]]
        row[0], row[1], row[2], row[3] = radio, made, delay, packets
        log.totals[ROWS] += 1


@inlined_kernel
def _drop_old(rules: Rules, buffers: Buffers, log: Log, radio: int, now: int) -> None:
    state, entries = buffers.state[radio], buffers.entries[radio]
    while state[HELD]:
        entry = entries[uint64(state[HEAD] & (len(entries) - 1))]
        if now - entry[0] < rules.lifetime:
            break
        _note(rules, log, radio, entry[0], LOST, entry[1])
        state[HELD] -= entry[1]
        state[HEAD] += 1
        state[SENT_PARTS] = 0


@inlined_kernel
def _put(
    rules: Rules, buffers: Buffers, log: Log, radio: int, made: int, now: int, offered: int
) -> None:
    """Those that are too old already, or find the buffer full, are lost."""
    state, entries = buffers.state[radio], buffers.entries[radio]
    held = state[HELD]
    taken = min(offered, rules.buffer - held) if now - made < rules.lifetime else 0
    # Written even if none is taken, since a branch that depends on chance costs more.
    entry = entries[uint64(state[TAIL] & (len(entries) - 1))]
    entry[0], entry[1] = made, taken
    state[TAIL] += taken > 0
    state[HELD] = held + taken
    state[BUSY_SINCE] = state[BUSY_SINCE] if held else now
    if taken < offered:
        _note(rules, log, radio, made, LOST, offered - taken)


@inlined_kernel
def _join(
    rules: Rules, buffers: Buffers, log: Log, radio: int, slot: int, made: int, now: int
) -> None:
    """The packets made in this `slot` of a period, at the time `made`, reach the buffer."""
    offered = buffers.not_joined[radio, slot]
    buffers.not_joined[radio, slot] = 0
    _put(rules, buffers, log, radio, made, now, offered)


@inlined_kernel
def _send(rules: Rules, buffers: Buffers, log: Log, radio: int, now: int, room: int) -> None:
    """Up to `room` parts, in the slot `now`. A packet leaves with its last part."""
    state, entries = buffers.state[radio], buffers.entries[radio]
    head, held, sent_parts = state[HEAD], state[HELD], state[SENT_PARTS]
    while room and held:
        entry = entries[uint64(head & (len(entries) - 1))]
        made, packets = entry[0], entry[1]
        sent = min(room, packets * rules.parts - sent_parts)
        room -= sent
        done = sent
        if rules.parts > 1:
            done, sent_parts = divmod(sent_parts + sent, rules.parts)
        _note(rules, log, radio, made, now + 1 - made, done)
        held -= done
        entry[1] = packets - done
        head += packets == done
    state[HEAD], state[HELD], state[SENT_PARTS] = head, held, sent_parts


@inlined_kernel
def _start_slot(rules: Rules, buffers: Buffers, log: Log, radio: int, now: int, slot: int) -> None:
    """Any slot but a period's first."""
    if rules.lifetime <= now:
        _drop_old(rules, buffers, log, radio, now)
    if rules.is_spread:
        _join(rules, buffers, log, radio, slot - 1, now - 1, now)


# A period.


@inlined_kernel
def _start_period(
    rules: Rules, buffers: Buffers, log: Log, rng: Generator, now: int, arrivals: Block, period: int
) -> bool:
    """Every radio's packets join, and its batch is made. It is False if the run is over."""
    slots = rules.slots
    still_out = slots if rules.is_held else int(rules.is_spread)
    waiting = 0
    for radio in range(len(buffers.state)):
        if rules.lifetime <= now:
            _drop_old(rules, buffers, log, radio, now)
        for slot in range(slots - still_out, slots):
            _join(rules, buffers, log, radio, slot, now - slots + slot, now)
        backlog = buffers.state[radio, HELD]
        waiting += backlog
        if len(log.periods):
            log.periods[radio, period, BACKLOG] = backlog
        if still_out:
            for _ in range(arrivals[period, radio]):
                buffers.not_joined[radio, uint64(int(rng.random() * slots))] += 1
        else:
            _put(rules, buffers, log, radio, now, now, arrivals[period, radio])
    return now < rules.arrivals_end or (waiting > 0 and now < rules.last_slot)


@inlined_kernel
def _owner(rules: Rules, buffers: Buffers, first: int, lot: float) -> int:
    """The radio whose turn it is, or that wins the contention by the uniform number `lot`."""
    radios = len(buffers.state)
    if not rules.is_contention:
        return first // rules.slots % radios
    rivals = 0
    for radio in range(radios):
        rivals += buffers.state[radio, HELD] > 0
    if not rivals:
        return int(lot * radios)
    place = int(lot * rivals)
    winner = passed = 0
    for radio in range(radios):
        passed += buffers.state[radio, HELD] > 0
        winner += passed <= place
    return winner


@inlined_kernel
def _use_period(
    rules: Rules, buffers: Buffers, log: Log, radio: int, first: int, sensed: int, room: int
) -> None:
    """A radio that meets no other senses for so many slots, and then sends `room` parts a slot."""
    if rules.is_spread:
        for slot in range(rules.slots):
            if slot:
                _start_slot(rules, buffers, log, radio, first + slot, slot)
            if slot >= sensed:
                _send(rules, buffers, log, radio, first + slot, room)
        return
    # No packet joins, so only the slots in which something can be sent matter.
    for now in range(first + sensed, first + rules.slots):
        if not (room and buffers.state[radio, HELD]):
            break
        if rules.lifetime <= now:
            _drop_old(rules, buffers, log, radio, now)
        _send(rules, buffers, log, radio, now, room)


# Radios that sense channel by channel.


@inlined_kernel
def _share_period(
    rules: Rules,
    buffers: Buffers,
    log: Log,
    first: int,
    air: Air,
    t: int,
    receivers: Receivers,
    sensing: int,
) -> None:
    """The first `sensing` radios of `receivers.sensing` go through a period, whose row is `t`.

    A radio is written to a list whether it belongs there or not, and kept only if the list's count
    then grows, since a branch that depends on chance costs more.
    """
    rate = air.rate[t]
    ready = 0
    for slot in range(rules.slots):
        now = first + slot
        if slot and (rules.is_spread or rules.lifetime <= now):
            for radio in range(len(buffers.state)):
                _start_slot(rules, buffers, log, radio, now, slot)

        collided = _occupy(buffers, receivers, ready)
        if rules.measured_from <= first < rules.arrivals_end:
            log.totals[COLLIDED] += collided

        still_ready = 0
        for index in range(ready):
            radio = uint64(receivers.ready[index])
            _send(rules, buffers, log, radio, now, _clear(receivers, radio) * rate)
            receivers.ready[uint64(still_ready)] = radio
            still_ready += rules.is_spread | (buffers.state[radio, HELD] > 0)
        ready = still_ready

        still_sensing = 0
        for index in range(sensing):
            radio = uint64(receivers.sensing[index])
            has_stopped = _sense(air, t, receivers, radio, slot)
            receivers.sensing[uint64(still_sensing)] = receivers.ready[uint64(ready)] = radio
            still_sensing += not has_stopped
            ready += has_stopped
        sensing = still_sensing
        if not (sensing or ready or rules.is_spread):
            break


@inlined_kernel
def _occupy(buffers: Buffers, receivers: Receivers, ready: int) -> int:
    """Each ready radio with packets takes its channels. Returns how many idle ones have a clash."""
    clashes = 0
    for word in range(len(receivers.taken)):
        taken = clash = 0
        for index in range(ready):
            radio = uint64(receivers.ready[index])
            if buffers.state[radio, HELD]:
                clash |= taken & receivers.usable[radio, word]
                taken |= receivers.sends_on[radio, word]
        receivers.taken[word], receivers.clash[word] = taken, clash
        clashes += _BITS_SET[uint64(clash)]
    return clashes


@inlined_kernel
def _clear(receivers: Receivers, radio: int) -> int:
    """Of the channels on which it sends, how many carry its packets."""
    clear = 0
    for word in range(len(receivers.taken)):
        clear += _BITS_SET[uint64(receivers.usable[radio, word] & ~receivers.clash[word])]
    return clear


@inlined_kernel
def _sense(air: Air, t: int, receivers: Receivers, radio: int, slot: int) -> bool:
    """One more channel. Returns whether the radio then stops."""
    order = receivers.order[radio]
    idle = receivers.state[radio, IDLE]
    if len(air.picks):
        pick = air.picks[radio if len(air.picks) > 1 else uint64(0), t, slot]
        other = uint64(slot + int(pick * (len(order) - slot)))
        order[slot], order[other] = order[other], order[slot]
    channel = uint64(order[slot])
    own = radio if len(air.reads_idle) > 1 else uint64(0)
    word, bit = channel // uint64(WORD), 1 << np.int64(channel % uint64(WORD))
    is_taken = (receivers.taken[word] & bit) > 0
    reads_idle = air.reads_idle[own, t, channel] & (not is_taken)
    if len(air.misses):
        reads_idle |= air.misses[own, t, channel] & is_taken
    if receivers.reorders:
        receivers.found[radio, uint64(idle)] = receivers.busy[radio, uint64(slot - idle)] = channel
    idle += reads_idle
    is_usable = reads_idle & air.is_idle[t, channel]
    receivers.sends_on[radio, word] |= bit * reads_idle
    receivers.usable[radio, word] |= bit * is_usable
    receivers.state[radio, USABLE] += is_usable
    receivers.state[radio, SENSED], receivers.state[radio, IDLE] = slot + 1, idle
    return receivers.stops[slot + 1, uint64(idle)]


@inlined_kernel
def _end_sensing(log: Log, period: int, receivers: Receivers, radio: int) -> None:
    """Log the period, and put those that read idle first, if that is the link's order."""
    sensed, idle = receivers.state[radio, SENSED], receivers.state[radio, IDLE]
    order, found = receivers.order[radio], receivers.found[radio]
    if len(log.periods):
        for column in range(3):
            log.periods[radio, period, column] = receivers.state[radio, column]
    if receivers.reorders:
        not_sensed = len(order) - sensed
        for index in range(idle):
            order[index] = found[index]
        for index in range(not_sensed):
            order[idle + index] = order[sensed + index]
        for index in range(sensed - idle):
            order[idle + not_sensed + index] = receivers.busy[radio, index]
