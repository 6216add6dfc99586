"""What `solve` can look for. A new key is one entry in `KEYS`."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.config.fields import MAX_DELAY
from analysis.config.load import highest_throughput, load_of
from analysis.config.plan import Plan
from analysis.config.sweep import System
from analysis.coverage import no_buffer_bound
from analysis.errors import InputError, quoted, suggestion
from analysis.readers.quantities import bits, measure, seconds
from analysis.readers.tree import split_keys
from analysis.sizing.axis import Axis
from analysis.wording.notation import Notation
from sim.link import MAX_BUFFER, MAX_CHANNELS, MAX_RADIOS, MAX_SLOTS
from sim.on_off import MAX_SOURCES
from sim.support.numeric import whole_slots
from sim.traffic.pareto import MOST_ALPHA

_ALL_WHOLE_VALUES = 64
_ALL_PARALLEL_RADIOS = 16
_LOADS = (8, 2, 1, 0.85, 0.7, 0.55, 0.4, 0.25, 0.12, 0.04, 1e-3, 1e-12)
"""Those over 1 cost next to nothing where the queue is unstable."""
_TENTHS = [n / 10 for n in range(11)]
_BESIDE_A_JUMP = 1e-7
_MOST_JUMPS, _JUMPS_SAMPLED = 20_000, 64
_OPEN = (True, True)


@dataclass(frozen=True)
class Question:
    """The key that is asked for, in full (as "link.p_idle.1"), on one system of a plan."""

    key: str
    plan: Plan
    system: System

    @property
    def written(self) -> Any:
        """What the config holds at the key; None if nothing."""
        value: Any = self.system
        for part in split_keys(self.key):
            if isinstance(part, str):
                value = getattr(value, part, None)
            elif isinstance(value, list) and part < len(value):
                value = value[part]
            else:
                return None
        return value[0] if isinstance(value, list) and len(value) == 1 else value

    @property
    def is_percentage(self) -> bool:
        """Whether the file has it as one, such as 60%."""
        node = self.plan.document.tree.get(*split_keys(self.key))
        return node is not None and isinstance(node.value, str) and "%" in node.value

    @property
    def timed_deadlines(self) -> list[float]:
        """Those that the config has as times, in seconds."""
        return [seconds(d) for d in self.plan.config.d_max if isinstance(d, str)]


def _as_written(question: Question) -> float:
    value = question.written
    if isinstance(value, str):
        return measure(value)[0]
    return value if isinstance(value, int | float) else math.nan


def _or_else(default: float) -> Callable[[Question], float]:
    return lambda question: default if question.written is None else _as_written(question)


@dataclass(frozen=True)
class Key:
    """All that `solve` knows of one key.

    Attributes
    ----------
    axis : callable
        Its range, its steps and its unit on a system. Samples that the config refuses are left out.
    present : callable
        Its value as the config stands, in the axis's unit; nan if it has no single one.
    replaces : tuple of str
        The keys that say the same thing, and are removed when this one is set.
    also_sets : callable
        From a system and a value, to the other keys that must change with it.
    deadline : callable
        From the question, a value and a deadline of the config, to the deadline there, in periods.
    is_limit : bool
        Whether it is the limit that packets are held to. The system then stays as it is, and the
        tail is sure to fall toward the easy end.
    is_buffer : bool
        Whether that limit is on the backlog, and not on the delay.
    scales_traffic : bool
        Whether the mean traffic is proportional to it.
    """

    axis: Callable[[Question], Axis]
    present: Callable[[Question], float] = _as_written
    replaces: tuple[str, ...] = ()
    also_sets: Callable[[System, float], dict[str, Any]] = lambda system, value: {}
    deadline: Callable[[Question, float, float], float] = lambda question, value, d: d
    is_limit: bool = False
    is_buffer: bool = False
    scales_traffic: bool = False


def _whole_values(low: int, high: int) -> list[float]:
    """Each of the first, since the tail may go up and down among them; then a few up to `high`."""
    last_of_all = min(low + _ALL_WHOLE_VALUES, high)
    far = np.geomspace(last_of_all, high, 16).round().astype(int).tolist()
    return sorted({*range(low, last_of_all), *far})


def _doublings(around: float, below: int, above: int) -> list[float]:
    return (around * 2.0 ** np.arange(-below, above + 1)).tolist()


def _spread(first: float, last: float, count: int) -> list[float]:
    return np.geomspace(first, last, count).tolist()


def _deadlines(question: Question) -> Axis:
    slots = question.system.point.link.slots
    samples = sorted({1 / slots, *_doublings(1, 0, 29), MAX_DELAY})
    return Axis(samples, steps=slots)


def _channels(question: Question) -> Axis:
    link = question.system.point.link
    if lists_channels(question.system):
        most, is_open = link.channels, False
    elif link.has_own_slots:
        most, is_open = min(link.slots, MAX_CHANNELS), False
    else:
        most, is_open = min(max(4 * link.channels, 64), MAX_CHANNELS), True
    return Axis(_whole_values(1, most), steps=1, is_one_way=False, is_open=(False, is_open))


def lists_channels(system: System) -> bool:
    """Whether some key has a value for each channel, so that none can be added."""
    link = system.link
    values = [link.p_idle, link.memory, link.mean_busy]
    if link.regimes:
        values += link.regimes.p_idle
    return any(isinstance(value, list) for value in values)


def _first_channels(system: System, count: float) -> dict[str, Any]:
    """The changes that keep the first `count` of the listed channels."""
    if not lists_channels(system):
        return {}

    def cut(value: Any) -> Any:
        return value[: round(count)] if isinstance(value, list) else value

    link, names = system.link, ("p_idle", "p_idle_margin", "memory", "mean_busy")
    changes = {f"link.{name}": cut(getattr(link, name)) for name in names}
    if link.regimes:
        changes["link.regimes.p_idle"] = [cut(row) for row in link.regimes.p_idle]
    return changes


def _slots(question: Question) -> Axis:
    link = question.system.point.link
    samples = _whole_values(link.channels, min(max(32 * link.slots, 256), MAX_SLOTS))
    return Axis(samples, steps=1, is_one_way=False, is_open=(False, True))


def _sensing_time(question: Question) -> Axis:
    """It matters only through the whole slots that fit in a period."""
    period = question.system.period
    if not period:
        raise InputError("--for link.sensing_time: this needs link.period; set it")
    return replace(_slots(question), factor=period, is_inverse=True, unit="s")


def _packets_per_slot(question: Question) -> Axis:
    around = 2 ** round(math.log2(question.system.point.link.packets_per_slot))
    return Axis(_doublings(around, 12, 6), is_fraction=True, is_log=True, is_open=_OPEN)


def _bit_rate(question: Question) -> Axis:
    """The scan goes by packets a slot, so that these stay simple fractions."""
    system = question.system
    if not (system.period and system.arrivals.packet_size):
        raise InputError(
            "--for link.bit_rate: this needs link.period and arrivals.packet_size; set them"
        )
    factor = bits(system.arrivals.packet_size) * system.point.link.slots / system.period
    return replace(_packets_per_slot(question), factor=factor, unit="bit/s")


def _packet_size(question: Question) -> Axis:
    now = round(bits(question.system.arrivals.packet_size or "200B") / 8)
    sizes = {max(round(size), 1) for size in _doublings(now, 8, 6)}
    return Axis(sorted(sizes, reverse=True), steps=1, unit="B", is_open=(True, min(sizes) > 1))


def _spell(question: Question, axis: Axis) -> Axis:
    """An axis in periods, reported as a time if the config has a time."""
    if isinstance(question.written, str) and question.system.period:
        return replace(axis, factor=question.system.period, unit="s")
    return axis


def _mean_on(question: Question) -> Axis:
    return _spell(question, Axis(_spread(1e5, 1, 16), is_log=True, is_open=(True, False)))


def _mean_off(question: Question) -> Axis:
    return _spell(question, Axis(_spread(1, 1e5, 16), is_log=True, is_open=(False, True)))


def _mean_busy(question: Question) -> Axis:
    """It is reported in periods, however the config has it."""
    axis = Axis(_spread(2000, 1, 12), is_log=True, is_open=(True, False))
    written, period = question.written, question.system.period
    first = written[0] if isinstance(written, list) else written
    if isinstance(first, str) and period:
        return replace(axis, notation=Notation("s", period))
    return axis


def _present_mean_busy(question: Question) -> float:
    if isinstance(question.written, str) and question.system.period:
        return seconds(question.written) / question.system.period
    return _as_written(question)


def _missed_detection(question: Question) -> Axis:
    """A detector that may miss more raises fewer false alarms, so there the least is sought."""
    samples = [1e-4, 0.01, *_TENTHS[1:-1], 0.999]
    sensing = question.system.link.sensing
    if sensing and sensing.snr:
        return Axis([1e-9, 1e-6, *samples], is_one_way=False, is_open=_OPEN)
    return Axis([*reversed(samples), 0], is_open=(True, False))


def _period(question: Question) -> Axis:
    """The tail is a sawtooth: it jumps with the whole slots in a period, and in a deadline."""
    now = question.system.period or 1
    grid = (now * 2.0 ** (np.arange(-12, 21) / 2)).tolist()
    jumps = sorted({*_jumps_of_the_period(question, grid[0], grid[-1])})
    nearest = sorted(jumps, key=lambda jump: abs(math.log(jump / now)))[:_JUMPS_SAMPLED]
    samples = sorted({*grid, *nearest}, reverse=True)
    return Axis(samples, unit="s", is_log=True, is_one_way=False, jumps=jumps, is_open=_OPEN)


def _jumps_of_the_period(question: Question, shortest: float, longest: float) -> Iterator[float]:
    link = question.system.point.link
    stretches = [(link.slots, shortest, longest)]
    if question.system.link.sensing_time:
        slot = seconds(question.system.link.sensing_time)
        counts = range(link.channels, min(math.ceil(longest / slot), _MOST_JUMPS))
        stretches = [(slots, slots * slot, (slots + 1) * slot) for slots in counts]
        for _, start, _ in stretches:
            yield float(f"{start:.14g}")
            yield start * (1 - _BESIDE_A_JUMP)
    for deadline in question.timed_deadlines:
        for slots, start, end in stretches:
            fewest = math.floor(deadline * slots / end) + 1
            most = min(math.floor(deadline * slots / start * (1 + 1e-12)), fewest + _MOST_JUMPS)
            for within in range(fewest, most + 1):
                last = float(f"{deadline * slots / within:.14g}")
                yield last
                yield last * (1 + _BESIDE_A_JUMP)


def _deadline_at_a_period(question: Question, period: float, d: float) -> float:
    """One that was written as a time stays that time."""
    time = d * (question.system.period or math.nan)
    if any(math.isclose(time, own) for own in question.timed_deadlines):
        return float(f"{time / period:.14g}")
    return d


def _traffic(question: Question) -> Axis:
    """For a key that the mean traffic is linear in: the values that give each of `_LOADS`."""
    key, system = question.key, question.system
    now = described(key).present(question)
    if math.isnan(now):
        raise InputError(
            f"--for: the config has no single {key}; name an entry, as in arrivals.rates.0, or "
            "use arrivals.scale"
        )
    if system.arrivals.load is not None and "arrivals.load" not in described(key).replaces:
        raise InputError(
            f"--for {key}: arrivals.load fixes the amount of traffic, whatever this is; solve for "
            "arrivals.load, or remove it with --set arrivals.load=null"
        )
    unit = measure(question.written)[1] if isinstance(question.written, str) else ""
    other = now / 2 if unit else now + 1
    if not unit and now > 1:
        other = 1  # the next one up may be past a limit
    changes: dict[str, Any] = dict.fromkeys(described(key).replaces)
    changes[key] = f"{other}{unit}" if unit else other
    changed = question.plan.grid.varied(system, changes)
    mean, link = system.point.offered, system.point.link
    slope = (changed.point.offered - mean) / (other - now)
    at_load_one = now
    if slope > 0:
        at_load_one += (highest_throughput(link) - mean) / slope
    if at_load_one <= 1e-9 * now:  # the link is overloaded even without this traffic
        at_load_one = now or 1
    samples = [at_load_one * load for load in _LOADS]
    return Axis(samples, unit=unit, is_log=True, is_open=(True, False))


def _present_load(question: Question) -> float:
    point = question.system.point
    return load_of(point.offered, highest_throughput(point.link))


def _whole_traffic(question: Question, most: float = math.inf) -> Axis:
    counts = {min(math.floor(value) + 1, most) for value in _traffic(question).samples}
    return Axis(sorted({1, 2, *counts}, reverse=True), steps=1, is_open=(True, False))


def _sources(question: Question) -> Axis:
    is_chain = question.system.arrivals.mean_on is not None
    return _whole_traffic(question, MAX_SOURCES if is_chain else math.inf)


def _radios(question: Question) -> Axis:
    """As far as the band could carry them. Parallel radios can do better with one more, since that
    moves the channels at which they start.
    """
    link, arrivals = question.system.point.link, question.system.point.arrivals
    is_parallel = link.access == "parallel"
    carried = highest_throughput(link)
    if is_parallel:
        carried = float(link.p_idle.sum()) * link.slots * link.packets_per_slot
    most = MAX_RADIOS
    if question.system.arrivals.load is None:
        overload = _LOADS[0] if link.loses_packets else 1
        most = min(math.floor(overload * carried / arrivals.mean) + 2, most)
    counts = set(np.geomspace(1, most, 8).round().astype(int).tolist())
    if is_parallel:
        counts |= set(range(1, min(link.channels + 1, _ALL_PARALLEL_RADIOS, most) + 1))
    is_open = (most < MAX_RADIOS, False)
    return Axis(sorted(counts, reverse=True), steps=1, is_one_way=not is_parallel, is_open=is_open)


def _backlog_limit(question: Question) -> Axis:
    point = question.system.point
    if error := no_buffer_bound(point.link, point.arrivals):
        raise InputError(
            f"--for buffer: {error}; use --for link.buffer, with a long d_max if only losses matter"
        )
    return Axis([0, *_doublings(1, 0, 40)], steps=1)


def _buffer(question: Question) -> Axis:
    """A larger buffer loses fewer packets, but those that it keeps may make others late."""
    packets_in_time = highest_throughput(question.system.point.link) * question.plan.d_max[-1]
    largest = min(max(16 * packets_in_time, 256), MAX_BUFFER / 2)
    samples = [2**power for power in range(math.ceil(math.log2(largest)) + 1)]
    return Axis(
        samples, steps=1, is_log=True, is_one_way=False, is_open=(False, True), levels_off=True
    )


def _drop_after(question: Question) -> Axis:
    """The tail is lowest near the deadline: sooner wastes packets, and later wastes slots."""
    slots, period = question.system.point.link.slots, question.system.period
    ages = [age for d in question.plan.d_max for age in _doublings(d, 2, 4)]
    counts = sorted({1, *(max(whole_slots(age, slots), 1) for age in ages)})
    samples = [count / slots for count in counts]
    axis = Axis(samples, steps=slots, is_one_way=False, is_open=(False, True))
    if question.written is None and question.timed_deadlines and period:
        return replace(axis, notation=Notation("s", period))
    return _spell(question, axis)


def _fixed(samples: list[float], **traits: Any) -> Callable[[Question], Axis]:
    return lambda question: Axis(samples, **traits)


KEYS = {
    "d_max": Key(_deadlines, deadline=lambda question, value, d: value, is_limit=True),
    "buffer": Key(_backlog_limit, is_limit=True, is_buffer=True),
    "link.channels": Key(_channels, also_sets=_first_channels),
    "link.slots": Key(
        _slots, lambda question: question.system.point.link.slots, ("link.sensing_time",)
    ),
    "link.sensing_time": Key(_sensing_time, replaces=("link.slots",)),
    "link.packets_per_slot": Key(
        _packets_per_slot,
        lambda question: question.system.point.link.packets_per_slot,
        ("link.bit_rate",),
    ),
    "link.bit_rate": Key(_bit_rate, replaces=("link.packets_per_slot",)),
    "link.period": Key(
        _period, lambda question: question.system.period or math.nan, deadline=_deadline_at_a_period
    ),
    "link.buffer": Key(_buffer),
    "link.drop_after": Key(_drop_after),
    "link.radios": Key(_radios, _or_else(1)),
    "link.p_idle": Key(_fixed(_TENTHS)),
    "link.memory": Key(
        _fixed([0.9999, 0.999, 0.99, 0.95, *_TENTHS[-2::-1]], is_open=(True, False)),
        _or_else(0.0),
        ("link.mean_busy",),
    ),
    "link.mean_busy": Key(_mean_busy, _present_mean_busy, ("link.memory",)),
    "link.regimes.p_idle": Key(_fixed(_TENTHS)),
    "link.regimes.packets_per_slot": Key(_packets_per_slot),
    "link.sensing.false_alarm": Key(_fixed(_TENTHS[::-1]), _or_else(0.0)),
    "link.sensing.missed_detection": Key(_missed_detection, _or_else(0.0)),
    "link.sensing.snr": Key(
        _fixed([-60, -45, *range(-30, 1, 5), 10, 30], unit="dB", is_open=_OPEN)
    ),
    "link.sensing.sample_rate": Key(
        _fixed(_spread(1, 1e12, 13), is_log=True, is_open=_OPEN, notation=Notation("Hz"))
    ),
    "arrivals.scale": Key(
        _traffic,
        lambda question: question.system.point.scale,
        ("arrivals.load",),
        scales_traffic=True,
    ),
    "arrivals.load": Key(
        _fixed(list(_LOADS), is_log=True, is_open=(True, False)),
        _present_load,
        ("arrivals.scale",),
        scales_traffic=True,
    ),
    "arrivals.rate": Key(_traffic, scales_traffic=True),
    "arrivals.rates": Key(_traffic),
    "arrivals.batch_step": Key(_whole_traffic),
    "arrivals.sources": Key(_sources, _or_else(1)),
    "arrivals.packet_size": Key(_packet_size),
    "arrivals.mean_on": Key(_mean_on),
    "arrivals.mean_off": Key(_mean_off),
    "arrivals.pareto": Key(
        _fixed([1.05, 1.1, 1.2, 1.4, 1.7, 2, 3, 5, 10, MOST_ALPHA], is_open=(True, False))
    ),
}


def described(key: str) -> Key:
    """The entry of `KEYS` for a checked key, which may name an entry of a list."""
    return KEYS[_without_indices(key)]


def checked_key(text: str) -> str:
    """The key in its usual spelling. Raises `InputError` if it cannot be solved for."""
    key = ".".join(map(str, split_keys(text)))
    name = _without_indices(key)
    if name in KEYS and (name == key or not KEYS[name].is_limit):
        return key
    cure = suggestion(key, KEYS)
    if "transition" in key:
        cure = "a row of a chain must sum to 1, so sweep whole matrices instead"
    raise InputError(f"--for: {quoted(text)} is not a number that can be solved for: {cure}")


def _without_indices(key: str) -> str:
    return re.sub(r"(\.[0-9]+)+$", "", key)
