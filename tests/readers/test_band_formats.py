"""Tables of channels, where each tool puts its bins, and thresholds on awkward noise."""

import numpy as np
import pytest

from analysis import InputError
from analysis.fit import fit_spectrum

IDLE = np.random.default_rng(0).random((60, 5)) < [0.9, 0.2, 0.7, 0.4, 0.55]
POWER = np.where(IDLE, -92, -70) + np.random.default_rng(1).normal(0, 0.5, IDLE.shape).round(1)


def table(values, header="", lead=lambda n: "", separator=","):
    return header + "".join(
        lead(n) + separator.join(f"{v:g}" for v in row) + "\n" for n, row in enumerate(values)
    )


def sweeps(power, low=400e6, step=1e6, time="12:00:00", frequency="{:.0f}", repeats=0):
    high = low + step * power.shape[1]
    start = (
        f"2024-03-14, {time}, {frequency.format(low)}, {frequency.format(high)}, {step:.2f}, 20, "
    )
    return table(
        np.hstack([power, *[power[:, -1:]] * repeats]).round(2),
        lead=lambda n: start,
        separator=", ",
    )


@pytest.fixture
def fit(tmp_path):
    def fit(content, width=None, name="band.csv", **options):
        (tmp_path / name).write_text(content)
        return fit_spectrum(tmp_path / name, width, **options)

    return fit


def as_in_the_file(found):
    return found.idle[:, np.argsort(found.places)]


MATRICES = {
    "bare": (table(IDLE * 1), {"ones": "idle"}),
    "ones busy": (table(~IDLE * 1, "a,b,c,d,e\n"), {"ones": "busy"}),
    "an index": (table(IDLE * 1, "index,a,b,c,d,e\n", lambda n: f"{n + 1},"), {"ones": "idle"}),
    "from pandas": (table(IDLE * 1, ",0,1,2,3,4\n", lambda n: f"{n},"), {"ones": "idle"}),
    "true and false": (
        table(IDLE * 1).replace("1", "TRUE").replace("0", "FALSE"),
        {"ones": "idle"},
    ),
    "dB": (table(POWER), {}),
    "dB and blanks": (table(POWER, separator="  "), {}),
    "row numbers": (table(POWER, lead=lambda n: f"{n},"), {}),
    "frequencies": (table(POWER, "433.1,433.3,433.5,433.7,433.9\n"), {}),
    "dates": (table(POWER, "when,a,b,c,d,e\n", lambda n: f"2024-01-02 03:04:{n:02},"), {}),
    "decimal commas": (
        table(POWER, "Scan\n\nt (ms);a;b;c;d;e\n", lambda n: f"{5 * n};", ";").replace(".", ","),
        {},
    ),
}


@pytest.mark.parametrize("name", MATRICES)
def test_a_table_of_channels_gives_its_states(fit, name):
    content, options = MATRICES[name]
    found = fit(content, **options)
    assert np.array_equal(as_in_the_file(found), IDLE) and "a column a channel" in found.description
    assert found.sweep_time == {"dates": 1, "decimal commas": 0.005}.get(name)


def test_zeros_and_ones_need_their_meaning_unless_dsaq_wrote_them(fit, tmp_path):
    content = table(IDLE * 1, ",".join(f"channel_{n}" for n in range(5)) + "\n")
    with pytest.raises(InputError, match="--ones idle or --ones busy"):
        fit(content)
    assert np.array_equal(as_in_the_file(fit(content, name="link_occupancy.csv")), IDLE)
    np.save(tmp_path / "band.npy", IDLE)
    assert np.array_equal(as_in_the_file(fit_spectrum(tmp_path / "band.npy", ones="idle")), IDLE)


def test_from_and_to_take_sweeps_or_times(fit):
    for start, end in ((10, 30), ("10s", "0.5min")):
        assert np.array_equal(
            as_in_the_file(fit(MATRICES["dates"][0], start=start, end=end)), IDLE[10:30]
        )
    with pytest.raises(InputError, match="the file has no times"):
        fit(MATRICES["dB"][0], start="10s")


