"""`log_packets`: each replication streams to a segment file, and these are joined into Parquet."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from analysis.files import replacing
from sim.support.numeric import Ints

COLUMNS = {
    "packets": ("arrival_period", "delay_slots"),
    "periods": ("period", "arrivals", "sensed", "idle", "usable", "backlog"),
    "losses": ("arrival_period",),
}
_SEGMENT_COLUMNS = COLUMNS | {kind: (*COLUMNS[kind], "count") for kind in ("packets", "losses")}
_ROWS_PER_PIECE = 1 << 16
_ROWS_PER_GROUP = 1 << 18


class _SegmentRecorder:
    def __init__(self, writers: dict[str, Any], radio: int = 0) -> None:
        self._writers = writers
        self._radio = radio

    def of_radio(self, radio: int) -> "_SegmentRecorder":
        return _SegmentRecorder(self._writers, radio)

    def periods(self, *columns: Ints) -> None:
        self._write("periods", list(columns))

    periods_in_full = periods

    def packets(self, arrival_period: Ints, delay_slots: Ints, count: Ints) -> None:
        self._write("packets", [arrival_period, delay_slots, count])

    def losses(self, arrival_period: Ints, count: Ints) -> None:
        self._write("losses", [arrival_period, count])

    def _write(self, kind: str, columns: list[Ints]) -> None:
        radio = np.full(len(columns[0]), self._radio, dtype=np.int64)
        self._writers[kind].write(pa.record_batch([radio, *columns], schema=_segment_schema(kind)))


def kinds_logged(can_lose: bool) -> tuple[str, ...]:
    """The logs that a simulation fills, by whether it can lose a packet."""
    return tuple(COLUMNS) if can_lose else ("packets", "periods")


def _segment_schema(kind: str) -> pa.Schema:
    return pa.schema(dict.fromkeys(("radio", *_SEGMENT_COLUMNS[kind]), pa.int64()))


@contextmanager
def logging_to(paths: dict[str, Path]) -> Iterator[Any]:
    """A recorder whose segment files appear only once the replication is whole."""
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with ExitStack() as stack:
        writers = {}
        for kind, path in paths.items():
            draft = stack.enter_context(replacing(path))
            writer = pa.ipc.new_stream(
                stack.enter_context(draft.open("wb")), _segment_schema(kind), options=options
            )
            writers[kind] = stack.enter_context(writer)
        yield _SegmentRecorder(writers)


def join_segments(
    target: Path, kind: str, segments: list[tuple[dict[str, Any], Path]], has_radios: bool
) -> None:
    """Write one Parquet file from (labels, segment file) pairs. The labels become columns.

    The column `radio` is kept only for a run that `has_radios`.
    """
    first = 0 if has_radios else 1
    label_types = {name: _label(value, 1).type for name, value in segments[0][0].items()}
    schema = pa.schema(label_types | dict.fromkeys(("radio", *COLUMNS[kind])[first:], pa.int64()))
    counters = ("arrival_period", "period")
    options = {
        "compression": "zstd",
        "store_schema": False,  # so that labels read back as plain text
        "use_dictionary": [name for name in schema.names if name not in counters],
        "column_encoding": dict.fromkeys(counters, "DELTA_BINARY_PACKED"),
    }
    batches = (
        pa.record_batch(
            [*(_label(value, len(piece[0])) for value in labels.values()), *piece[first:]], schema
        )
        for labels, path in segments
        for piece in _pieces(path, kind)
    )
    with (
        replacing(target) as draft,
        draft.open("wb") as file,
        pq.ParquetWriter(file, schema, **options) as writer,
    ):
        for group in _grouped(batches):
            writer.write_table(pa.Table.from_batches(group))


def _label(value: Any, rows: int) -> pa.Array:
    if isinstance(value, str):
        return pa.DictionaryArray.from_arrays(np.zeros(rows, dtype=np.int32), [value])
    return pa.array(np.full(rows, value))


def _pieces(path: Path, kind: str) -> Iterator[list[Ints]]:
    """A segment's columns in pieces of bounded size, with one row for each packet."""
    options = pa.ipc.IpcReadOptions(use_threads=False)
    with path.open("rb") as file:
        for batch in pa.ipc.open_stream(file, options=options):
            columns = [column.to_numpy() for column in batch.columns]
            if kind == "periods":
                yield columns
                continue
            ends = np.cumsum(columns.pop())
            if not len(ends):
                continue
            for start in range(0, ends[-1], _ROWS_PER_PIECE):
                stop = start + _ROWS_PER_PIECE
                first, last = np.searchsorted(ends, [start + 1, stop])
                repeats = np.diff(np.minimum(ends[first : last + 1], stop), prepend=start)
                yield [np.repeat(column[first : last + 1], repeats) for column in columns]


def _grouped(batches: Iterable[pa.RecordBatch]) -> Iterator[list[pa.RecordBatch]]:
    group = []
    rows = 0
    for batch in batches:
        group.append(batch)
        rows += batch.num_rows
        if rows >= _ROWS_PER_GROUP:
            yield group
            group = []
            rows = 0
    if group:
        yield group
