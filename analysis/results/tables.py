"""The result tables: their columns and types, as CSV and back."""

import io
import re
from collections.abc import Collection, Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

_TABLES = {
    "policies": "policy theta delta decay_rate mean_arrivals mean_service load thresholds note "
    "collision_rate status offered_load",
    "tail": "policy method d_max probability ci_low ci_high note late_packets packets "
    "replications effective_size status instead chosen_by",
    "accuracy": "policy d_max reference ratio ld reference_probability predicted_decay_rate "
    "measured_decay_rate limit_ratio replay verdict flags ld_is flagged lower_tail "
    "lower_thresholds",
    "delays": "policy method delay packets",
    "delay_stats": "policy method mean p50 p90 p99 p99.9 p99.99 p99.999 jitter lost carried ci_low "
    "ci_high collided",
    "curves": "policy method d probability ci_low ci_high",
    "replications": "policy method replication periods warmup packets d_max late_packets",
    "exponents": "policy theta arrival_log_mgf service_log_mgf",
    "leaves": "policy sensed idle capacity probability usable",
    "backlog": "policy method packets probability",
    "approximations": "policy method d_max probability reference ratio",
}
COLUMNS = {table: tuple(columns.split()) for table, columns in _TABLES.items()}
"""Each table's columns, after `point` and the swept keys."""

_TEXT = {"policy", "method", "thresholds", "note", "reference", "verdict", "flags"}
_TEXT |= {"status", "instead", "chosen_by", "ld_is", "flagged", "lower_thresholds"}
_COUNTS = {"point", "replication", "periods", "warmup", "sensed", "idle", "usable", "capacity"}
_COUNTS |= {
    "link.channels",
    "link.slots",
    "link.buffer",
    "link.radios",
    "link.packets_per_slot",
    "arrivals.batch_step",
    "arrivals.sources",
}
_COUNTS_OR_EMPTY = {"packets", "late_packets", "replications"}
_ROWS_AT_ONCE = 100_000
# A spreadsheet would run such a cell as a formula, so a quote goes before it.
_FORMULA = re.compile(r"^(?='*[=+\-@])")
_QUOTED_FORMULA = re.compile(r"^'(?='*[=+\-@])")


def typed_table(table: pd.DataFrame, words: Collection[str] = ()) -> pd.DataFrame:
    """The same types whether a table was computed or read: absent text is "", not nan.

    `words` are the swept keys whose values are not numbers.
    """
    for name, column in table.items():
        if name in _TEXT or name in words:
            if column.dtype.kind == "f":
                column = column.astype(object)
            table[name] = column.fillna("").astype(str)
        elif name in _COUNTS | _COUNTS_OR_EMPTY and (
            column.dtype.kind == "i" or (column.astype(float) % 1 == 0).all()
        ):
            table[name] = column.astype("int64")
        else:
            table[name] = column.astype("float64")
    return table


def as_spreadsheet_text(text: str) -> str:
    return _FORMULA.sub("'", text)


def csv_pieces(table: pd.DataFrame, words: Collection[str]) -> Iterator[str]:
    """As pandas would write it, in a third of the time."""
    yield ",".join(map(_quoted, table.columns)) + "\n"
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = table.iloc[start : start + _ROWS_AT_ONCE]
        cells = (_cells(name, column, words) for name, column in rows.items())
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def _cells(name: str, column: pd.Series, words: Collection[str]) -> list[str]:
    """Each distinct value is formatted once."""
    codes, distinct = pd.factorize(column)
    values = distinct.tolist()
    if name == "policy" or name in words:
        values = list(map(as_spreadsheet_text, values))
    if name in _COUNTS_OR_EMPTY:
        values = list(map(int, values))
    if name in _TEXT or name in words:
        texts = list(map(_quoted, values))
    else:
        texts = list(map(repr, values))
    texts.append("")  # for the code −1 of a missing value
    return np.array(texts, dtype=object)[codes].tolist()


def _quoted(text: str) -> str:
    if re.search(r'[",\r\n]', text):
        return '"' + text.replace('"', '""') + '"'
    return text


def parse_csv(text: str, words: Collection[str]) -> pd.DataFrame:
    # Unlike some versions of pandas, pyarrow reads every float back exactly.
    options = csv.ConvertOptions(column_types=dict.fromkeys((*_TEXT, *words), pa.string()))
    table = csv.read_csv(io.BytesIO(text.encode()), convert_options=options).to_pandas()
    unquoted = partial(_QUOTED_FORMULA.sub, "")
    return table.assign(**{name: table[name].map(unquoted) for name in ("policy", *words)})
