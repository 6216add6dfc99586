"""A recording's time: the columns that hold it, its spacing, and its pauses."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from analysis.fit import fit_spectrum
from analysis.fit.spectrum.timeline import Timeline

IDLE = np.random.default_rng(0).random((90, 3)) < [0.8, 0.4, 0.6]
POWER = np.where(IDLE, -95, -68) + np.random.default_rng(1).normal(0, 0.5, IDLE.shape).round(1)
START = datetime(2024, 2, 1, 23, 59, 55)
STEADY = 0.23 * np.arange(90)
PAUSED = STEADY + 600 * (np.arange(90) >= 35)


def milli(t):
    return t.microsecond // 1000


def unix(t):
    return (t - datetime(1970, 1, 1)).total_seconds()


TIMES = {
    "one stamp": ("when", lambda n, t: f"{t:%Y-%m-%d %H:%M:%S.%f}"),
    "two stamps": ("start,end", lambda n, t: f"{t.isoformat()},{t.isoformat()}"),
    "date, time, ms": ("Date,Time,ms", lambda n, t: f"{t:%Y-%m-%d,%H:%M:%S},{milli(t)}"),
    "day first": ("Date,Time,Millis", lambda n, t: f"{t:%d/%m/%Y,%H:%M:%S},{milli(t)}"),
    "am and pm": ("Date,Time", lambda n, t: f"{t:%m/%d/%Y,%I:%M:%S.%f %p}"),
    "a fraction": ("Time,Milliseconds", lambda n, t: f"{t:%H:%M:%S},.{milli(t):03}"),
    "named parts": (
        "year,month,day,hour,minute,second,microsecond",
        lambda n, t: f"{t:%Y,%m,%d,%H,%M,%S,%f}",
    ),
    "letters": ("h,m,s", lambda n, t: f"{t:%H,%M,%S.%f}"),
    "in German": ("Stunde,Minute,Sekunde", lambda n, t: f"{t:%H,%M,%S.%f}"),
    "timeval": ("tv_sec,tv_usec", lambda n, t: f"{int(unix(t))},{t.microsecond}"),
    "index and Unix time": ("packet,unix", lambda n, t: f"{n},{unix(t) * 1000:.0f}"),
    "clock and uptime": (
        "time,uptime_ms",
        lambda n, t: f"{t:%H:%M:%S},{(t - START).total_seconds() * 1000:.0f}",
    ),
    "place and gain": ("t (s),lat,lon,gain", lambda n, t: f"{unix(t):.2f},-33.9,18.4,20"),
    "no names, year to second": ("", lambda n, t: f"{t:%Y,%m,%d,%H,%M,%S.%f}"),
    "year late": (
        "hour,minute,second,year,month,day",
        lambda n, t: f"{t:%H,%M,%S.%f,%Y,%m,%d}",
    ),
    "no names, hour to ms": ("", lambda n, t: f"{t:%H,%M,%S},{milli(t)}"),
    "no names, index and ms": ("", lambda n, t: f"{n},{t:%Y-%m-%d,%H:%M:%S},{milli(t)}"),
}


def timed_table(kind, seconds=PAUSED, values=POWER):
    header, lead = TIMES[kind]
    lines = []
    if header:
        lines.append(",".join([header, *"abc"[: values.shape[1]]]))
    for n, row in enumerate(values):
        cells = [lead(n, START + timedelta(seconds=seconds[n])), *(f"{v:g}" for v in row)]
        lines.append(",".join(cells))
    return "\n".join(lines) + "\n"


def rf_explorer(date="%m/%d/%Y"):
    """As RFESweepDataCollection.SaveFileCSV writes it."""
    lines = [
        "RF Explorer CSV data file: RFExplorer PC Client - Format v005",
        "Start Frequency: 433MHZ\nStep Frequency: 500KHZ",
        "Total data entries: 90\nData points per entry: 3",
        "Sweep\tDate\tTime\tMilliseconds\t0433.000\t0433.500\t0434.000",
    ]
    for n, row in enumerate(POWER):
        t = START + timedelta(days=20, seconds=PAUSED[n])
        cells = [str(n), t.strftime(date), f"{t:%H:%M:%S}", f".{milli(t):03}"]
        lines.append("\t".join(cells + [f"{v:g}" for v in row]))
    return "\n".join(lines) + "\n"


HOPS = {
    "rtl_power": "430000000, 433000000, 1000000.00, 8, {0}, {1}, {2}, {2}",
    "soapy_power": "430000000.0, 433000000.0, 1000000.0, 4096, {0}, {1}, {2}",
    "hackrf_sweep": "2400000000, 2405000000, 1666666.67, 12, {0}, {1}, {2}",
}


def hops(tool, seconds, stamp=lambda t: f"{t:%Y-%m-%d, %H:%M:%S}"):
    return "".join(
        f"{stamp(START + timedelta(seconds=float(time)))}, {HOPS[tool].format(*row.round(1))}\n"
        for time, row in zip(seconds, POWER, strict=True)
    )


@pytest.fixture
def fit(tmp_path):
    def fit(content, width=None, **options):
        (tmp_path / "band.csv").write_text(content)
        return fit_spectrum(tmp_path / "band.csv", width, **options)

    return fit


def as_in_the_file(found):
    return found.idle[:, np.argsort(found.places)]


@pytest.mark.parametrize("kind", TIMES)
def test_the_parts_of_a_time_are_no_channels_and_give_the_spacing_and_the_pause(fit, kind):
    found = fit(timed_table(kind))
    assert np.array_equal(as_in_the_file(found), IDLE)
    assert found.sweep_time == 0.23 and found.restarts == [35]
    assert "pauses for 10 min, before sweep 35" in found.notices[0]


@pytest.mark.parametrize("kind", ["letters", "date, time, ms", "no names, hour to ms"])
def test_nor_are_they_in_a_table_of_zeros_and_ones_or_beside_one_channel(fit, kind):
    found = fit(timed_table(kind, STEADY, IDLE * 1), ones="idle")
    assert np.array_equal(as_in_the_file(found), IDLE) and found.sweep_time == 0.23
    found = fit(timed_table(kind, STEADY, POWER[:, :1]))
    assert np.array_equal(found.idle, IDLE[:, :1]) and not found.restarts


@pytest.mark.parametrize(
    "foot", ["Total,,-5000,-6000,-7000", "Mean,,-90,-80,-85", "s,us,dBm,dBm,dBm"]
)
def test_a_row_of_totals_or_units_is_no_sweep(fit, foot):
    found = fit(timed_table("timeval") + foot + "\n")
    assert found.sweeps == 90 and "skipped 1 unreadable rows" in found.notices[0]


def test_channels_with_the_names_of_units_stay_channels(fit):
    for values, options in ((POWER, {}), (POWER + 100, {}), (IDLE * 1, {"ones": "idle"})):
        rows = "".join(",".join(f"{v:g}" for v in row) + "\n" for row in values)
        assert np.array_equal(as_in_the_file(fit("h,min,s\n" + rows, **options)), IDLE)


@pytest.mark.parametrize("date", ["%m/%d/%Y", "%d/%m/%Y", "%Y-%m-%d"])
def test_rf_explorer_has_its_frequencies_in_megahertz(fit, date):
    found = fit(rf_explorer(date), band=(433.2e6, 435e6))
    assert sorted(found.channels["frequency_hz"]) == [433.5e6, 434e6]
    assert np.array_equal(as_in_the_file(found), IDLE[:, 1:])
    assert found.sweep_time == 0.23 and found.restarts == [35]


def test_times_without_a_unit_or_without_colons_still_show_a_pause(fit):
    def with_times(times):
        return fit(
            "time,a\n" + "".join(f"{t},{p:g}\n" for t, p in zip(times, POWER[:, 0], strict=True))
        )

    found = with_times(PAUSED.round(2))
    assert found.sweep_time is None and "as long as 2,610 sweeps" in found.notices[0]
    found = with_times(f"{START + timedelta(seconds=3000 + 2 * n):%H%M%S}" for n in range(90))
    assert found.sweep_time == 2 and not found.restarts


@pytest.mark.parametrize("tool", HOPS)
def test_whole_seconds_give_the_tool_the_spacing_and_the_pause(fit, tool):
    seconds = 0.65 + 0.1 * np.arange(90) + 7200 * (np.arange(90) >= 47)
    found = fit(hops(tool, seconds), 1.67e6)
    assert found.description == f"the output of {tool}"
    assert found.sweep_time == 0.1 and found.restarts == [47]


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: f"{t:%d/%m/%Y, %H:%M:%S.%f}",
        lambda t: f"{t:%m/%d/%Y, %I:%M:%S.%f %p}",
        lambda t: f"{unix(t):.3f}",
        lambda t: f"{unix(t) // 86_400 + 25_569:.0f}, {t:%H:%M:%S.%f}",
    ],
    ids=["day first", "am and pm", "Unix time", "a spreadsheet's day"],
)
def test_a_sweep_whose_times_were_rewritten(fit, stamp, monkeypatch):
    monkeypatch.setattr("analysis.readers.archives._BLOCK", 2000)
    found = fit(hops("rtl_power", PAUSED, stamp), 1e6)
    assert found.sweep_time == 0.23 and found.restarts == [35]


def test_the_stretch_that_the_notice_names_has_no_pause(fit):
    content = timed_table("one stamp")
    assert "--from 35 --to 90" in fit(content, start=5, sweep_time=1).notices[0]
    for start in (35, "10min"):
        found = fit(content, start=start, end=90)
        assert np.array_equal(as_in_the_file(found), IDLE[35:]) and not found.restarts


N = np.arange(400.0)
CLOCKS = {
    "jitter": (N + np.random.default_rng(2).uniform(-0.4, 0.4, 400), [], 1),
    "whole seconds, slow sweeps": (np.floor(1.3 * N), [], 1.3),
    "whole seconds, a second lost": (np.floor(N / 20 + 0.3 + (N >= 214)), [214], 0.05),
    "two sweeps lost": (N + 2 * (N >= 100), [100], 1),
    "five sweeps a minute": (N % 5 + N // 5 * 60, list(range(5, 400, 5)), 1),
    "started again": (N % 250, [250], 1),
    "midnight": ((N + 86_200) % 86_400, [], 1),
    "a pause of 14 hours": (N + 50_400 * (N >= 9), [9], 1),
    "a stray time": (np.where(N == 70, 0, N + 1e9), [], 1),
    "unread times at a pause": (np.where(abs(N - 50) < 3, np.nan, N + 99 * (N > 50)), [53], 1),
    "latest first": (-N - 99 * (N >= 7), [7], 1),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_pauses_are_told_from_a_clock_that_is_only_rough(name):
    times, restarts, interval = CLOCKS[name]
    timeline = Timeline(times)
    assert np.flatnonzero(timeline.restarts).tolist() == restarts
    assert timeline.interval == pytest.approx(interval, rel=3e-3)
    assert bool(timeline.notices(0)) == bool(restarts)


def test_one_tick_of_a_coarse_clock_gives_no_spacing():
    assert Timeline(np.floor(0.9 + N / 500)).interval is None
