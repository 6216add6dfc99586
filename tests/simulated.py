"""One made-up network, as each simulator would write it down.

Node 0 sends flow 1 to node 2 through node 1, at `TIMES`. Node 2 sends flow 2 at every third.
"""

import numpy as np

MILLISECONDS = np.cumsum(np.append(1001, np.random.default_rng(5).integers(1, 45, 59)))
TIMES = MILLISECONDS / 1000
COUNTS = np.bincount(MILLISECONDS // 20 - 50).tolist()


def lines(rows, header=""):
    return header + "".join(f"{row}\n" for n, time in enumerate(TIMES) for row in rows(n, time))


def wired(n, time):
    for hop in (0, 1):
        for event in "+-r":
            yield f"{event} {time:g} {hop} {hop + 1} cbr 210 ------- 1 0.0 2.0 {n} {2 * n}"
    if n % 3 == 0:
        for event in "+d":
            yield f"{event} {time:g} 2 1 tcp 1040 ------- 2 2.1 0.1 {n} {2 * n + 1}"


def old(event, time, node, level, packet, kind, flow):
    start = f"{event} {time:.9f} _{node}_ {level}  --- {packet} {kind} 210 [0 0 0 0] "
    if kind in ("RTS", "ACK"):
        return start
    return f"{start}------- [{node}:{flow} 2:0 32 0] [{packet}] 0 0"


def new(event, time, node, level, packet, kind, flow):
    start = (
        f"{event} -t {time:.9f} -Hs {node} -Hd -2 -Ni {node} -Nx 1.00 -Ny 2.00 -Nz 0.00 "
        f"-Ne -1.000000 -Nl {level} -Nw --- -Ma 0 -Md 0 -Ms 0 -Mt 0 "
    )
    if kind in ("RTS", "ACK"):
        return start
    return f"{start}-Is {node}.0 -Id 2.0 -It {kind} -Il 210 -If {flow} -Ii {packet} -Iv 32 "


def wireless(form, levels=("AGT", "RTR", "MAC")):
    def rows(n, time):
        events = [
            ("s", 0, "AGT", 2 * n, "cbr", 1),
            ("r", 0, "RTR", 2 * n, "cbr", 1),
            ("s", 0, "RTR", 0, "AODV", 255),
            ("s", 0, "RTR", 2 * n, "cbr", 1),
            ("s", 0, "MAC", 0, "RTS", 0),
            ("s", 0, "MAC", 2 * n, "cbr", 1),
            ("s", 0, "MAC", 2 * n, "cbr", 1),
            ("s", 1, "MAC", 0, "ACK", 0),
            ("f", 1, "RTR", 2 * n, "cbr", 1),
            ("r", 2, "AGT", 2 * n, "cbr", 1),
        ]
        if n % 3 == 0:
            events += [("s", 2, level, 2 * n + 1, "ack", 2) for level in ("AGT", "RTR", "MAC")]
        yield from (form(event, time, *rest) for event, *rest in events if rest[1] in levels)
        yield from [f"N -t {time:.6f} -n 1 -e 99.5"] * 5

    return lines(rows, "M 0.50000 0 (1.00, 2.00, 0.00), (9.00, 9.00), 1.00\n")


def ns3_wifi(n, time):
    for node, kind, retry in (
        (0, "QOSDATA", 0),
        (0, "QOSDATA", 1),
        (1, "CTL_ACK", 0),
        (0, "MGT_ACTION", 0),
    ):
        yield (
            f"t {time:g} /NodeList/{node}/DeviceList/0/$ns3::WifiNetDevice/Phy/State/Tx HtMcs7 "
            f"ns3::WifiMacHeader ({kind} ToDS=1, FromDS=0, MoreFrag=0, Retry={retry}, MoreData=0 "
            f"DA=00:00:00:00:00:02, SA=00:00:00:00:00:01, FragNumber=0, SeqNumber={n})"
        )


def ns3_hops(n, time):
    for node in (0, 1):
        yield (
            f"+ {time:g} /NodeList/{node}/DeviceList/1/$ns3::PointToPointNetDevice/TxQueue/Enqueue "
            f"ns3::Ipv4Header (tos 0x0 ttl {64 - node} id {n} protocol 17 offset (bytes) 0 flags "
            "[none] length: 238 10.1.1.1 > 10.1.2.2) Payload (size=210)"
        )


def pdcp():
    """Epochs of 10 ms. IMSI 1 has flow 1 on LCID 3; IMSI 2 has flow 2 on LCIDs 3 and 4."""
    text = "% start\tend\tCellId\tIMSI\tRNTI\tLCID\tnTxPDUs\tTxBytes\tnRxPDUs\tRxBytes\t"
    text += "delay\tstdDev\tmin\tmax\tPduSize\tstdDev\tmin\tmax\n"
    bearers = {(1, 3): MILLISECONDS, (2, 3): MILLISECONDS[::6], (2, 4): MILLISECONDS[3::6]}
    for epoch in np.unique(MILLISECONDS // 10):
        for (imsi, lcid), times in bearers.items():
            count = int((times // 10 == epoch).sum())
            if count:
                cells = [epoch / 100, (epoch + 1) / 100, 1, imsi, imsi, lcid, count, 200 * count]
                text += "".join(f"{cell:g}\t" for cell in [*cells, *[0] * 10]) + "\n"
    return text


def vectors(columns="ETV", only=None):
    """As OMNeT++ writes them: each in blocks of its own, and declared when it first has a value."""
    text = "version 3\nrun General-0-20240101-10:00:00-1\nattr network Net\nconfig a.b 1\n\n"
    names = {
        4: ("Net.host[0].app[0] packetSent:vector(packetBytes)", TIMES),
        7: ('Net.host[0].queue "queue length"', TIMES),
        12: ("Net.host[2].app[0] packetSent:vector(packetBytes)", TIMES[::3]),
    }
    for half in (0, 1):
        for number, (name, times) in names.items():
            if only in (None, number):
                text += f"vector {number} {name} {columns}\nattr unit B\n" * (not half)
                for n, time in enumerate(np.array_split(times, 2)[half]):
                    event = f"{100 * half + n}\t" * ("E" in columns)
                    text += f"{number}\t{event}{time:g}\t2100\n"
    return text


NS2 = {
    "wired": lines(wired),
    **{
        f"{form.__name__}, from {levels[0]} down": wireless(form, levels)
        for form in (old, new)
        for levels in (("AGT", "RTR", "MAC"), ("RTR", "MAC"), ("MAC",))
    },
}
ALL = [*NS2.values(), lines(ns3_wifi), lines(ns3_hops), pdcp(), vectors(), vectors("TV", 4)]
