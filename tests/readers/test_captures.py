"""A capture gives each packet that would go on the air once, as bytes or as a tool's text."""

import shutil
import struct
import subprocess
from collections import Counter

import pytest
import wire
from wire import A6, BEATS, CASES, FROM_A, A

from analysis import InputError

needs_the_tools = pytest.mark.skipif(
    not (shutil.which("tshark") and shutil.which("tcpdump")), reason="needs the real tools"
)


def printed(command, content):
    return subprocess.run(
        [*command.split(), "-r", "-"], input=content, capture_output=True, check=True
    ).stdout


@pytest.mark.parametrize("name", CASES)
def test_each_packet_counts_once_and_an_option_keeps_the_rest(trace_of, name, monkeypatch):
    case = CASES[name]
    trace = trace_of(case.content, **case.options)
    assert trace.counts.tolist() == [case.packets] * BEATS
    notices = " ".join(trace.notices)
    if case.keep:
        assert all(f"--keep {kind}" in notices for kind in case.keep.split(","))
        kept = trace_of(case.content, keep=case.keep, **case.options)
        assert kept.counts.sum() == case.frames * BEATS
    else:
        assert "left out" not in notices
    monkeypatch.setattr("analysis.readers.archives._BLOCK", max(len(case.content) // 7, 64))
    assert trace_of(case.content, **case.options).counts.tolist() == [case.packets] * BEATS


@pytest.mark.parametrize("name", wire.LINKS)
def test_hosts_and_ports_are_found_under_each_link_and_wrapper(trace_of, name):
    content = wire.conversation(name)
    assert trace_of(content).counts.tolist() == [4] * BEATS
    assert trace_of(content, **FROM_A).counts.tolist() == [1] * BEATS
    assert trace_of(content, host=A6.upper(), port=46000).counts.tolist() == [2] * BEATS


def test_wifi_has_one_sender_and_no_checksum_is_taken_for_another(trace_of):
    assert trace_of(CASES["Wi-Fi"].content).notices == [
        "left out 84 Wi-Fi control, management and empty frames; --keep control counts them",
        "left out 12 Wi-Fi retries of frames that are counted already; --keep retries counts them",
    ]


def test_the_packet_size_is_that_on_the_air(trace_of):
    assert trace_of(CASES["TCP offload"].content).packet_size == 1514


def test_the_ends_of_a_tunnel_can_be_chosen_too(trace_of):
    assert (
        trace_of(wire.conversation("GTP-U"), host="10.9.0.1", port=2152).counts.sum() == 4 * BEATS
    )


def test_one_interface_can_be_chosen(trace_of):
    """One shows a segment whole and the next its packets, so they cannot be told for copies."""

    def pattern(n):
        pieces = [wire.cooked_2(wire.ip(wire.tcp(1460, k), 2 * n + k, 6), 9) for k in range(2)]
        return [wire.cooked_2(wire.ip(wire.tcp(2920), 2 * n, 6), 5), *pieces]

    for device in (5, 9):
        assert trace_of(wire.pcap(276, pattern), device=device).counts.tolist() == [2] * BEATS


def test_a_link_type_that_is_not_decoded_is_named(trace_of):
    content = wire.pcap(195, lambda n: [bytes(30)])
    trace = trace_of(content)
    assert trace.counts.sum() == BEATS
    assert trace.notices[0].startswith("link type 195 (IEEE802_15_4) is not decoded")
    with pytest.raises(InputError, match=r"link type 195 .* leave out --host"):
        trace_of(content, host=A)


def test_simple_packet_blocks_lack_times_and_are_not_called_damaged(trace_of):
    frame = wire.ethernet(wire.ip(wire.udp()))
    simple = wire.block(3, struct.pack("<I", len(frame)) + frame) * 5
    with pytest.raises(
        InputError, match="5 packets are in Simple Packet Blocks, which hold no times"
    ):
        trace_of(wire.pcapng([1], lambda n: []) + simple)
    trace = trace_of(wire.pcapng([1], lambda n: [(0, 0, frame)]) + simple)
    assert trace.counts.sum() == BEATS and "5 packets are in Simple" in trace.notices[0]


def text_of(*rows, header=""):
    lines = (
        row.format(t=f"{n * 0.0201 + k * 1e-5:.6f}", n=n, A=A, B=wire.B, M=wire.MAC_A)
        for n in range(BEATS)
        for k, row in enumerate(rows)
    )
    return header + "".join(f"{line}\n" for line in lines)


LIST = '"Time","Source","Destination","Protocol","Length","Info"\n'
TEXTS = {
    "tcpdump on any": (
        text_of(
            "{t} veth1 P   IP {A}.46000 > {B}.46002: UDP, length 40",
            "{t} wlan0 Out IP {A}.46000 > {B}.46002: UDP, length 40",
        ),
        *(1, {}),
    ),
    "tcpdump's fragments": (
        text_of(
            "{t} IP {A}.46000 > {B}.46002: UDP, bad length 2000 > 1472",
            "{t} IP {A}.46100 > {B}.46002: UDP, length 40",
            "{t} IP {A} > {B}: udp",
        ),
        *(2, {"port": 46000}),
    ),
    "tcpdump's offload": (
        text_of("{t} IP {A}.46000 > {B}.46002: Flags [.], seq {n}:9, ack 1, win 9, length 4380"),
        *(3, {}),
    ),
    "tcpdump on Wi-Fi": (
        text_of(
            "{t} 1.0 Mb/s 2412 MHz 11b -50dBm signal Beacon (net) [1.0* Mbit] ESS CH: 1",
            "{t} 6.0 Mb/s 2412 MHz 11g -50dBm signal Data IV:{n} Pad 20 KeyID 0",
            "{t} 6.0 Mb/s 2412 MHz 11g -50dBm signal Acknowledgment RA:{M} ",
        ),
        *(1, {}),
    ),
    "tshark on Wi-Fi": (
        text_of(
            "1 {t} {M} → Broadcast 802.11 90 Beacon frame, SN=9, FN=0, Flags=........C",
            "2 {t} {M} → Vendor_00:0b:09 802.11 3000 QoS Data, SN={n}, FN=0, Flags=.p.....TC",
            "3 {t} {M} → Vendor_00:0b:09 802.11 3000 QoS Data, SN={n}, FN=0, Flags=.p..R..TC",
            "4 {t}              → {M} ({M}) (RA) 802.11 23 Acknowledgement, Flags=........C",
        ),
        *(1, {}),
    ),
    "an old tshark": (text_of("{t} {A} -> {B} TCP 46000 > 46002 [ACK] Len=9"), 1, {"port": 46000}),
    "Wireshark's fragments": (
        text_of(
            '{t},{A},{B},IPv4,1514,"Fragmented IP protocol (proto=UDP 17, off=0, ID=0{n})"',
            "{t},{A},{B},UDP,562,46000  >  46002 Len=2000",
            "{t},{A},{B},UDP,942,46100  >  46002 Len=900",
            header=LIST,
        ),
        *(2, {"port": 46000}),
    ),
    "Wireshark's list, retyped": (
        text_of("{t}, {A}, {B}, TCP, 5858, 1 > 2 Len=5800", header=LIST.upper().replace(",", ", ")),
        *(4, {}),
    ),
    "Wireshark's offload": (
        text_of("{t},{A},{B},TLSv1.3,5858,Application Data", header=LIST),
        *(4, {}),
    ),
}


@pytest.mark.parametrize("name", TEXTS)
def test_the_same_kinds_are_told_in_a_tools_text(trace_of, name, monkeypatch):
    content, packets, options = TEXTS[name]
    monkeypatch.setattr("analysis.readers.archives._BLOCK", 300)
    assert trace_of(content, **options).counts.tolist() == [packets] * BEATS


def test_copies_that_a_text_cannot_prove_are_counted_with_a_notice(trace_of):
    row = "1 {t} {A} → {B} UDP 68 46000 → 46002 Len=20"
    trace = trace_of(text_of(row, row))
    assert trace.counts.sum() == 2 * BEATS and "give the capture itself" in trace.notices[0]
    burst = text_of(row, row, row, row.replace("20", "9"))
    assert trace_of(burst).notices == []


FIELDS = "tshark -T fields -E header=y -e frame.time_epoch -e frame.len -e "
ENDS = "ip.src -e ip.dst -e udp.srcport -e udp.dstport -e "
FRAGMENT_FIELDS = FIELDS + ENDS + "ip.id -e ip.frag_offset -e ip.flags.mf"


@needs_the_tools
@pytest.mark.parametrize(
    ("name", "commands"),
    [
        ("two interfaces of any", ["tcpdump -n", "tcpdump -nev", FIELDS + ENDS + "sll.ifindex"]),
        ("in and out, with no interface numbers", ["tcpdump -ne"]),
        ("Wi-Fi in PPI", ["tshark", FIELDS + "wlan.fc.type_subtype -e wlan.fc.retry -e wlan.seq"]),
        ("Wi-Fi", ["tcpdump -n", "tcpdump -nev"]),
        ("Wi-Fi by its sender", ["tcpdump -nev"]),
        ("fragments", ["tshark", "tcpdump -n", "tcpdump -nv"]),
        ("fragments, cut short", ["tshark"]),
        ("fragments backwards", [FRAGMENT_FIELDS, "tcpdump -nv"]),
        ("IPv6 fragments", ["tshark", "tcpdump -n", "tcpdump -nv"]),
        ("TCP offload with options", ["tshark", "tcpdump -n", "tcpdump -nev"]),
        ("TCP offload over IPv6", ["tcpdump -n"]),
        ("UDP offload", ["tcpdump -n"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_the_real_tools_print_of_them(trace_of, name, commands):
    case = CASES[name]
    for command in commands:
        trace = trace_of(printed(command, case.content), **case.options)
        assert trace.counts.tolist() == [case.packets] * BEATS, command


@needs_the_tools
def test_tshark_finds_the_same_senders_under_each_link_and_wrapper(trace_of):
    """One interface for each, and a sender of its own."""
    links = list(wire.LINKS.values())

    def pattern(n):
        for own, (_, wrap) in enumerate(links):
            for k in range(own % 3 + 1):
                yield own, 5 * own + k, wrap(wire.ip(wire.udp(), 3 * n + k, source=f"10.1.0.{own}"))

    content = wire.pcapng([link for link, _ in links], pattern)
    sources = printed("tshark -Y udp.srcport==46000 -T fields -E occurrence=l -e ip.src", content)
    by_tshark = Counter(sources.decode().split())
    assert len(by_tshark) == len(links)
    for host, count in by_tshark.items():
        assert trace_of(content, host=host, port=46000).counts.sum() == count
