"""ffprobe's list of frames or packets, in any of its output formats."""

import re
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np
import pandas as pd

from analysis.readers.measurement import Measurement
from analysis.readers.traffic.records import (
    USUAL_PACKET_BYTES,
    Reading,
    Records,
    Sizes,
    TraceOptions,
    cut_into_packets,
)

NAME = "ffprobe's output"
OPTIONS = ("packet_size",)

_TIMES = ("pts_time", "pkt_pts_time", "best_effort_timestamp_time", "dts_time", "pkt_dts_time")
_ENTRY = re.compile(rf"""\b({"|".join(_TIMES)}|pkt_size|size)"?(?:=|: *)"?(N/A|-?[\d.]+)""")
_CSV_ROW = r"(frame|packet),.*\d\.\d{6}\b"
_CURE = "run `ffprobe -select_streams v -show_entries packet=pts_time,size -of json`"


def recognises(file: Measurement) -> bool:
    has_times = any(match[1] in _TIMES for match in _ENTRY.finditer("".join(file.head[:400])))
    return has_times or file.share_matching(_CSV_ROW) > 0.2


def read(file: Measurement, options: TraceOptions) -> Reading:
    if file.share_matching(_CSV_ROW) > 0.2:
        rows = _positional(file)
    else:
        rows = np.array(list(_named(file))).reshape(-1, 2).T
    times, sizes = rows[:, (np.abs(rows) < 1e15).all(axis=0) & (rows[1] >= 0)]
    if not len(times):
        raise file.error(f"this is ffprobe's output, but no frame has a time and a size; {_CURE}")
    untimed = int((np.isnan(rows[0]) & (rows[1] >= 0))[:-1].sum())
    if untimed:
        file.notices.append(f"left out {untimed:,} frames that have no time")
    order = times.argsort(kind="stable")
    size = options.packet_size or USUAL_PACKET_BYTES
    records = Records(order + 1, times[order], cut_into_packets(sizes[order], size))
    return Reading(
        f"ffprobe's list of {len(times):,} frames, cut into packets of {size} bytes",
        [records],
        sizes=Sizes(size),
    )


def _named(file: Measurement) -> Iterator[tuple[float, float]]:
    """A frame ends where one of its keys comes again."""
    frame: dict[str, float] = {}

    def row() -> tuple[float, float]:
        times = (frame[key] for key in _TIMES if frame.get(key, np.nan) > -np.inf)
        return next(times, np.nan), frame.get("size", np.nan)

    for key, value in (entry for text in file.texts() for entry in _ENTRY.findall(text)):
        if key == "pkt_size":
            key = "size"
        if key in frame or "size" in frame:  # the size comes after the times
            yield row()
            frame.clear()
        if re.fullmatch(r"-?\d+\.?\d*", value):
            frame[key] = float(value)
        else:
            frame[key] = np.nan
    yield row()


def _positional(file: Measurement) -> np.ndarray:
    """CSV has no names, and its columns differ by version. Of the whole numbers, only sizes do not
    grow with time.
    """
    rows = [
        line.split(",")
        for text in file.texts()
        for line in text.split("\n")
        if re.match(_CSV_ROW, line)
    ]
    if any("video" in row[:2] for row in rows[:2000]) and any(
        "audio" in row[:2] for row in rows[:2000]
    ):
        rows = [row for row in rows if "video" in row[:2]]
        file.notices.append("kept the video, and left out the audio")
    text = pd.DataFrame(dict(enumerate(zip_longest(*rows, fillvalue=""))))
    numbers = text.apply(pd.to_numeric, errors="coerce").astype(float)
    varied = [c for c in text if numbers[c].nunique() > 1]
    times = [c for c in varied if text[c].str.fullmatch(r"-?\d+\.\d{6}").mean() > 0.5]
    order = pd.Series(range(len(text)))
    sizes = [
        c
        for c in varied
        if c not in times
        and numbers[c].median() > 8
        and numbers[c].nunique() > 2
        and numbers[c].rank().corr(order) < 0.8
    ]
    if not times or len(sizes) != 1:
        raise file.error(
            f"this is ffprobe's CSV, which does not say where the times and sizes are; {_CURE}"
        )
    return numbers[[times[0], sizes[0]]].to_numpy().T
