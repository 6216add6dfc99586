"""ASCII traces of ns-3, which have a line for each event in a packet's life."""

import numpy as np
import pyarrow.compute as pc

from analysis.readers import cells
from analysis.readers.measurement import Measurement
from analysis.readers.traffic.capture import texts
from analysis.readers.traffic.capture.packets import key_of, text_keys
from analysis.readers.traffic.capture.repeats import Copies, Repeats
from analysis.readers.traffic.dump_lines import matches
from analysis.readers.traffic.left_out import LeftOut
from analysis.readers.traffic.records import Reading, Records, TraceOptions
from analysis.readers.traffic.senders import Labels, chosen_senders, named

NAME = "an ns-3 trace"
OPTIONS = ("device", "keep")

_LINE = (
    r"^(?P<event>[+dt]) (?P<time>\d[\d.e+-]*) "
    r"(?:/NodeList/(?P<node>\d+)(?:/DeviceList/(?P<device>\d+))?)?(?P<path>\S*)(?P<rest>.*)"
)
_DATAGRAM = r"Ipv4Header \(.*? (?P<datagram>id \d+ protocol [^>]*> [\d.]+)"
_WIFI_FRAME = r"WifiMacHeader \(.*?(?P<frame>DA=.*?SeqNumber=\d+)"
_NO_DATA = r"WifiMacHeader \((CTL_|MGT_|\w*NULL)"
_WINDOW = 1.0
"""In seconds: how long a packet may wait for its retry, or on its way."""
_LEFT_OUT = {
    "control": "Wi-Fi control, management and empty frames",
    "retries": "Wi-Fi retries of frames that are counted already",
    "copies": "further hops of packets that are counted already",
}


def recognises(file: Measurement) -> bool:
    return (
        file.share_matching(r"[-+drt] \d[\d.e+-]* (/NodeList/|ns3::|Payload|\w+(Rate|Mcs)\w+ )")
        > 0.5
    )


def read(file: Measurement, options: TraceOptions) -> Reading:
    """A packet arrives when it enters a device's queue, or is dropped there. Wi-Fi traces only show
    it sent.
    """
    senders = Labels()
    blocks = []
    for lines, groups in matches(file, _LINE):
        is_dropped = texts.has(groups["event"], "d") & texts.has(groups["path"], "TxQueue")
        names = pc.binary_join_element_wise(groups["node"], groups["device"], "/")
        senders.add(pc.ascii_trim(names, "/"))
        rest = pc.binary_join_element_wise(groups["path"], groups["rest"], "")
        blocks.append(
            (
                lines,
                cells.floats(groups["time"]),
                texts.has(groups["event"], r"\+") | is_dropped,
                texts.has(groups["event"], "t"),
                texts.has(rest, _NO_DATA),
                texts.has(rest, "Retry=1"),
                text_keys(texts.group(rest, _WIFI_FRAME)),
                text_keys(texts.group(rest, _DATAGRAM)),
            )
        )
    nothing = file.error(
        "this is an ns-3 trace, and nothing is sent in it; give the sender's, with its + or t lines"
    )
    if not blocks:
        raise nothing
    lines, times, is_queued, is_sent, is_control, is_retry, frames, datagrams = map(
        np.concatenate, zip(*blocks, strict=True)
    )
    # The IP layer of a node may be traced beside its devices' queues, and would count twice.
    queuing = senders.counts(is_queued)
    queuing_nodes = {name.partition("/")[0] for name in queuing}
    is_sent &= ~senders.where(lambda name: name in queuing or name in queuing_nodes)
    rows = (is_queued | is_sent) & (np.abs(times) < 1e15)
    if not rows.any():
        raise nothing
    places = senders.codes.astype(np.int64)
    is_retry &= Repeats(_WINDOW).among(key_of(frames, places) * (rows & (frames != 0)), times)
    offered = rows & ~is_control & ~is_retry
    if options.keep or not offered.any():
        offered = rows
    subject = "this is an ns-3 trace, and the devices that send are"
    _, chosen = chosen_senders(file, senders, offered, options.device, subject, "NODE/DEVICE")

    left_out = LeftOut(file, options, _LEFT_OUT)
    kept = rows & senders.where(set(chosen).__contains__)
    kept = left_out.without("control", is_control, kept)
    kept = left_out.without("retries", is_retry, kept)
    if len(chosen) > 1:
        kept = left_out.without(
            "copies", Copies(_WINDOW).among(datagrams * kept, places, times), kept
        )
    left_out.finish(int(kept.sum()))
    what = "that enter the queue of"
    if is_sent[kept].any():
        what = "sent by"
    whom = named("device", chosen)
    if chosen == [""]:
        whom = "its device"
    records = Records(lines, times, np.ones(len(times)))[kept]
    return Reading(f"{NAME}: the packets {what} {whom}", [records])
