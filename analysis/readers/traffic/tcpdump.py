"""What tcpdump prints, with any of its time formats."""

import re

from analysis.readers.measurement import Measurement
from analysis.readers.traffic.dump_lines import TIME, packets_of
from analysis.readers.traffic.endpoints import Ends
from analysis.readers.traffic.records import Reading, TraceOptions

OPTIONS = ("host", "port", "direction", "kind")

_LINE = rf"^ *(?:\d+  +)?{TIME} (?P<rest>.*)"
_TELLING = r"(\S+ +(In|Out|[BMP]) +)?(IP6? [(\w]|ARP, |[0-9a-f:]{17} (\(.*?\) )?> )"
_ENDS = re.compile(r"(\S+) > (\S+?): ")


def recognises(file: Measurement) -> bool:
    return file.share_matching(rf" *(\d+  +)?({TIME} )?{_TELLING}") > 0.005


def read(file: Measurement, options: TraceOptions) -> Reading:
    if not file.share_matching(_LINE):
        raise file.error("this is tcpdump's text without times; print it again with -tt")
    return packets_of(file, options, "tcpdump's text", _LINE, _ends, continued=r"^    \S+ > ")


def _ends(rest: str) -> Ends:
    """A port follows the address after a point, which an address without one has too."""
    pairs = _ENDS.findall(rest)
    ends: list[str] = []
    for end in pairs[0] if pairs else ("", ""):
        host, _, port = end.rpartition(".")
        has_port = host and not re.fullmatch(r"\d+\.\d+\.\d+", host)
        ends += [host, port] if has_port else [end, ""]
    return ends[0], ends[1], ends[2], ends[3]
