"""Columns of text, searched all at once."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.readers import cells
from analysis.readers.traffic.capture.packets import NO_PORT
from sim.support.numeric import Bools, Floats, Ints


def has(texts: pa.Array, pattern: str) -> Bools:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def groups(texts: pa.Array, pattern: str) -> list[pa.Array]:
    """What each named group matches; empty where the pattern does not."""
    return [group.fill_null("") for group in pc.extract_regex(texts, pattern).flatten()]


def group(texts: pa.Array, pattern: str) -> pa.Array:
    return groups(texts, pattern)[0]


def number(texts: pa.Array, pattern: str) -> Floats:
    """In the pattern's one named group; nan where there is none."""
    return cells.floats(group(texts, pattern))


def ports(texts: pa.Array) -> Ints:
    values = cells.floats(texts)
    return np.where((values >= 0) & (values <= 0xFFFF), values, NO_PORT).astype(np.int64)


def first_filled(columns: list[pa.Array], rows: int) -> pa.Array:
    filled = pa.repeat("", rows)
    for column in columns:
        filled = pc.if_else(pc.equal(filled, ""), pc.utf8_trim_whitespace(column), filled)
    return pc.replace_substring(filled, "\N{NO-BREAK SPACE}", " ")
