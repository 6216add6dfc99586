"""Whoever does what a refusal of `dsaq fit traffic` says gets the right count."""

import gzip
import shlex

import captures
import numpy as np
import pytest
import simulated
import wire
from simulated import COUNTS, MILLISECONDS, TIMES, lines
from typer.testing import CliRunner

from analysis import InputError
from analysis.cli.fitting import fit_app


class CountedError(Exception):
    """Ends the command where the fit would start."""


@pytest.fixture
def command(tmp_path, monkeypatch):
    def stop(counts, states):
        raise CountedError(counts.tolist())

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("analysis.fit.fit_traffic", stop)
    monkeypatch.setattr("analysis.cli.fitting._collect_garbage_often", lambda: None)

    def command(content, flags):
        """The counts, or the refusal."""
        (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
        arguments = ["traffic", "t", "--period", "20ms", *shlex.split(flags)]
        outcome = CliRunner().invoke(fit_app, arguments).exception
        assert isinstance(outcome, CountedError | InputError), repr(outcome)
        return outcome.args[0]

    return command


def table(header, row):
    return lines(lambda n, time: [row(n, time)], header + "\n" * bool(header))


def per_period(header, row, counts=COUNTS, without_zeros=False):
    rows = [row(n * 0.02, count) for n, count in enumerate(counts) if count or not without_zeros]
    return "\n".join([header, *rows, ""]).lstrip()


def evenly(header, row):
    return per_period(header, lambda t, n: f"{t:.2f},{row(n)}", range(40))


ONES = [1] * 40
BEATS = [1] * wire.BEATS
STAMPS = table("", lambda n, t: t)
DOUBLED = [2 * count for count in COUNTS]
EVENTS = lines(
    lambda n, t: [f"{t},{node},{event}" for node in (3, 4) for event in ("tx", "rx")],
    "time,node,event\n",
)
INTERVALS = per_period(
    "start,end,packets", lambda t, n: f"{t:.2f},{t + 0.02:.2f},{n}", COUNTS, True
)
FLOWS = table("start time,end time,packets,bytes", lambda n, t: f"{t},{t + n % 7 / 9:.3f},2,90")
BY_NODE = "time,nodeId,count\n" + "".join(
    f"{n * 0.02:.2f},{node},{count}\n" for node in (3, 4) for n, count in enumerate(COUNTS)
)
FRAMES = table("", lambda n, t: f"{t} I {1700 + n * 337 % 900} 40.{n * 7 % 10}1")
CONTROL = wire.pcap(105, lambda n: wire.on_wifi(n)[:1])
ANY = wire.CASES["two interfaces of any"].content
AODV_RELAY = simulated.wireless(simulated.old)

# A file, the flags to start with, and the right counts. Each further flag must be in the refusal
# that comes before it: with its value, unless that is in <>. A flag after "no" is taken away.
ADVICE = {
    "events and nodes": (EVENTS, "", ["--where node=3", "--where event=tx"], COUNTS),
    "all nodes": (EVENTS, "", ["--where node=all", "--where event=tx"], DOUBLED),
    "unnamed events": (
        lines(lambda n, t: [f"send {t} 100", f"recv {t} 100"]),
        *("", ["--where 1=send"], COUNTS),
    ),
    "a sender that comes late": (
        "time,Source MAC\n" + "".join(f"{n * 0.02:.2f},{'ab'[n // 2100]}\n" for n in range(2200)),
        *("", ["--where 2=a"], [1] * 2100),
    ),
    "counts of one node": (BY_NODE, "", ["--where nodeId=3"], COUNTS),
    "counts of all nodes": (BY_NODE, "", ["--where nodeId=all"], DOUBLED),
    "counts under a sender's name": (
        per_period("time,flow", lambda t, n: f"{t:.2f},{n}"),
        *("", ["--count-column 2"], COUNTS),
    ),
    "a value that no row has": (
        EVENTS,
        *("--where event=tx --where node=9", ["no --where node=9", "--where node=3"], COUNTS),
    ),
    "intervals without their zeros": (INTERVALS, "", ["--gaps zero"], COUNTS),
    "intervals that were not measured": (
        INTERVALS,
        *("", ["--gaps missing"], [count for count in COUNTS if count]),
    ),
    "intervals without a header": (
        INTERVALS.partition("\n")[2],
        *("", ["--kind counts", "--gaps zero"], COUNTS),
    ),
    "intervals taken for packets": (
        INTERVALS,
        *("--kind timestamps", ["--kind counts --count-column 3", "--gaps zero"], COUNTS),
    ),
    "counts without their zeros": (
        per_period("time,packets", lambda t, n: f"{t:.2f},{n}", COUNTS, True),
        *("", ["--gaps zero"], COUNTS),
    ),
    "flows": (FLOWS, "", ["--kind timestamps --count-column 3"], DOUBLED),
    "flows with durations": (
        table("time,duration,pkts", lambda n, t: f"{t},{n % 7 / 9:.3f},2"),
        *("", ["--kind timestamps --count-column 3"], DOUBLED),
    ),
    "packets with a start and an end": (
        table("txStart,txEnd,size", lambda n, t: f"{t},{t + 0.0007:.4f},90"),
        *("", ["--kind timestamps"], COUNTS),
    ),
    "batches and their bytes": (
        table("time,packets,bytes", lambda n, t: f"{t},2,90"),
        *("", ["--kind timestamps --count-column 2"], DOUBLED),
    ),
    "batches at uneven times": (
        table("time,packets", lambda n, t: f"{t + n * 7 % 11 / 1e5:.5f},2"),
        *("", ["--kind timestamps --count-column <2>"], DOUBLED),
    ),
    "values at uneven times": (
        table("time,value", lambda n, t: f"{t},7"),
        "",
        ["--kind timestamps"],
        COUNTS,
    ),
    "the bytes of each interval": (
        per_period("time,bytes", lambda t, n: f"{t:.2f},{300 * n}"),
        *("--packet-size 300", [], COUNTS),
    ),
    "bytes that are sometimes 0": (
        per_period("time,bytes", lambda t, n: f"{t:.2f},{1500 * n}"),
        *("", ["--kind counts --size-column 2"], COUNTS),
    ),
    "a log of positions": (
        evenly("Time,Lat,Lon,RSSI", lambda n: f"48.{n}1,11.{n}2,-{90 + n % 9}"),
        *("", ["--kind timestamps"], ONES),
    ),
    "a log of one whole measure": (
        evenly("t,SF", lambda n: 7 + n % 3),
        "",
        ["--kind timestamps"],
        ONES,
    ),
    "a log of measures and one unknown": (
        evenly("Time,RSSI,Satellites", lambda n: f"-{90 + n % 9},{5 + n % 3}"),
        *("", ["--kind timestamps"], ONES),
    ),
    "a log of two unknowns": (
        evenly("time,foo,bar", lambda n: f"{n % 3},{n % 5}"),
        *("", ["--kind timestamps"], ONES),
    ),
    "a log of an unknown fraction": (
        evenly("time,foo", lambda n: f"0.{n % 7 + 1}"),
        *("", ["--kind timestamps"], ONES),
    ),
    "a counter": (evenly("time,packet counter", lambda n: n), "", ["--kind timestamps"], ONES),
    "two columns of counts": (
        per_period("time,up packets,down packets", lambda t, n: f"{t:.2f},{n},1"),
        *("", ["--count-column <2>"], COUNTS),
    ),
    "unnamed counts": (per_period("", lambda t, n: f"{t:.2f},{n}"), "", ["--kind counts"], COUNTS),
    "unnamed sizes": (evenly("", lambda n: 60 + n % 7), "", ["--kind timestamps"], ONES),
    "bare counts": (per_period("", lambda t, n: str(n)), "", ["--kind counts"], COUNTS),
    "bare gaps": (
        "\n".join(map(str, np.diff(MILLISECONDS, prepend=0) % 1000)),
        *("", ["--kind intervals --unit <ms>"], COUNTS),
    ),
    "Mahimahi": (table("", lambda n, t: MILLISECONDS[n]), "", ["--unit ms"], COUNTS),
    "two columns of times": (
        table("sent time,received time", lambda n, t: f"{t},{t + 0.5:.3f}"),
        *("", ["--time-column <1>"], COUNTS),
    ),
    "row numbers for times": (
        "".join(f"{n},{60 + n * 7 % 11}\n" for n in range(40)),
        *("", ["--kind <timestamps> --time-column <1>", "--unit ms"], [20, 20]),
    ),
    "frames among other columns": (FRAMES, "", ["--size-column <3>"], DOUBLED),
    "frames alone": (
        table("", lambda n, t: f"{t} {1700 + n * 337 % 900}"),
        *("", ["--size-column <2>"], DOUBLED),
    ),
    "a column that is not there": (
        table("time,size", lambda n, t: f"{t},90"),
        *("--time-column when", ["no --time-column when", "--time-column <time>"], COUNTS),
    ),
    "days or months": (
        "time\n01/02/2024 23:59:59.99\n02/02/2024 00:00:00.01\n",
        *("", ["--day-first"], [1, 1]),
    ),
    "a coarse clock": ("time\n" + "10:00:01\n" * 5 + "10:00:02\n" * 4, "", ["--period 1s"], [5, 4]),
    "long intervals": ("time,packets\n0.0,1\n0.5,0\n1.0,4\n", "", ["--period 500ms"], [1, 0, 4]),
    "too many periods": (
        "0.5\n40000.5\n80000.5\n",
        *("--period 1ms", ["--period <40000s>"], [1, 1, 1]),
    ),
    "a span beyond the trace": (STAMPS, "--from 99s", ["no --from 99s"], COUNTS),
    "an option of another format": (STAMPS, "--host a", ["no --host a"], COUNTS),
    "gaps of timestamps": (STAMPS, "--gaps zero", ["no --gaps zero"], COUNTS),
    "iperf3": (
        captures.IPERF3["text"],
        *("--packet-size 1024", ["--period 1s"], captures.KILOBYTES),
    ),
    "ns-2's links": (simulated.NS2["wired"], "", ["--device <0/1>"], COUNTS),
    "ns-2's nodes": (AODV_RELAY, "", ["--device <0>"], COUNTS),
    "ns-2's relay": (AODV_RELAY, "--device 1", ["--keep forwarded"], COUNTS),
    "ns-2's flows": (AODV_RELAY, "--flow voip", ["--flow <cbr>"], COUNTS),
    "ns-2 as a table": (
        AODV_RELAY,
        *("--time-column 2", ["no --time-column 2", "--device <0>"], COUNTS),
    ),
    "ns-2's file for its animator": (
        lines(lambda n, t: [f"{event} -t {t} -s 0 -d 1 -p cbr -e 210" for event in "+-hr"]),
        *("", ["--where 1=+"], COUNTS),
    ),
    "ns-3's devices": (simulated.lines(simulated.ns3_hops), "", ["--device all"], COUNTS),
    "LTE's users": (simulated.pdcp(), "", ["--device 1"], COUNTS),
    "LTE's epochs": (simulated.pdcp(), "--device 1 --period 5ms", ["--period <20ms>"], COUNTS),
    "LTE as a table": (
        simulated.pdcp(),
        "--kind timestamps --time-column start",
        ["--where IMSI=1", "--kind counts --count-column 7", "--gaps zero"],
        COUNTS,
    ),
    "OMNeT++'s vectors": (simulated.vectors(), "", ["--device <4>"], COUNTS),
    "a host that is not there": (ANY, "--host 10.0.0.1", [f"--host <{wire.A}>"], BEATS),
    "a direction alone": (ANY, "--direction from", [f"--host <{wire.A}>"], BEATS),
    "an interface that is not there": (ANY, "--device 0", ["--device <4>"], BEATS),
    "beacons alone": (CONTROL, "", ["--keep control"], BEATS),
    "ports that are enciphered": (
        wire.CASES["Wi-Fi"].content,
        *("--port 80", ["no --port 80", f"--host <{wire.MAC_A}>"], [2] * wire.BEATS),
    ),
    "a link type that is not decoded": (
        wire.pcap(195, lambda n: [bytes(30)]),
        *("--host a", ["no --host a"], BEATS),
    ),
}


@pytest.mark.parametrize("name", ADVICE)
def test_the_option_that_a_refusal_names_gives_the_right_counts(command, name):
    content, flags, steps, counts = ADVICE[name]
    outcome = command(content, flags)
    refusal = outcome
    for step in steps:
        if isinstance(outcome, str):
            refusal = outcome
        assert isinstance(refusal, str), "it was not refused"
        if step.startswith("no "):
            assert any(word.lstrip("-").partition("=")[0] in refusal for word in step.split()[1:])
            flags = flags.replace(step[3:], "")
        else:
            for flag in step.replace(" --", "\n--").split("\n"):
                option, _, free = flag.partition(" <")
                assert option in refusal or (free and free.rstrip(">") in refusal)
            flags += " " + step.replace("<", "").replace(">", "")
        outcome = command(content, flags)
    assert outcome == counts


UNTIMED = captures.tcpdump(lambda n: "").replace(" IP", "IP")
MENDED = {
    "print it again with -tt": (
        UNTIMED,
        captures.WITH_ADDRESSES["tcpdump, epoch"],
        captures.COUNTS,
    ),
    "mend or remove the row": (STAMPS + "100000000.5\n", STAMPS, COUNTS),
    "save it with decimal points": (
        table("time;size", lambda n, t: f"{t:.3f};90".replace(".", ",")),
        table("time;size", lambda n, t: f"{t:.3f};90"),
        COUNTS,
    ),
    "keep the part before with `tshark -r FILE -c 24": (ANY + b"\xff" * 99, ANY, BEATS),
    "give DlPdcpStats.txt": (
        "% time\tcellId\tIMSI\tframe\tsframe\tRNTI\tmcsTb1\tsizeTb1\n1.001\t1\t1\t4\t2\t1\t9\t90\n",
        "".join(row for row in simulated.pdcp().splitlines(True) if "\t1\t2\t2\t" not in row),
        COUNTS,
    ),
    "give the .vec file itself": (
        'run,type,module,name,attrname,attrvalue,vectime,vecvalue\na,vector,b,c,,,"1 2","9 9"\n',
        simulated.vectors(only=4),
        COUNTS,
    ),
    "give the .vec file of a run": (
        "version 3\nrun General-0\nattr network Net\n\nscalar Net.host packetSent:count 60\n",
        gzip.compress(simulated.vectors(only=4).encode()),
        COUNTS,
    ),
}


@pytest.mark.parametrize("advice", MENDED)
def test_the_file_that_a_refusal_asks_for_gives_the_right_counts(command, advice):
    refused, mended, counts = MENDED[advice]
    assert advice in command(refused, "")
    assert command(mended, "") == counts


@pytest.mark.parametrize(
    "content",
    [
        table("time,type,size", lambda n, t: f"{t},{'IPB'[n % 3]},90"),
        table("time,node,event", lambda n, t: f"{t},3,tx") + "time,node,event\n",
        table("time,protocol,dst", lambda n, t: f"{t},{('TCP', 'UDP')[n % 2]},10.0.0.{n % 3}"),
        table("time,duration,rssi", lambda n, t: f"{t},0.00{n % 7},-{80 + n % 9}"),
        table("time,from,to", lambda n, t: f"{t},1,{2 + n % 3}"),
        per_period("time,packets,bytes,rssi", lambda t, n: f"{t:.2f},{n},{90 * n},-80"),
        per_period("start,end,packets", lambda t, n: f"{t:.2f},{t + 0.02:.2f},{n}"),
    ],
    ids=lambda content: content.partition("\n")[0],
)
def test_a_table_of_one_kind_of_row_needs_no_question(command, content):
    assert command(content, "") == COUNTS


def test_unnamed_addresses_and_unused_counts_are_told_of(trace_of):
    addresses = table("", lambda n, t: f"{t}\t10.0.0.{n % 2}")
    assert "pass --where 2=10.0.0.0" in trace_of(addresses).notices[0]
    assert trace_of(addresses, where="2=10.0.0.0").counts.sum() == len(TIMES) / 2
    assert "pass --count-column 3" in trace_of(FLOWS, kind="timestamps").notices[0]
