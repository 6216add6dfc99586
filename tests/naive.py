"""A slow simulator, packet by packet, written from docs/model.md. It shares no code with dsaq."""

import math
import random
from collections import deque

import numpy as np


def shares_late(config, periods, delays, batches=20):
    """The share of packets later than each delay, and its standard error. For on/off sources."""
    link, traffic, rng = config["link"], config["arrivals"], random.Random(1)
    stops, slots = config["policies"][0]["thresholds"], link["slots"]
    radios = [Radio(link, traffic, number, rng) for number in range(link.get("radios", 1))]
    late, offered = np.zeros((batches, len(delays))), np.zeros(batches)
    for period, is_idle in zip(range(periods), channel_states(link, rng), strict=False):
        for radio in radios:
            radio.make(period * slots)
            radio.start_slot(period * slots)
        users = radios
        if link.get("access") == "turns":
            users = [radios[period % len(radios)]]
        elif link.get("access") == "contention":
            users = [rng.choice([radio for radio in radios if radio.queue] or radios)]
        for radio in users:
            radio.start_sensing()
        for now in range(period * slots, (period + 1) * slots):
            for radio in radios:
                radio.start_slot(now)
            senders = [radio for radio in users if radio.has_stopped(stops) and radio.queue]
            taken = [channel for radio in senders for channel in radio.found]
            for radio in users:
                if not radio.has_stopped(stops):
                    radio.sense(is_idle, taken)
            for radio in senders:
                radio.send(now, sum(is_idle[n] and taken.count(n) == 1 for n in radio.found))
        if (period + 1) % (periods // batches) == 0:
            seen = np.array([delay for radio in radios for delay in radio.delays])
            batch = period // (periods // batches)
            late[batch], offered[batch] = [(seen > d * slots).sum() for d in delays], len(seen)
            for radio in radios:
                radio.delays.clear()
    shares = late / offered[:, None]
    return late.sum(axis=0) / offered.sum(), shares.std(axis=0, ddof=1) / math.sqrt(batches)


def channel_states(link, rng):
    regimes, regime, channels = link.get("regimes"), 0, link["channels"]
    is_idle = [True] * channels
    while True:
        p_idle = np.broadcast_to(link["p_idle"], channels).tolist()
        if regimes:
            regime = int(rng.random() > regimes["transition"][regime][0])
            p_idle = [regimes["p_idle"][regime]] * channels
        is_idle = [
            was if rng.random() < link.get("memory", 0) else rng.random() < p
            for was, p in zip(is_idle, p_idle, strict=True)
        ]
        yield is_idle


def spell_lengths(mean, alpha, rng):
    if alpha:  # P(L > n) = (1 + n/b)^−α, with the b that gives the mean
        scales = np.linspace(0.1, 40, 4000)
        means = ((1 + np.arange(3000) / scales[:, None]) ** -alpha).sum(axis=1)
        scale = float(np.interp(mean, means, scales))
    while True:
        if alpha:
            yield math.ceil(scale * (rng.random() ** (-1 / alpha) - 1))
        else:
            yield math.ceil(math.log(rng.random()) / math.log(1 - 1 / mean))


def on_and_off(traffic, rng):
    lengths = [
        spell_lengths(traffic[k], traffic.get("pareto"), rng) for k in ("mean_off", "mean_on")
    ]
    for off, on in zip(*lengths, strict=False):
        yield from [0] * off + [1] * on


class Radio:
    def __init__(self, link, traffic, number, rng):
        self.link, self.traffic, self.rng = link, traffic, rng
        self.sources = [on_and_off(traffic, rng) for _ in range(traffic["sources"])]
        channels = link["channels"]
        first = number * channels // link["radios"] if link.get("access") == "parallel" else 0
        self.order = [(first + n) % channels for n in range(channels)]
        self.sensed, self.found, self.delays = [], [], []
        self.coming, self.queue = deque(), deque()
        self.carry = self.progress = 0.0

    def make(self, now):
        mean, slots = self.traffic["rate"] * sum(map(next, self.sources)), self.link["slots"]
        packets = int(mean + self.rng.random())
        if self.traffic.get("batch") == "fluid":
            packets, self.carry = divmod(self.carry + mean, 1)
        elif self.traffic.get("batch") == "poisson":
            packets, time = 0, self.rng.expovariate(1)
            while time < mean:
                packets, time = packets + 1, time + self.rng.expovariate(1)
        timing = self.traffic["timing"]
        for slot in sorted(self.rng.randrange(slots) for _ in range(int(packets))):
            made, joins = {"start": (0, 0), "spread": (slot, slot + 1), "held": (slot, slots)}[
                timing
            ]
            self.coming.append((now + made, now + joins))

    def start_slot(self, now):
        lifetime = self.link.get("drop_after", math.inf) * self.link["slots"]
        while self.queue and now - self.queue[0] >= lifetime:
            self.queue.popleft()
            self.progress = 0.0
            self.delays.append(math.inf)
        while self.coming and self.coming[0][1] <= now:
            made, _ = self.coming.popleft()
            if len(self.queue) < self.link.get("buffer", math.inf) and now - made < lifetime:
                self.queue.append(made)
            else:
                self.delays.append(math.inf)

    def start_sensing(self):
        if self.link.get("order") == "random":
            self.rng.shuffle(self.order)
        elif self.link.get("order") == "last_idle_first":
            self.order.sort(key=lambda n: -1 if n in self.found else n in self.sensed)
        self.sensed, self.found = [], []

    def has_stopped(self, stops):
        return len(self.sensed) == len(stops) or len(self.found) >= stops[len(self.sensed)]

    def sense(self, is_idle, taken):
        channel, errors = self.order[len(self.sensed)], self.link.get("sensing", {})
        is_free = is_idle[channel] and channel not in taken
        is_wrong = self.rng.random() < errors.get(
            "false_alarm" if is_free else "missed_detection", 0
        )
        self.sensed.append(channel)
        if is_free != is_wrong:
            self.found.append(channel)

    def send(self, now, channels):
        self.progress += channels * self.link.get("packets_per_slot", 1)
        while self.queue and self.progress >= 1:
            self.progress -= 1
            self.delays.append(now + 1 - self.queue.popleft())
        if not self.queue:
            self.progress = 0.0
