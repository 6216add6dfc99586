"""iperf3's reports, as text or JSON: the bytes of each interval."""

import json
import re
from collections.abc import Iterator

import numpy as np

from analysis.readers.measurement import Measurement
from analysis.readers.traffic.records import (
    USUAL_PACKET_BYTES,
    Reading,
    Records,
    Sizes,
    TraceOptions,
    cut_into_packets,
)

NAME = "iperf3's report"
OPTIONS = ("packet_size",)

_REPORT = re.compile(
    r"\[ *(\d+|SUM)\](\[\w\w-[CS]\])? +(\d+\.\d+) *- *(\d+\.\d+) +sec +(\d+\.?\d*) "
    r"([KMGT]?)Bytes(.*)"
)

_Interval = tuple[float, float]
"""Its seconds and its bytes."""


def recognises(file: Measurement) -> bool:
    head = "".join(file.head[:200])[:100_000]
    return bool(_REPORT.search(head) or re.search(r'"version":\s*"iperf', head))


def read(file: Measurement, options: TraceOptions) -> Reading:
    text = "".join(file.texts())
    try:
        if text.lstrip().startswith("{"):
            found = list(_of_json(text))
        else:
            found = list(_of_text(text))
        seconds, sizes = np.array(found, dtype=float).reshape(-1, 2).T
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise file.error(
            "this is iperf3's JSON, but it is damaged or cut off; run iperf3 again"
        ) from None
    is_sound = (seconds > 0) & (seconds < 1e7) & (sizes >= 0) & (sizes < 1e15)
    if not is_sound.any():
        raise file.error("this is iperf3's report, but it has no intervals; run iperf3 with -i 0.1")
    interval = float(f"{np.quantile(seconds[is_sound], 0.5, method='higher'):.2g}")
    is_whole = is_sound & (np.abs(seconds / interval - 1) < 0.25)
    if not is_whole.all():
        file.notices.append(f"left out {(~is_whole).sum():,} intervals of another length")
    size = options.packet_size or USUAL_PACKET_BYTES
    count = int(is_whole.sum())
    records = Records(
        np.arange(count) + 1, np.arange(count) * interval, cut_into_packets(sizes[is_whole], size)
    )
    description = f"iperf3's report: the bytes of each {interval:g} s, cut into packets of {size}"
    return Reading(description, [records], are_counts=True, sizes=Sizes(size))


def _of_json(text: str) -> Iterator[_Interval]:
    """One test, several in a server's log, or the events of --json-stream."""
    decoder = json.JSONDecoder()
    start = text.find("{")
    while start >= 0:
        test, end = decoder.raw_decode(text, start)
        start = text.find("{", end)
        intervals = test.get("intervals", ())
        if test.get("event") == "interval":
            intervals = [test["data"]]
        for each in intervals:
            total = each["sum"]
            if not total.get("omitted"):
                yield total["end"] - total["start"], total["bytes"]


def _of_text(text: str) -> Iterator[_Interval]:
    """Parallel streams count by their sum, and a test both ways by what was sent."""
    rows = [
        row
        for row in _REPORT.findall(text)
        if not row[1].startswith("[RX") and not re.search("sender|receiver|omitted", row[6])
    ]
    has_sums = any(row[0] == "SUM" for row in rows)
    for stream, _, start, end, amount, prefix, _ in rows:
        if (stream == "SUM") == has_sums:
            yield float(end) - float(start), float(amount) * 1024 ** " KMGT".index(prefix or " ")
