"""What a recording's own times say: how far apart its scans are, and where it pauses."""

import numpy as np

from analysis.readers.cells import DAY
from sim.support.numeric import Bools, Floats

_LEAST_PAUSE = 2.5
_SURE_PAUSE = 5.0
"""In usual steps of the clock. Between the two, it depends on how much the steps vary."""
_SCANS_IN_A_SLOW_TICK = 3


class Timeline:
    """The times of a recording's scans.

    A clock may be coarse, so that many scans share a time. Then the spacing is measured from one
    tick to another, since the first and the last tick are only partly recorded.

    Parameters
    ----------
    times : array, shape (scans,)
        nan where unknown.
    has_unit : bool
        Whether they are in seconds. If not, they show only the pauses.

    Attributes
    ----------
    restarts : bool array, shape (scans,)
        Whether a scan follows a pause, or a clock that was set back.
    interval : float or None
        The mean seconds from one scan to the next, without the pauses.
    """

    def __init__(self, times: Floats, has_unit: bool = True) -> None:
        self._has_unit = has_unit
        self._known = np.flatnonzero(np.isfinite(times))
        steps = np.diff(times[self._known])
        if has_unit and times[self._known].max(initial=0) < DAY:  # times of day, through midnight
            steps[steps < -DAY / 2] += DAY
        self._is_backwards = bool((steps < 0).sum() > max(9 * (steps > 0).sum(), 2))
        if self._is_backwards:
            steps = -steps
        self._is_coarse = bool((steps == 0).sum() > 0.1 * len(steps))
        self._steps = steps
        self._is_break = np.zeros(len(steps), dtype=bool)
        self._spacing = None
        if (steps > 0).any():
            self._find_breaks()
            self._spacing = self._mean_spacing()
        self.restarts: Bools = np.zeros(len(times), dtype=bool)
        self.restarts[self._known[1:][self._is_break]] = True
        self.interval = None
        if has_unit and self._spacing:
            self.interval = float(f"{self._spacing:.4g}")

    def elapsed(self, interval: float | None, fallback: float | None) -> Floats | None:
        """The seconds from the first scan to each, which never fall; None if nothing tells them.

        They go by `interval` if there is one, else by the times, and else by `fallback`. Where
        the clock is set back, they go on from where they were.
        """
        scans = np.arange(len(self.restarts))
        if not interval and self._has_unit and (self._steps > 0).any():
            spacing = self._spacing or 0
            steps = np.where(self._is_break & (self._steps < 0), spacing, self._steps)
            seconds = np.interp(scans, self._known, np.append(0, np.cumsum(steps)))
            is_tick = np.diff(seconds, prepend=-1) != 0
            since_tick = scans - np.maximum.accumulate(np.where(is_tick, scans, 0))
            return np.maximum.accumulate(seconds + since_tick * spacing)
        interval = interval or fallback
        if interval:
            return scans * interval
        return None

    def notices(self, first: int) -> list[str]:
        """`first` is the number in the file of the first scan."""
        notices = []
        if self._is_backwards:
            notices.append(
                "the rows run from the latest time to the earliest, and are fitted in that order; "
                "sort them by time"
            )
        if not self.restarts.any():
            return notices
        edges = np.r_[0, np.flatnonzero(self.restarts), len(self.restarts)] + first
        longest = np.diff(edges).argmax()
        notices.append(
            f"{self._breaks_text(edges[1:-1])}. The model is fitted to the {len(edges) - 1:,} "
            "unbroken stretches, and learns nothing from one to the next; method replay plays "
            "them end to end. To fit only the longest, give "
            f"--from {edges[longest]} --to {edges[longest + 1]}"
        )
        return notices

    def _find_breaks(self) -> None:
        steps = self._steps
        scans = np.diff(self._known)
        onward = (steps / scans)[steps > 0]
        usual, wide = np.quantile(onward, [0.5, 0.9], method="lower")
        limit = np.clip(2 * wide, _LEAST_PAUSE * usual, _SURE_PAUSE * usual)
        if len(steps) >= _SCANS_IN_A_SLOW_TICK * len(onward) and usual == wide:
            limit = 1.5 * usual  # a whole tick of a coarse clock has passed without a scan
        is_break = (steps > limit * scans) | (steps < -limit)
        # One stray time leaps away and back again.
        both = steps[:-1] + steps[1:]
        is_stray = is_break[:-1] & (steps[1:] * steps[:-1] < 0) & (np.abs(both) <= 2 * limit)
        is_stray |= is_break[1:] & (steps[1:] * steps[:-1] < 0) & (both >= 0) & (both <= limit)
        for at in np.flatnonzero(is_stray):
            steps[at : at + 2] = 0, both[at]
            is_break[at : at + 2] = False
        self._is_break = is_break

    def _mean_spacing(self) -> float | None:
        """Between scans whose times are sharp, within each unbroken stretch."""
        is_sharp = np.ones(len(self._known), dtype=bool)
        if self._is_coarse:
            is_sharp = np.append(False, (self._steps != 0) & ~self._is_break)
        clock = np.append(0, np.cumsum(np.where(self._is_break, 0, self._steps)))[is_sharp]
        stretch = np.append(0, np.cumsum(self._is_break))[is_sharp]
        is_within = np.diff(stretch) == 0
        duration = np.diff(clock)[is_within].sum()
        if duration <= 0:
            return None
        return float(duration / np.diff(self._known[is_sharp])[is_within].sum())

    def _breaks_text(self, scans: np.ndarray) -> str:
        """`scans` are the numbers of those that follow a break."""
        steps = self._steps[self._is_break]
        pauses = steps[steps > 0]
        texts = []
        if len(pauses):
            longest = f"{self._length_text(pauses.max())}, before sweep {scans[steps.argmax()]:,}"
            if len(pauses) == 1:
                texts.append(f"the recording pauses for {longest}")
            else:
                texts.append(f"the recording pauses {len(pauses):,} times, at most for {longest}")
        set_back = scans[steps < 0]
        if len(set_back) == 1:
            texts.append(f"the clock goes back at sweep {set_back[0]:,}")
        elif len(set_back):
            texts.append(
                f"the clock goes back {len(set_back):,} times, first at sweep {set_back[0]:,}"
            )
        return ", and ".join(texts)

    def _length_text(self, length: float) -> str:
        if not self._has_unit:
            spacing = self._spacing or self._steps[self._steps > 0].min()
            return f"as long as {length / spacing:,.0f} sweeps"
        for name, unit in (("days", 2 * DAY), ("h", 3600), ("min", 60), ("s", 1)):
            if length >= unit:
                return f"{length / min(unit, DAY):.3g} {name}"
        return f"{length * 1000:.3g} ms"
