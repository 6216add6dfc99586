"""Any input gives a result or a clear error. For a long run: --hypothesis-profile thorough."""

import gzip
import re
from contextlib import suppress

import captures
import pytest
import simulated
import test_advice
import test_band_advice
import test_band_formats
import test_band_times
import test_captures
import test_config
import test_spectrum
import test_trace_formats
import test_traces
import wire
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis import InputError
from analysis.config.plan import load_plan
from analysis.config.resolved import resolve
from analysis.fit import TraceOptions, fit_spectrum, read_trace
from analysis.readers.matrix_file import read_matrix
from analysis.readers.recordings import read_channel_states, read_counts

AWKWARD = [
    *"\n\r\t ,;:\"'[]{}#%&*!|-.0\0²٣∞",
    *(
        "",
        "1e999",
        "1e308",
        "1e-320",
        "-1",
        "nan",
        "~",
        "1/0",
        "9" * 400,
        "1e18",
        "<<",
        "&a ",
        "*a",
    ),
    *(
        "[[]]",
        "{a: b}",
        "? [x]",
        "true",
        "20ms",
        "1e300s",
        "0000-00-00",
        "9999-12-31",
        "25:61",
        "..",
        "/",
    ),
]
FULL_CONFIG = (
    test_config.CLEAN.replace(
        "[optimal]",
        "[optimal, {name: a, matrix: [[0], [0, 1], [0, 1, 1]]}, {thresholds: [1, 1, 1]}]",
    )
    + "  fast: {seed: 1}\n"
    + "sweep:\n  link.slots: [3, 4]\n  arrivals.scale: {from: 1, to: 2, steps: 2}\n"
)


@st.composite
def damaged(draw, texts):
    """A good file with a few of its words, or of its bytes, changed."""
    pieces = re.split(r"([\s,\[\]{}]+|: )", draw(st.sampled_from(texts)))
    for _ in range(draw(st.integers(1, 3))):
        at, span = (
            draw(st.integers(0, len(pieces) - 1)),
            draw(st.sampled_from([0, 1, 1, 1, 3, 999])),
        )
        pieces[at : at + span] = [
            draw(st.sampled_from(AWKWARD + pieces[:50]) | st.text(max_size=4))
        ]
    content = "".join(pieces).encode(draw(st.sampled_from(["utf-8"] * 5 + ["utf-16"])))
    if draw(st.integers(0, 9)) == 0:
        content = draw(st.sampled_from([content, gzip.compress(content), b"PK\x03\x04", b""]))
        content = content[: draw(st.integers(0, len(content)))] + draw(st.binary(max_size=20))
    return content


def start_of(text):
    return "".join(text.splitlines(keepends=True)[:12])


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (path := tmp_path / "input").write_bytes(content)
        return path

    return save


@given(damaged([FULL_CONFIG]))
def test_configs(saved, content):
    with suppress(InputError):
        plan = load_plan(saved(content))
        assert load_plan(saved(resolve(plan).config_text.encode())).name == plan.name


@given(
    st.sampled_from(["link", "link.p_idle", "policies[1]", "policies.1.matrix", "sweep", "d_max.0"])
    | st.text(max_size=8),
    st.sampled_from(AWKWARD) | st.text(max_size=8),
)
def test_overrides(saved, key, value):
    with suppress(InputError):
        assert load_plan(saved(FULL_CONFIG.encode()), [f"{key}={value}"]).points


@given(damaged(["from,a,b\na,0.5,0.5\nb,1,0\n", "packets\n1\n0\n3\n", "0;1\n1;1\n"]))
def test_matrices_and_replay_traces(saved, content):
    for read in (lambda path: read_matrix(path).rows.plain(), read_counts, read_channel_states):
        with suppress(InputError):
            assert len(read(saved(content)))


@given(
    damaged([start_of(text) for text in test_traces.ORDINARY.values() if isinstance(text, str)]),
    st.builds(
        TraceOptions,
        kind=st.sampled_from([None, None, "timestamps", "intervals", "counts"]),
        unit=st.sampled_from([None, "ms"]),
        time_column=st.sampled_from([None, None, None, 1, 2]),
        count_column=st.sampled_from([None, None, None, 1, 2]),
        size_column=st.sampled_from([None, None, None, 1, 2]),
        packet_size=st.sampled_from([None, None, 100]),
    ),
)
def test_traces(saved, content, options):
    with suppress(InputError):
        counts = read_trace(saved(content), 0.02, options).counts
        assert counts.min() >= 0 and counts.sum() > 0


@given(
    damaged([start_of(text) for text in test_spectrum.ORDINARY.values() if isinstance(text, str)])
)
def test_sweeps(saved, content):
    with suppress(InputError):
        assert fit_spectrum(saved(content), 1e6).channels["p_idle"].between(0, 1, "neither").all()


NAMED = [
    *captures.WITH_ADDRESSES.values(),
    captures.NS3,
    *captures.FFPROBE.values(),
    *captures.IPERF3.values(),
]


