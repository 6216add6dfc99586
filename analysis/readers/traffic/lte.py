"""The statistics of ns-3's LTE module, such as DlPdcpStats.txt.

Those of PDCP and RLC have a row for each bearer and epoch in which anything was sent or received.
"""

import re
from dataclasses import replace

import numpy as np

from analysis.readers.measurement import Measurement
from analysis.readers.traffic import table
from analysis.readers.traffic.layout import detect_layout
from analysis.readers.traffic.records import Reading, Records, TraceOptions
from analysis.readers.traffic.row_choice import RowChoice

NAME = "ns-3's LTE statistics"
OPTIONS = ("device", "flow", "count_column", "size_column", "packet_size", "where", "gaps")

_BEARERS = r"(?=.*\bstart\b)(?=.*\bend\b)(?=.*\bIMSI\b)(?=.*\bLCID\b).*\bnTxPDUs\b"
_LOWER_LAYERS = r"\W*time\W+cellId\W+IMSI\W+(frame|RNTI)\b"


def recognises(file: Measurement) -> bool:
    return _has_header(file, _BEARERS) or _has_header(file, _LOWER_LAYERS)


def read(file: Measurement, options: TraceOptions) -> Reading:
    if not _has_header(file, _BEARERS):
        return _lower_layer(file, options)
    where = list(options.where or ())
    if options.device is not None:
        where.append(f"IMSI={options.device}")
    if options.flow is not None:
        where.append(f"LCID={options.flow}")
    if options.count_column is None and options.size_column is None:
        options = replace(options, count_column="nTxPDUs")
        if options.packet_size:
            options = replace(options, count_column=None, size_column="TxBytes")
    options = replace(
        options,
        kind="counts",
        unit="s",
        where=tuple(where),
        gaps=options.gaps or "zero",
    )
    choice = RowChoice(file, options, own_options={"imsi": "--device", "lcid": "--flow"})
    choice.watch({"imsi": "ask", "lcid": "tell"})
    layout = detect_layout(file, options, choice)  # which takes the times from `start`
    reading = table.reading(file, layout, options, choice)
    if "rlc" in file.path.name.lower():
        file.notices.append(
            "RLC cuts and joins packets to fit what the cell grants, so its PDUs are not the "
            "packets that were offered; those are in the PDCP statistics"
        )
    return replace(
        reading,
        description=f"{NAME}, with {reading.description}",
        blocks=[_by_epoch(records) for records in reading.blocks],
        spacing_cure="or run ns-3 with a shorter RadioBearerStatsCalculator::EpochDuration",
    )


def _by_epoch(records: Records) -> Records:
    """The rows of one epoch follow each other, one for each bearer."""
    if records.times is None or not len(records.times):
        return records
    firsts = np.flatnonzero(np.diff(records.times, prepend=np.nan) != 0)
    return replace(records[firsts], packets=np.add.reduceat(records.packets, firsts))


def _lower_layer(file: Measurement, options: TraceOptions) -> Reading:
    if options.size_column is None and options.count_column is None:
        raise file.error(
            f"these are {NAME} of the MAC or PHY layer, whose rows are grants or measurements, and "
            "not packets; give DlPdcpStats.txt or UlPdcpStats.txt, which EnablePdcpTraces() writes"
        )
    if options.device is not None:
        options = replace(options, where=(*(options.where or ()), f"IMSI={options.device}"))
    return table.read(file, options)


def _has_header(file: Measurement, pattern: str) -> bool:
    return any(re.match(pattern, line[:300], re.IGNORECASE) for line in file.head[:10])
