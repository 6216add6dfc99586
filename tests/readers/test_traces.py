"""Reading traffic files of every kind, as people save them."""

import gzip
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest

from analysis import InputError
from analysis.fit import TraceOptions, read_trace

PERIOD = 0.02
START = datetime(2024, 3, 14, 23, 59, 58)
MILLISECONDS = np.cumsum(np.append(0, np.random.default_rng(0).integers(0, 25, 399))).tolist()
TIMES = [ms / 1000 for ms in MILLISECONDS]
COUNTS = np.bincount(np.array(MILLISECONDS) // 20).tolist()


def lines(row, header=""):
    return header + "".join(f"{row(n, t)}\n" for n, t in enumerate(TIMES))


def dated(spelling):
    return lines(lambda n, t: f'"{START + timedelta(seconds=t):{spelling}}",60', "when,bytes\n")


STAMPS = lines(lambda n, t: f"{t:.6f}")
GAPS = "".join(f"  {gap:.6f}\r\n" for gap in np.diff(TIMES, prepend=0))
WIRESHARK = lines(
    lambda n, t: (
        f'"{n + 1}","{t:.9f}","a","802.11","{60 + n % 2 * 9000}","QoS Data, [C] ""é"" {n}"'
    ),
    '"No.","Time","Source","Protocol","Length","Info"\n',
)
PER_INTERVAL = "".join(f"{n * PERIOD:.2f},{count}.0\n" for n, count in enumerate(COUNTS))


@pytest.fixture
def read(tmp_path):
    def read(content, period=PERIOD, **options):
        path = tmp_path / "trace.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path, period, TraceOptions(**options))

    return read


ORDINARY = {
    "timestamps": STAMPS,
    "no final newline": STAMPS.rstrip(),
    "inter-arrival times": GAPS,
    "padded, with sizes": lines(lambda n, t: f"{t:12.6f} {64 + n:5}"),
    "numbered, with sizes": lines(lambda n, t: f"{n}\t{t:.3f}\t{64 + n * 7 % 100}"),
    "unit in the header": lines(lambda n, t: MILLISECONDS[n], "time_ms\n"),
    "Unix seconds": lines(lambda n, t: f"{1_700_000_000 + t:.6f}"),
    "Unix milliseconds": lines(lambda n, t: 1_700_000_000_007 + MILLISECONDS[n]),
    "Wireshark": WIRESHARK,
    "Windows-1252": WIRESHARK.encode("cp1252"),
    "UTF-16": WIRESHARK.replace("\n", "\r\n").encode("utf-16"),
    "gzipped": gzip.compress(WIRESHARK.encode()),
    "decimal commas": STAMPS.replace(".", ","),
    "semicolons": lines(lambda n, t: f"{t:.6f};{64 + n}".replace(".", ","), "Zeit;Länge\n"),
    "title and empty rows": "Capture of 14 March,,\n,,\n" + WIRESHARK.replace('\n"7', '\n\n,,\n"7'),
    "slightly unordered": lines(lambda n, t: f"{TIMES[n ^ 1]:.6f}"),
    "newest first": lines(lambda n, t: f"{TIMES[-1 - n]:.6f}"),
    "ISO dates": dated("%Y-%m-%d %H:%M:%S.%f"),
    "ISO dates with a zone": dated("%Y-%m-%dT%H:%M:%S.%f+01:00"),
    "German dates": dated("%d.%m.%Y %H:%M:%S,%f"),
    "US dates": dated("%m/%d/%Y %I:%M:%S.%f %p"),
    "British dates": dated("%d/%m/%y %H:%M:%S.%f"),
    "tshark dates": dated("%b %d, %Y %H:%M:%S.%f000 CET"),
    "times of day": dated("%H:%M:%S.%f"),
    "date and time apart": dated("%Y-%m-%d %H:%M:%S.%f").replace('"', "").replace(",", " "),
    "I/O graph": '"Interval start","All Packets"\n' + PER_INTERVAL,
    "counts alone": "packets\n" + "\n".join(map(str, COUNTS)),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_gives_the_same_counts(read, name):
    assert read(ORDINARY[name]).counts.tolist() == COUNTS


@pytest.mark.parametrize(
    "name", ["timestamps", "inter-arrival times", "Wireshark", "ISO dates", "I/O graph"]
)
def test_a_cut_off_last_line_is_dropped_and_reported(read, name):
    whole = ORDINARY[name]
    trace = read(whole + whole.splitlines()[-1][:-4])
    assert trace.counts.tolist() == COUNTS
    assert "cut off" in trace.notices[0]


def test_a_bad_first_row_and_a_row_of_totals_are_skipped_and_reported(read):
    trace = read(
        "No.,Time,Length\n0,n/a,60\n" + lines(lambda n, t: f"{n},{t},60") + "Total,900.5,1\n"
    )
    assert trace.counts.tolist() == COUNTS
    assert trace.notices == ["skipped 2 of 402 rows as unreadable (line 2, 403)"]


def test_a_zip_with_one_data_file_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/S.txt", GAPS)
        archive.writestr("__MACOSX/._S.txt", "junk")
    assert read_trace(tmp_path / "t.zip", PERIOD).counts.tolist() == COUNTS


def test_a_file_longer_than_a_block_keeps_its_line_numbers(read, monkeypatch):
    monkeypatch.setattr("analysis.readers.archives._BLOCK", 4096)
    rows = [f"{n / 1000:.6f}" for n in range(30_000)]
    rows[25_000] = "n/a"
    trace = read("time\n" + "\n".join(rows))
    assert trace.counts.sum() == 29_999
    assert trace.notices == ["skipped 1 of 30,000 rows as unreadable (line 25002)"]


@pytest.mark.parametrize(
    ("content", "option", "settled"),
    [
        (lines(lambda n, t: MILLISECONDS[n]), "--unit", {"unit": "ms"}),
        ("\n".join(map(str, COUNTS)), "--kind", {"kind": "counts"}),
        (PER_INTERVAL, "--kind", {"kind": "counts"}),
        (
            "Interval start,All Packets,Errors\n" + PER_INTERVAL.replace("\n", ",0\n"),
            "--count-column",
            {"count_column": "all packets"},
        ),
        (
            dated("%d/03/%Y %H:%M:%S.%f").replace("14/", "04/").replace("15/", "05/"),
            "--day-first",
            {"day_first": True},
        ),
    ],
    ids=["Mahimahi", "bare whole numbers", "even times", "two counts", "day or month"],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, option, settled):
    with pytest.raises(InputError, match=option):
        read(content)
    assert read(content, **settled).counts.tolist() == COUNTS


def test_timestamps_may_carry_a_count(read):
    content = "time,packets\n0.001,2\n0.004,1\n0.047,5\n"
    assert read(content, kind="timestamps", count_column=2).counts.tolist() == [3, 0, 5]


def test_video_frames_are_cut_into_packets(read):
    frames = "% Nframe | type | timestamp | size (Bytes)\n% a remark\n"
    frames += "0 I 0.000 3001\n1 P 0.033 1500\n2 P 0.066 200\n3 P 0.100 4000\n"
    assert read(frames).counts.tolist() == [3, 1, 0, 1, 0, 3]
    assert read(frames, packet_size=1000).counts.tolist() == [4, 2, 0, 1, 0, 4]


def test_a_gap_in_counts_is_not_a_zero(read):
    rows = [f"2014-04-10 00:{5 * n:02}:00,{n + 1}.0\n" for n in range(9) if n != 3]
    content = "timestamp,value\n" + "".join(rows)
    trace = read(content, period=300)
    assert trace.counts.tolist() == [1, 2, 3, 5, 6, 7, 8, 9]
    assert "1 missing rows in 1 gaps" in trace.notices[0]
    assert read(content, period=600).counts.tolist() == [3, 11, 15]
    with pytest.raises(InputError, match="use --period 300s"):
        read(content)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\xd4\xc3\xb2\xa1" + bytes(100), "the capture is damaged"),
        (bytes(range(256)), "binary file"),
        (b"", "no rows"),
        (STAMPS + "100000000.000000\n", "line 401: this time lies 1,157 days"),
        (dated("%Y-%m-%d %H:%M:%S.%f").replace("2024", "1970", 1), "line 2: this time lies"),
        (gzip.compress(b"0.1\n" * 250_000) * 300, "limit for archives"),
    ],
    ids=["pcap", "binary", "empty", "stray time", "stray date", "bomb"],
)
def test_what_cannot_be_read_is_refused(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)