@pytest.mark.parametrize("share", [0.2, 0.5, 1])
def test_unaveraged_noise_gets_a_threshold_that_holds(fit, share):
    rng = np.random.default_rng(2)
    idle = rng.random((400, 20)) < share
    power = 10 * np.log10(rng.exponential(size=idle.shape) + ~idle * 100) - 70
    found = fit(sweeps(power, time="12:00:00.000100"), 1e6)
    assert "hackrf_sweep" in found.description and (as_in_the_file(found) == idle).mean() > 0.99


@pytest.mark.parametrize(
    "floor",
    [np.linspace(0, 15, 60), np.repeat([0, 9], 30), np.linspace(12, 0, 60) - np.repeat([0, 6], 30)],
    ids=["slope", "step", "both"],
)
def test_the_threshold_follows_a_floor_that_slopes_or_steps(fit, floor):
    busy = np.isin(np.arange(60), [2, 3, 17, 40, 41, 42, 58])
    power = floor - 40 + 8 * busy + np.random.default_rng(3).normal(0, 0.3, (8, 60))
    found = fit(sweeps(power, repeats=1), 1e6)
    assert (as_in_the_file(found) == ~busy).all() and any(
        "floor varies" in n for n in found.notices
    )


def test_a_wide_signal_that_is_always_on_is_not_taken_for_floor(fit):
    busy = (np.arange(200) // 35) == 2
    found = fit(sweeps(np.random.default_rng(4).normal(-40 + 12 * busy, 0.3, (8, 200))), 1e6)
    assert (as_in_the_file(found) == ~busy).all()


def test_cropped_rtl_power_bins_are_centred_on_their_hop(fit):
    """51 bins' width holds 52 bins and a repeat."""
    power = np.random.default_rng(5).normal(-40, 0.2, (3, 52))
    power[:, 51] = -20 + power[:, 0] / 10
    content = sweeps(power, 100e6, 1e4, repeats=1).replace("100520000", "100510000")
    channels = fit(content, 1e4).channels
    assert len(channels) == 52 and channels["frequency_hz"].iloc[-1] == pytest.approx(
        100.255e6 + 25.5e4
    )


def test_the_hz_low_of_soapy_power_is_the_centre_of_a_bin(fit):
    found = fit(sweeps(POWER, 430e6, 1e4, frequency="{:.1f}"), 1e4)
    assert found.channels["frequency_hz"].min() == 430e6 and "soapy_power" in found.description


@pytest.mark.parametrize("header", ["", "time_s,a,b,c,d,e\n"])
def test_a_first_row_with_a_spoilt_time_is_no_header(fit, header):
    content = table(POWER, header, lambda n: f"{n},").replace("0,", "about 0,", 1)
    found = fit(content)
    assert np.array_equal(as_in_the_file(found), IDLE)
    assert "about" not in found.description


def test_a_header_of_channel_numbers_is_no_spoilt_row(fit):
    found = fit(table(IDLE * 1, "t0,1,2,3,4,5\n", lambda n: f"{n},"), ones="idle")
    assert np.array_equal(as_in_the_file(found), IDLE)


def test_an_empty_corner_without_row_labels_shifts_no_frequency(fit):
    found = fit(table(POWER, ",431e6,432e6,433e6,434e6,435e6\n"))
    assert sorted(found.channels["frequency_hz"]) == [431e6, 432e6, 433e6, 434e6, 435e6]


@pytest.mark.parametrize("unit", ["e6", "MHz"])
def test_an_empty_last_column_leaves_the_others_their_frequencies(fit, unit):
    header = ",".join(f"{megahertz}{unit}" for megahertz in range(431, 437))
    found = fit(f"{header}\n" + table(POWER).replace("\n", ",\n"))
    frequencies = found.channels["frequency_hz"].to_numpy()[np.argsort(found.places)]
    assert frequencies.tolist() == [431e6, 432e6, 433e6, 434e6, 435e6]


def test_a_first_row_of_powers_that_rise_evenly_is_no_header(fit):
    assert fit("-93,-92,-91,-90,-89\n" + table(POWER)).sweeps == 61