@st.composite
def with_other_bytes(draw, content):
    content = bytearray(content[: draw(st.sampled_from([30, 200, 3000, None]))])
    for _ in range(draw(st.integers(0, 4))):
        content[draw(st.integers(0, len(content) - 1))] = draw(st.sampled_from([0, 1, 9, 127, 255]))
    return bytes(content)


@settings(max_examples=4 * settings().max_examples)
@given(
    damaged([start_of(text) for text in NAMED if isinstance(text, str)])
    | st.sampled_from([each[:4000] for each in NAMED if isinstance(each, bytes)]).flatmap(
        with_other_bytes
    ),
    st.sampled_from([{}, {}, {"host": captures.A}, {"device": "0/0"}, {"start": 0.02}]),
    st.sampled_from([0.02, 1]),
)
def test_named_formats(saved, content, options, period):
    with suppress(InputError):
        assert read_trace(saved(content), period, TraceOptions(**options)).counts.sum() > 0


FRAMES = [
    *(case.content[:6000] for case in wire.CASES.values()),
    *(wire.conversation(name)[:1500] for name in wire.LINKS),
]
CHOICES = st.fixed_dictionaries(
    {},
    optional={
        "host": st.sampled_from([wire.A, wire.A6, wire.MAC_A]),
        "port": st.just(46000),
        "keep": st.sampled_from(["all", "control", "copies"]),
        "mtu": st.just(128),
    },
)


@st.composite
def with_other_headers(draw, content):
    """Most changes fall in the first frames, whose headers are then decoded."""
    content = bytearray(content)
    for _ in range(draw(st.integers(1, 8))):
        content[draw(st.integers(32, min(len(content) - 1, 300)))] = draw(st.integers(0, 255))
    return bytes(content)


@settings(max_examples=2 * settings().max_examples)
@given(
    st.sampled_from(FRAMES).flatmap(with_other_headers)
    | damaged([start_of(text) for text, *_ in test_captures.TEXTS.values()]),
    CHOICES,
)
def test_frames_of_every_link(saved, content, options):
    with suppress(InputError):
        counts = read_trace(saved(content), 1, TraceOptions(**options)).counts
        assert counts.min() >= 0 and counts.sum() > 0


@settings(max_examples=2 * settings().max_examples)
@given(
    damaged(["".join(text.splitlines(keepends=True)[:30]) for text in simulated.ALL]),
    st.sampled_from([None, "0", "1", "4", "all"]),
    st.sampled_from([{}, {}, {}, {"flow": "cbr"}, {"keep": "all"}, {"packet_size": 100}]),
)
def test_simulators_traces(saved, content, device, options):
    with suppress(InputError):
        counts = read_trace(saved(content), 0.02, TraceOptions(device=device, **options)).counts
        assert counts.min() >= 0 and counts.sum() > 0


@given(
    damaged([start_of(text) for text, *_ in test_advice.ADVICE.values() if isinstance(text, str)]),
    st.sampled_from([None, None, "2=3", "1=all", "node=3,4", ("2=all", "3=tx")]),
    st.sampled_from([None, None, "zero", "missing"]),
    st.sampled_from([None, None, "counts", "timestamps"]),
)
def test_tables_of_several_kinds_of_row(saved, content, where, gaps, kind):
    with suppress(InputError):
        counts = read_trace(saved(content), 0.02, TraceOptions(kind, where=where, gaps=gaps)).counts
        assert counts.min() >= 0 and counts.sum() > 0


@given(st.sampled_from(list(test_trace_formats.LONE)), st.data())
def test_containers(saved, tmp_path, name, data):
    test_trace_formats.LONE[name](tmp_path / name)
    with suppress(InputError):
        content = data.draw(with_other_bytes((tmp_path / name).read_bytes()))
        assert read_trace(saved(content), 0.02).counts.sum() > 0


@given(
    damaged([start_of(text) for text, _ in test_band_formats.MATRICES.values()]),
    st.sampled_from([None, "idle"]),
)
def test_tables_of_channels(saved, content, ones):
    with suppress(InputError):
        assert fit_spectrum(saved(content), ones=ones, regimes="auto").link.channels > 0


TIMED = [
    *map(test_band_times.timed_table, test_band_times.TIMES),
    test_band_times.rf_explorer(),
    test_band_times.hops("hackrf_sweep", test_band_times.PAUSED[::-1]),
    *test_band_advice.SPELLINGS.values(),
    *test_band_advice.ONE_CHANNEL.values(),
]


@given(
    damaged([start_of(text) for text in TIMED]),
    st.sampled_from(
        [{}, {}, {"channel_width": 5e6}, {"powers": "linear"}, {"columns": "1"}, {"start": "1s"}]
    ),
)
def test_times_and_spellings_of_a_band(saved, content, options):
    with suppress(InputError):
        found = fit_spectrum(saved(content), **options)
        assert all(0 < sweep < found.sweeps for sweep in found.restarts)
        assert found.sweep_time is None or 0 < found.sweep_time < float("inf")
