"""Finds where a trace's clock starts again, as when several runs are joined in one file."""

from collections.abc import Iterable, Iterator

import numpy as np

from analysis.readers.traffic.records import Records
from sim.support.numeric import Floats

_LONG_OVERLAP = 64
"""So many rows in order, behind a time that has been, are no mere disorder."""
_LEAST_RUN = 4
_MOST_FALLS = 0.25


def split_into_runs(blocks: Iterable[Records]) -> Iterator[tuple[bool, Records]]:
    """The same rows, with whether each piece starts a new run."""
    held = None
    low = np.inf
    rows = 0
    for block in _with_end(blocks):
        records = _joined(held, block)
        assert records.times is not None
        # The last rows wait for the next block, since a restart is known by what follows it.
        start = 0
        end = len(records.times)
        if block is not None:
            end -= _LONG_OVERLAP
        is_new = False
        for row in _falls_before(end, records.times):
            if rows + row - start >= _LEAST_RUN and _is_restart(
                records.times, row, min(low, records.times[start])
            ):
                yield is_new, records[start:row]
                start = row
                is_new = True
                low = np.inf
                rows = 0
        kept = end
        if block is not None:
            kept = max(end - 2, start + 1)
        if kept > start and (is_new or end > 2 or block is None):
            yield is_new, records[start:kept]
            low = min(low, records.times[start])
            rows = rows + kept - start
            start = kept
        held = records[start:]


def _falls_before(end: int, times: Floats) -> list[int]:
    """The rows at which the time falls. None count if so many do that the rows are shuffled."""
    falls = np.flatnonzero(np.diff(times) < 0) + 1
    if len(falls) > _MOST_FALLS * len(times):
        return []
    return falls[falls < end].tolist()


def _with_end(blocks: Iterable[Records]) -> Iterator[Records | None]:
    yield from blocks
    yield None


def _joined(*blocks: Records | None) -> Records:
    columns = (
        [getattr(block, name) for block in blocks if block] or [np.zeros(0)]
        for name in ("lines", "times", "packets")
    )
    return Records(*map(np.concatenate, columns))


def _is_restart(times: Floats, row: int, run_start: float) -> bool:
    """The row before the fall is passed over: it may be one stray time, far ahead."""
    if row < 2:
        return False
    reached = times[row - 2]
    following = times[row : row + _LONG_OVERLAP]
    behind = int(np.argmax(np.append(following >= reached, True)))
    is_in_order = (np.diff(following[: min(behind, _LEAST_RUN)]) >= 0).all()
    falls_far = times[row] < (run_start + reached) / 2
    return bool(is_in_order and (behind == _LONG_OVERLAP or (falls_far and behind >= 2)))
