"""The FIFO buffer of the SimPy model. Times are in slots."""

import math
from collections import deque

import simpy
from simpy.events import ProcessGenerator

from sim.processes.logbook import Logbook
from sim.scenario import Scenario


class Buffer:
    """Packets that were made in the same slot are one entry: [that slot, packets].

    `packets` counts all that it holds, one that is partly sent among them. It has not been empty
    since the slot `busy_since`.
    """

    def __init__(self, scenario: Scenario, logbook: Logbook) -> None:
        link = scenario.link
        self.packets = self.busy_since = 0
        self._entries: deque[list[int]] = deque()
        self._parts = link.parts
        self._sent_parts = 0
        self._size = link.buffer
        self._lifetime = link.lifetime or math.inf
        self._is_spread = scenario.timing == "spread"
        self.logbook = logbook

    def put(self, packets: int, made_at: int, now: int) -> None:
        """Those that are too old already, or find the buffer full, are lost."""
        taken = packets if now - made_at < self._lifetime else 0
        if self._size:
            taken = min(taken, self._size - self.packets)
        if taken:
            if not self.packets:
                self.busy_since = now
            self._entries.append([made_at, taken])
            self.packets += taken
        if taken < packets:
            self.logbook.note_lost(made_at, packets - taken)

    def drop_old(self, now: int) -> None:
        """What was already sent of a dropped packet is wasted."""
        entries = self._entries
        while entries and now - entries[0][0] >= self._lifetime:
            made_at, packets = entries.popleft()
            self.packets -= packets
            self._sent_parts = 0
            self.logbook.note_lost(made_at, packets)

    def give_up(self) -> None:
        """All that it holds are lost."""
        while self._entries:
            self.logbook.note_lost(*self._entries.popleft())
        self.packets = 0

    def leave_out(self) -> None:
        """All that it holds count neither as sent nor as lost."""
        self._entries.clear()
        self.packets = self._sent_parts = 0

    def oldest(self, now: int) -> int:
        """The age of the first packet; 0 if there is none."""
        return now - self._entries[0][0] if self._entries else 0

    def made_after(self, slot: int) -> int:
        """The packets that it holds of those made after that slot."""
        entries = self._entries
        if not entries or entries[0][0] > slot:
            return self.packets
        young = 0
        for made_at, packets in reversed(entries):
            if made_at <= slot:
                break
            young += packets
        return young

    def transmit(self, env: simpy.Environment, rate: int, slots: int) -> ProcessGenerator:
        """Send from now on. Unless packets join meanwhile, that needs one event, not one a slot."""
        while slots:
            at_once = 1 if self._is_spread else slots
            self.send(rate, int(env.now), at_once)
            yield env.timeout(at_once)
            slots -= at_once

    def send(self, rate: int, start: int, slots: int) -> None:
        """Up to `rate` parts in each of `slots` slots. A packet leaves with its last part."""
        entries, parts = self._entries, self._parts
        may_drop = self._lifetime < math.inf
        for now in range(start, start + slots):
            if may_drop:
                self.drop_old(now)
            room = rate
            while room and entries:
                made_at, packets = head = entries[0]
                waiting = packets * parts - self._sent_parts
                sent = room if room < waiting else waiting  # spares a call of min()
                room -= sent
                done, self._sent_parts = divmod(self._sent_parts + sent, parts)
                if done:
                    self.logbook.note_sent(made_at, now + 1 - made_at, done)
                    self.packets -= done
                    head[1] -= done
                if done == packets:
                    entries.popleft()
            if not entries:
                break
