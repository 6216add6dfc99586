"""A recording that a config from Python holds as an array, in place of a file's name."""

import hashlib
from numbers import Real
from typing import Any

import numpy as np

from sim.arrivals import MAX_BATCH
from sim.support.numeric import Bools, Ints


class ArrayTrace:
    """A copy of the array. Its text, which differs with the values, stands for a file's name."""

    def __init__(self, values: Any) -> None:
        self._values: np.ndarray
        try:
            self._values = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
        except (TypeError, ValueError, OverflowError):
            self._values = np.empty(0)
        content = repr(self._values.shape).encode() + self._values.tobytes()
        self._name = f"array {hashlib.sha256(content).hexdigest()[:16]}"

    def __repr__(self) -> str:
        return self._name

    def counts(self) -> Ints:
        """The packets of each period. Raises ValueError, with the cure, for bad values."""
        values = self._checked(MAX_BATCH, "a count of packets: give a whole number, 0 or more")
        if values.shape[1] != 1:
            raise ValueError(
                f"the array has {values.shape[1]} columns: keep only the packets of each period"
            )
        if not values.any():
            raise ValueError("no packets ever arrive: give a trace that has some")
        return values[:, 0].astype(np.int64)

    def channel_states(self) -> Bools:
        """`[t, n]` says whether channel n is idle in period t. Raises ValueError likewise."""
        return self._checked(1, "a channel's state: give 1 for idle and 0 for busy").astype(bool)

    def _checked(self, most: int, expected: str) -> np.ndarray:
        if self._values.ndim not in (1, 2) or not self._values.size:
            raise ValueError("give an array of numbers, with one period a row")
        values = self._values.reshape(len(self._values), -1)
        is_wrong = ~((values >= 0) & (values <= most) & (values == np.floor(values)))
        if is_wrong.any():
            row, column = np.argwhere(is_wrong)[0]
            raise ValueError(f"{values[row, column]:g}, at index {row}, is not {expected}")
        return values


def is_array(value: Any) -> bool:
    """Whether it holds a trace's numbers, and not the names of files."""
    if hasattr(value, "__array__"):
        return np.asarray(value).dtype.kind != "U"
    if not isinstance(value, list | tuple | range):
        return False
    return all(isinstance(row, Real | list | tuple | np.ndarray | np.bool_) for row in value)
