"""Finds the packets that were seen before, in a stream of blocks. A key of 0 matches nothing."""

from dataclasses import dataclass, field

import numpy as np

from sim.support.numeric import Bools, Floats, Ints

_MOST_HELD = 1 << 16
"""Packets remembered from earlier blocks, so that a fast link takes no longer to read."""


class Repeats:
    """Whether the same key came within `window` seconds before."""

    def __init__(self, window: float) -> None:
        self._window = window
        self._keys: Ints = np.zeros(0, dtype=np.int64)
        self._times: Floats = np.zeros(0)

    def among(self, keys: Ints, times: Floats) -> Bools:
        held = len(self._keys)
        keys = np.concatenate([self._keys, keys])
        times = np.concatenate([self._times, times])
        order = np.argsort(keys, kind="stable")
        is_repeat = np.zeros(len(keys), dtype=bool)
        is_close = np.abs(np.diff(times[order])) <= self._window
        is_repeat[order[1:]] = (np.diff(keys[order]) == 0) & is_close
        is_recent = (keys != 0) & _is_recent(times, self._window)
        self._keys = keys[is_recent]
        self._times = times[is_recent]
        return (is_repeat & (keys != 0))[held:]


@dataclass(slots=True)
class _Originals:
    """The times of the packets with one content, and how many of them each place has seen."""

    times: list[float] = field(default_factory=list)
    seen: dict[int, int] = field(default_factory=dict)


class Copies:
    """Whether the same content was at another place, within `window` seconds.

    Each place shows a packet once. So what comes again at the same place is a new packet, as a
    retransmission is, and has copies of its own.
    """

    def __init__(self, window: float) -> None:
        self._window = window
        self._followed: dict[int, _Originals] = {}
        self._contents: Ints = np.zeros(0, dtype=np.int64)
        self._places = self._contents
        self._times: Floats = np.zeros(0)

    def among(self, contents: Ints, places: Ints, times: Floats) -> Bools:
        """Only contents that occur at several places are followed one by one; the rest is held."""
        if not contents.any():
            return np.zeros(len(contents), dtype=bool)
        held = len(self._contents)
        contents = np.concatenate([self._contents, contents])
        places = np.concatenate([self._places, places])
        times = np.concatenate([self._times, times])
        is_followed = self._may_have_copies(contents, places)
        is_copy = np.zeros(len(contents), dtype=bool)
        columns = (column[is_followed].tolist() for column in (contents, places, times))
        is_copy[is_followed] = list(map(self._is_copy, *columns))
        is_held = ~is_followed & (contents != 0) & _is_recent(times, self._window)
        self._contents = contents[is_held]
        self._places = places[is_held]
        self._times = times[is_held]
        now = float(times[-1])
        self._followed = {
            content: originals
            for content, originals in list(self._followed.items())[-_MOST_HELD:]
            if abs(now - originals.times[-1]) <= 2 * self._window
        }
        return is_copy[held:]

    def _may_have_copies(self, contents: Ints, places: Ints) -> Bools:
        if not self._followed and (places == places[0]).all():
            return np.zeros(len(contents), dtype=bool)
        order = np.argsort(contents)
        has_moved = (np.diff(contents[order]) == 0) & (np.diff(places[order]) != 0)
        followed = np.fromiter(self._followed, np.int64, len(self._followed))
        shared = np.concatenate([contents[order[1:][has_moved]], followed])
        return np.isin(contents, shared) & (contents != 0)

    def _is_copy(self, content: int, place: int, time: float) -> bool:
        originals = self._followed.get(content)
        if originals is None:
            self._followed[content] = _Originals([time], {place: 1})
            return False
        times = originals.times
        unseen = originals.seen.get(place, 0)
        while unseen < len(times) and abs(time - times[unseen]) > self._window:
            unseen += 1
        originals.seen[place] = unseen + 1
        if unseen < len(times):
            return True
        times.append(time)
        return False


def _is_recent(times: Floats, window: float) -> Bools:
    """Twice the window, since a capture of several interfaces is a little out of order."""
    is_recent = np.abs(times - times[-1:]) <= 2 * window
    is_recent[:-_MOST_HELD] = False
    return is_recent
