"""The diagram that opens docs/model.md: two periods, drawn from the SimPy model's own log."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from sim import Link, Policy, Scenario, simpy_model
from sim.support.numeric import Ints

CHANNEL_STATES = [[0, 1, 0, 0], [1, 1, 0, 1]]
SCENARIO = Scenario(
    Link(channels=4, p_idle=0.5, slots=6),
    Policy.from_thresholds([1, 2, 2, 2]),
    arrivals=[5, 2],
    periods=2,
    channel_states=CHANNEL_STATES,
)
FOLLOWED = 5
"""The packet whose delay is marked, counted from 1."""

_SLOTS = SCENARIO.link.slots
_BLUE, _, _GREEN, _RED, *_ = sns.color_palette("colorblind")
_ROWS = {"Arrivals": 4.45, "Radio": 2.9, "Buffer": 1.15, "Delay": 0.05}
"""The height of each row's middle."""


@dataclass(frozen=True)
class Period:
    start: int
    arrivals: int
    sensed: int
    idle: int


@dataclass(frozen=True)
class Packet:
    """`made` and `sent` are times in slots: its period's start, and the end of its own slot."""

    number: int
    made: int
    sent: int


class Log:
    """A `Recorder` that keeps everything."""

    def __init__(self) -> None:
        self.of_periods: list[Period] = []
        self.of_packets: list[Packet] = []

    def periods(self, period: Ints, arrivals: Ints, sensed: Ints, idle: Ints) -> None:
        self.of_periods += map(Period, period * _SLOTS, arrivals, sensed, idle)

    def packets(self, arrival_period: Ints, delay_slots: Ints, count: Ints) -> None:
        starts = arrival_period.repeat(count) * _SLOTS
        for made, delay in zip(starts, delay_slots.repeat(count), strict=True):
            self.of_packets.append(Packet(len(self.of_packets) + 1, made, made + delay))


def simulated() -> Log:
    log = Log()
    simpy_model.simulate(SCENARIO, log)
    return log


def draw(path: Path) -> None:
    log = simulated()
    end = len(log.of_periods) * _SLOTS
    figure = Figure(figsize=(7.2, 3.9), layout="constrained")
    ax = figure.subplots()
    for number, period in enumerate(log.of_periods):
        ax.axvline(period.start, color="0.75", linewidth=0.8, zorder=0)
        title = f"period {number + 1}: K = {_SLOTS} slots"
        ax.text(period.start + _SLOTS / 2, 5.2, title, ha="center", weight="bold")
        _arrivals(ax, period, log.of_packets)
        _sensing(ax, period, CHANNEL_STATES[number])
        _sending(ax, period, log.of_packets)
    ax.axvline(end, color="0.75", linewidth=0.8, zorder=0)
    _buffer(ax, log.of_packets, end)
    _delay(ax, log.of_packets[FOLLOWED - 1])
    ax.set(xlim=(-0.15, end + 0.15), ylim=(-0.3, 5.55), xticks=range(end + 1))
    ax.set_xlabel("time (slots)")
    ax.set_yticks(list(_ROWS.values()), list(_ROWS), weight="bold")
    ax.tick_params(axis="y", length=0)
    sns.despine(ax=ax, left=True)
    figure.savefig(path, dpi=200)


def _packet(ax: Axes, packet: Packet, x: float, y: float) -> None:
    colour = _RED if packet.number == FOLLOWED else _BLUE
    ax.plot(x, y, "o", color=colour, markersize=13)
    ax.text(x, y - 0.01, str(packet.number), color="white", ha="center", va="center", size=9)


def _slot(ax: Axes, start: int, colour: object) -> None:
    corner = (start, _ROWS["Radio"] - 0.45)
    ax.add_patch(Rectangle(corner, 1, 0.9, facecolor=colour, edgecolor="0.35", linewidth=0.7))


def _arrivals(ax: Axes, period: Period, packets: list[Packet]) -> None:
    y = _ROWS["Arrivals"]
    batch = [packet for packet in packets if packet.made == period.start]
    for place, packet in enumerate(batch):
        _packet(ax, packet, period.start + 0.3 + 0.42 * place, y)
    words = f"a batch of A = {period.arrivals}"
    ax.text(period.start + 0.25 + 0.42 * len(batch), y, words, va="center", size=9)


def _sensing(ax: Axes, period: Period, is_idle: list[int]) -> None:
    y = _ROWS["Radio"]
    for channel in range(period.sensed):
        state, colour = ("idle", (*_GREEN, 0.35)) if is_idle[channel] else ("busy", "0.88")
        _slot(ax, period.start + channel, colour)
        words = f"ch. {channel + 1}\n{state}"
        ax.text(period.start + channel + 0.5, y, words, ha="center", va="center", size=9)
    stop = period.start + period.sensed
    ax.text((period.start + stop) / 2, y - 0.55, "senses", ha="center", va="top", size=9)
    ax.annotate(
        f"stops: k = {period.sensed} sensed, s = {period.idle} idle",
        (stop, y + 0.45),
        (stop, y + 0.85),
        ha="center",
        size=9,
        arrowprops={"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0},
    )


def _sending(ax: Axes, period: Period, packets: list[Packet]) -> None:
    y, stop, end = _ROWS["Radio"], period.start + period.sensed, period.start + _SLOTS
    for slot in range(stop, end):
        _slot(ax, slot, (*_BLUE, 0.12))
        sent = [packet for packet in packets if packet.sent == slot + 1]
        for place, packet in enumerate(sent):
            _packet(ax, packet, slot + 0.5, y + 0.42 * ((len(sent) - 1) / 2 - place))
    words = f"sends {period.idle} a slot"
    ax.text((stop + end) / 2, y - 0.55, words, ha="center", va="top", size=9)


def _buffer(ax: Axes, packets: list[Packet], end: int) -> None:
    held = np.array([sum(p.made <= slot < p.sent for p in packets) for slot in range(end)])
    floor = _ROWS["Buffer"] - 0.45
    heights = floor + 0.9 * held / held.max()
    ax.stairs(heights, range(end + 1), baseline=floor, fill=True, color=(*_BLUE, 0.25))
    for slot in range(end):
        ax.text(slot + 0.5, heights[slot] + 0.05, str(held[slot]), ha="center", size=9)


def _delay(ax: Axes, packet: Packet) -> None:
    y, slots = _ROWS["Delay"], packet.sent - packet.made
    arrow = {"arrowstyle": "<|-|>", "color": _RED, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", (packet.made, y), (packet.sent, y), arrowprops=arrow)
    ax.plot([packet.sent] * 2, [y, _ROWS["Radio"] - 0.9], ":", color=_RED, linewidth=1)
    words = f"packet {packet.number}: {slots} slots, or {slots / _SLOTS:.2f} periods"
    ax.text(packet.made + 0.5, y + 0.12, words, color=_RED)
