"""Array types, and the rules by which typed numbers become exact ones."""

import math
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sim.errors import ModelError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
_Array = TypeVar("_Array", bound=np.ndarray)

ROUNDING = 1e-12
"""Two results within this relative distance are taken to differ by floating point alone."""

_MOST_TYPED_ROUNDING = 0.03
_SINGLE_PRECISION = 1e-6
"""How far probabilities that were worked out in float32 can miss a sum of 1."""


def frozen(array: _Array) -> _Array:
    array.setflags(write=False)
    return array


def as_typed(value: Any) -> Any:
    """Arrays, tables and numpy's numbers as their owner wrote them; anything else as it is.

    A float32 0.7 is 0.7, not 0.69999999. A DataFrame whose rows and columns have the same labels
    gets its rows in the order of its columns.
    """
    if hasattr(value, "columns") and hasattr(value, "loc"):
        rows, columns = ([str(label) for label in axis] for axis in value.axes)
        if sorted(rows) == sorted(set(columns)):
            value = value.iloc[[rows.index(label) for label in columns]]
        return np.column_stack([as_typed(column) for _, column in value.items()] or [[]])
    if isinstance(value, list | tuple):
        return [item if type(item) in (int, float) else as_typed(item) for item in value]
    if not hasattr(value, "__array__"):
        return value
    array = np.asarray(value)
    if array.dtype.kind == "f" and array.dtype.itemsize < 8:
        array = array.astype(str).astype(float)
    return array[()]


def snap(values: Any) -> Floats:
    """Turn 3.0000000000000004 into 3, and leave 2.3 alone."""
    values = np.asarray(values, dtype=float)
    nearest = np.rint(values)
    return np.where(np.abs(values - nearest) <= ROUNDING * np.abs(values), nearest, values)


def whole_slots(periods: float, slots: int) -> int:
    """⌊periods · slots⌋, where 0.3 periods of 10 slots is 3 slots."""
    if not 0 <= periods < math.inf:
        raise ModelError(f"a delay must be a finite number of periods, 0 or more, not {periods}")
    count = float(as_typed(periods)) * slots
    if abs(count - round(count)) <= ROUNDING * count:
        return round(count)
    return math.floor(count)


def whole_number(value: Any, field: str, least: int, most: int) -> int:
    if not least <= value <= most or value != int(value):
        raise ModelError(
            f"{field} must be a whole number from {least} to {most:,}, not {value}", field
        )
    return int(value)


def non_negative(values: Any, *field: str | int) -> Floats:
    """A flat list of finite numbers that are 0 or more."""
    try:
        array = np.array(as_typed(values), dtype=float)
    except (TypeError, ValueError):
        raise ModelError("write a list of numbers", *field) from None
    if array.ndim != 1 or not array.size:
        raise ModelError("write a list of one or more numbers", *field)
    for index in np.flatnonzero(~(np.isfinite(array) & (array >= 0))):
        raise ModelError(
            f"{array[index]:g} is not allowed: use a finite number, 0 or more", *field, int(index)
        )
    return array


def probabilities(values: Any, channels: int, what: str, *field: str | int) -> Floats:
    """One for each channel, from that many or from a single number."""
    given = per_channel(values, channels, what, *field)
    for index, p in enumerate(given.flat):
        if not 0 <= p <= 1:
            cure = ""
            if 1 < p <= 100:
                cure = f"; for a percentage write {p:g}%"
            place = (*field, index) if given.ndim else field
            raise ModelError(f"{p:g} is not a probability: use 0 to 1{cure}", *place)
    return np.broadcast_to(given, channels).copy()


def per_channel(values: Any, channels: int, what: str, *field: str | int) -> Floats:
    """A single number, or a list with one for each channel."""
    try:
        given = np.array(as_typed(values), dtype=float)
    except (TypeError, ValueError):
        raise ModelError("write a number, or a list of numbers", *field) from None
    if given.shape not in ((), (channels,)):
        raise ModelError(
            f"{given.size} {what} for {channels} channels: "
            "give one for each channel, or a single number for all",
            *field,
        )
    return given


def sums_to_one(row: Floats) -> bool:
    return abs(row.sum() - 1) <= 1e-9


def sums_to_one_as_typed(row: Floats) -> bool:
    """Whether rounding each entry at its last digit (the second at least) explains the sum."""
    if sums_to_one(row):
        return True
    digits = [-int(Decimal(repr(float(p))).as_tuple().exponent) for p in row if p > 0]
    # A 0.5 among 0.167s was rounded like them; only its trailing zeros are missing.
    slack = len(digits) * 0.5 * 10.0 ** -max([2, *digits])
    return abs(row.sum() - 1) <= min(slack, _MOST_TYPED_ROUNDING) + _SINGLE_PRECISION
