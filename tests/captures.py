"""One made-up conversation, as each tool would write it down."""

import io
import json
import socket
import struct
from datetime import UTC, datetime

import dpkt
import numpy as np

A, B, EPOCH = "198.51.100.7", "203.0.113.9", 1_720_000_000
MICROSECONDS = np.cumsum(np.append(0, np.random.default_rng(3).integers(50, 30_000, 119)))
TIMES = MICROSECONDS / 1e6
SIZES = np.random.default_rng(4).integers(60, 1400, len(TIMES))
FROM_A = np.arange(len(TIMES)) % 3 != 2
COUNTS = np.bincount(MICROSECONDS // 20_000).tolist()


def ends(n):
    return (A, 5004, B, 6000) if FROM_A[n] else (B, 6000, A, 5004)


def frame(n):
    source, source_port, destination, port = ends(n)
    data = dpkt.udp.UDP(sport=source_port, dport=port, data=bytes(int(SIZES[n]) - 42))
    data.ulen = len(data)
    packet = dpkt.ip.IP(
        src=socket.inet_aton(source), dst=socket.inet_aton(destination), p=17, data=data
    )
    return bytes(dpkt.ethernet.Ethernet(data=packet))


def pcap(nano=False):
    writer = dpkt.pcap.Writer(file := io.BytesIO(), nano=nano)
    for n, time in enumerate(MICROSECONDS.tolist()):
        seconds, part = divmod(time, 10**6)
        file.write(
            struct.pack("=IIII", EPOCH + seconds, part * (1000 if nano else 1), *[SIZES[n]] * 2)
            + frame(n)
        )
    return writer and file.getvalue()


def pcapng(order="<"):
    """Two interfaces: one counts microseconds on Ethernet, and one nanoseconds on raw IP."""

    def block(kind, body):
        body += bytes(-len(body) % 4)
        return (
            struct.pack(f"{order}II", kind, len(body) + 12)
            + body
            + struct.pack(f"{order}I", len(body) + 12)
        )

    blocks = [block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks.append(block(1, struct.pack(f"{order}HHI", 1, 0, 0)))
    blocks.append(block(1, struct.pack(f"{order}HHIHHBxxxI", 101, 0, 0, 9, 1, 9, 0)))
    for n, time in enumerate(MICROSECONDS.tolist()):
        ticks, data = (EPOCH * 10**6 + time) * 1000 ** (n % 2), frame(n)[14 * (n % 2) :]
        blocks.append(
            block(
                6, struct.pack(f"{order}5I", n % 2, *divmod(ticks, 2**32), *[len(data)] * 2) + data
            )
        )
    return b"".join(blocks)


def clock(n, spelling):
    return f"{datetime.fromtimestamp(EPOCH + TIMES[n], UTC):{spelling}}"


def gap(n):
    return TIMES[n] - TIMES[max(n - 1, 0)]


TIME_FORMATS = {
    "relative": lambda n: f"{TIMES[n]:.6f}",
    "delta": lambda n: f"{gap(n):.6f}",
    "epoch": lambda n: f"{EPOCH + TIMES[n]:.6f}",
    "time of day": lambda n: clock(n, "%H:%M:%S.%f"),
    "date": lambda n: clock(n, "%Y-%m-%d %H:%M:%S.%f"),
    "day of year": lambda n: clock(n, "%Y/%j %H:%M:%S.%f"),
    "minutes": lambda n: (
        f"{'1m ' * bool(TIMES[n] >= 1)}{TIMES[n] + (59 if TIMES[n] < 1 else -1):.6f}s"
    ),
}


def lines(row, header=""):
    return header + "".join(f"{row(n, *ends(n))}\n" for n in range(len(TIMES)))


def wireshark(time):
    """Its last column is mostly empty."""
    return lines(
        lambda n, a, p, b, q: (
            f'"{n + 1}","{time(n)}","{a}","{b}","UDP","{SIZES[n]}","{p}  >  {q} Len=1, '
            f'x","{"0.1" * (n % 9 == 8)}"'
        ),
        '"No.","Time","Source","Destination","Protocol","Length","Info","RTT"\n',
    )


def tshark(time):
    return lines(
        lambda n, a, p, b, q: f"{n + 1:5} {time(n)} {a} → {b} UDP {SIZES[n]} {p} → {q} Len=1"
    )


def tcpdump(time, detail=""):
    return lines(
        lambda n, a, p, b, q: f"{time(n)} IP {detail}{a}.{p} > {b}.{q}: UDP, length {SIZES[n]}"
    )


WITH_ADDRESSES = {
    "pcap": pcap(),
    "pcap in nanoseconds": pcap(nano=True),
    "pcapng": pcapng(),
    "big-endian pcapng": pcapng(">"),
    **{f"Wireshark, {name}": wireshark(time) for name, time in TIME_FORMATS.items()},
    **{f"tshark, {name}": tshark(time) for name, time in TIME_FORMATS.items()},
    **{
        f"tcpdump, {name}": tcpdump(TIME_FORMATS[name]) for name in ("epoch", "time of day", "date")
    },
    "tcpdump -ttt": tcpdump(lambda n: f" 00:00:{gap(n):09.6f}"),
    "tcpdump -v": tcpdump(TIME_FORMATS["time of day"], "(tos 0x0, ttl 64, proto UDP (17))\n    "),
    "tshark's fields": lines(
        lambda n, a, p, b, q: f"{n + 1},{clock(n, '%b %e, %Y %H:%M:%S.%f000 UTC')},{a},{b},{p},{q}",
        "frame.number,frame.time,ip.src,ip.dst,udp.srcport,udp.dstport\n",
    ),
}
NS3 = lines(
    lambda n, *_: "\n".join(
        f"{event} {TIMES[n] + delay:.6f} "
        f"/NodeList/{node}/DeviceList/0/$ns3::CsmaNetDevice/{path} Payload (size=9)"
        for event, delay, node, path in (
            ("+", 0, int(not FROM_A[n]), "TxQueue/Enqueue"),
            ("-", 1e-5, int(not FROM_A[n]), "TxQueue/Dequeue"),
            ("r", 2e-5, int(FROM_A[n]), "MacRx"),
        )
    )
)
FRAMES = [(n / 25, int(size) * 4) for n, size in enumerate(SIZES)]
FFPROBE = {
    "default": "".join(
        f"[FRAME]\npts_time={t:.6f}\npkt_pos=7\npkt_size={s}\n[/FRAME]\n" for t, s in FRAMES
    ),
    "json": json.dumps(
        {"packets": [{"pts_time": f"{t:.6f}", "size": str(s)} for t, s in FRAMES]}, indent=1
    ),
    "csv": "".join(
        f"packet,video,0,{n * 512},{t:.6f},512,0.040000,{s},{n * 3000},__\n"
        for n, (t, s) in enumerate(FRAMES)
    ),
}
KILOBYTES = [300, 150, 450, 600]
IPERF3 = {
    "json": json.dumps(
        {
            "start": {"version": "iperf 3.12"},
            "intervals": [
                {"sum": {"start": n, "end": n + 1.0001, "bytes": k * 1024}}
                for n, k in enumerate(KILOBYTES)
            ],
        }
    ),
    "text": "".join(
        f"1720000000.{n} [{stream}]   {n}.00-{n + 1}.00   sec  {k // share} KBytes  1.00 "
        "Mbits/sec\n"
        for n, k in enumerate(KILOBYTES)
        for stream, share in (("  5", 2), ("  7", 2), ("SUM", 1))
    )
    + "[SUM]   0.00-4.00   sec  1.46 MBytes  3.07 Mbits/sec  sender\n",
}
