"""Powers however they are spelt, and each refusal of `fit spectrum` with its advice followed."""

import re

import numpy as np
import pytest
from test_band_times import IDLE, POWER, STEADY, as_in_the_file, hops, rf_explorer

from analysis import InputError
from analysis.fit import fit_spectrum
from analysis.readers import quantities


def table(values, header="", cell="{:g}".format, separator=","):
    return header + "".join(separator.join(map(cell, row)) + "\n" for row in values)


def comma(value):
    return f"{value:.1f}".replace(".", ",")


@pytest.fixture
def fit(tmp_path):
    def fit(content, **options):
        (tmp_path / "band.csv").write_text(content)
        return fit_spectrum(tmp_path / "band.csv", **options)

    return fit


SPELLINGS = {
    "brackets": table(-POWER, "a,b,c\n", "({:.1f})".format),
    "minus last": table(-POWER, cell="{:.0f}-".format),
    "brackets and commas": table(-POWER, cell=lambda v: f"({comma(v)})", separator=" "),
    "minus last and commas": table(-POWER, cell=lambda v: f"{comma(v)}-", separator=";"),
    "units": table(POWER, cell="{:.1f} dBm".format),
    "full width": table(POWER).replace("9", "９"),
    "dashes": table(-POWER, cell="–{:.1f}".format),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_negative_numbers_in_other_spellings(fit, name):
    found = fit(SPELLINGS[name])
    assert np.array_equal(as_in_the_file(found), IDLE)
    assert found.noise_floor == pytest.approx(-95, abs=0.3)
    assert ("as in accounts" in found.notices[0]) == name.startswith(("brackets", "minus"))


def test_a_sweep_in_brackets(fit):
    content = re.sub(r" -([\d.]+)", r" (\1)", hops("rtl_power", STEADY))
    assert np.array_equal(as_in_the_file(fit(content, channel_width=1e6)), IDLE)


LONE = POWER[:, :1]
ONE_CHANNEL = {
    "bare": table(LONE),
    "named": table(LONE, "RSSI (dBm)\n"),
    "positive and named": table(LONE + 120, "level_dBuV\n"),
    "decimal commas": table(LONE, "Pegel\n", comma),
    "with its frequency": table(np.c_[np.full(90, 868.1), LONE], "freq_mhz,rssi\n"),
    "with remarks": table(LONE, "rssi,remark\n", "{:g},fine".format),
    "after row numbers": table(np.c_[np.arange(90), LONE]),
    "before row numbers": table(np.c_[LONE, np.arange(90)]),
}


@pytest.mark.parametrize("name", ONE_CHANNEL)
def test_one_channel_is_a_recording(fit, name):
    assert np.array_equal(fit(ONE_CHANNEL[name]).idle, IDLE[:, :1])


SWEEP = hops("rtl_power", STEADY)
LINEAR = 10 ** (POWER / 10)
WIDE = {"channel_width": 1e6}
NAMED = table(POWER, "a,b,c\n")
PARSERS = {"channel-width": quantities.hertz, "best": int, "from": int, "to": int}
KEYWORDS = {"from": "start", "to": "end"}


def advised(message, *options):
    """The options, each with the first value that the message gives it."""
    found = {}
    for option in options:
        value = re.search(rf"--{option} (?!and|leave)(\w+(\.\w+)?)", message)[1]
        found[KEYWORDS.get(option, option.replace("-", "_"))] = PARSERS.get(option, str)(value)
    return found


@pytest.mark.parametrize(
    ("content", "given", "options", "states"),
    [
        (SWEEP, {}, ["channel-width"], IDLE),
        (hops("hackrf_sweep", STEADY), {}, ["channel-width"], IDLE),
        (table(IDLE * 1), {}, ["ones"], IDLE),
        (table(LINEAR), {}, ["powers"], IDLE),
        (table(LINEAR * 1e13), {}, ["powers"], IDLE),
        (table(LONE + 120), {}, ["powers"], IDLE[:, :1]),
        (NAMED, {"powers": "linear"}, ["powers"], IDLE),
        (table(np.c_[500 + STEADY, LONE]), {}, ["columns"], IDLE[:, :1]),
        (NAMED, {"start": 200}, ["from", "to"], IDLE),
    ],
    ids=range(9),
)
def test_the_value_that_a_refusal_gives_works(fit, content, given, options, states):
    with pytest.raises(InputError) as refusal:
        fit(content, **given)
    found = fit(content, **given | advised(str(refusal.value), *options))
    assert np.array_equal(as_in_the_file(found), states)


@pytest.mark.parametrize(
    ("content", "given", "words", "cure", "channels"),
    [
        (SWEEP, {"channel_width": 1e5}, "1000kHz wide.*raise --channel-width", WIDE, [0, 1, 2]),
        (SWEEP, {"channel_width": 1e8}, "lower --channel-width", WIDE, [0, 1, 2]),
        (
            SWEEP,
            WIDE | {"band": (1e9, 2e9)},
            "430 to 433 MHz; give a --band",
            {"band": (431e6, 433e6)},
            [1, 2],
        ),
        (SWEEP, WIDE | {"ones": "idle"}, "--ones .* leave it out", {"ones": None}, [0, 1, 2]),
        (SWEEP, WIDE | {"columns": "1"}, "--columns .* leave it out", {"columns": None}, [0, 1, 2]),
        (
            SWEEP,
            WIDE | {"powers": "linear"},
            "--powers .* leave it out",
            {"powers": None},
            [0, 1, 2],
        ),
        (NAMED, {"ones": "idle"}, "--ones .* leave it out", {"ones": None}, [0, 1, 2]),
        (
            NAMED,
            {"band": (1e6, 2e6)},
            "out, and .* --columns",
            {"band": None, "columns": "a,3"},
            [0, 2],
        ),
        (NAMED, {"columns": "d"}, "from 1 to 3, or names such as 'c'", {"columns": "c"}, [2]),
        (NAMED, {"end": "1h"}, "add --sweep-time", {"sweep_time": 1}, [0, 1, 2]),
        (rf_explorer(), {"band": (1e6, 2e6)}, "433 to 434 MHz", {"band": (433e6, 433.6e6)}, [0, 1]),
        (
            table(IDLE * 1),
            {"ones": "idle", "threshold": 1},
            "leave it out",
            {"threshold": None},
            [0, 1, 2],
        ),
        (table(LONE + 120, "channel\n"), {"powers": "db"}, "in --columns", {"columns": "1"}, [0]),
        (table(LONE, "sample\n"), {}, "name them with --columns", {"columns": "sample"}, [0]),
        (table(np.c_[POWER, 9 * POWER**2]), {}, "--columns", {"columns": [1, 2, 3]}, [0, 1, 2]),
    ],
    ids=range(15),
)
def test_the_option_that_a_refusal_names_works(fit, content, given, words, cure, channels):
    with pytest.raises(InputError, match=words):
        fit(content, **given)
    assert np.array_equal(as_in_the_file(fit(content, **given | cure)), IDLE[:, channels])


def test_too_many_channels_are_cut_to_the_best(fit, monkeypatch):
    monkeypatch.setattr("analysis.fit.spectrum.fitting.MAX_CHANNELS", 2)
    with pytest.raises(InputError) as refusal:
        fit(NAMED)
    found = fit(NAMED, **advised(str(refusal.value), "best"))
    assert np.array_equal(as_in_the_file(found), IDLE[:, [0, 2]])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,ch1,ch2\n", "line 1: this is a header, and no row"),
        ("433.1,433.3,433.5\n", "line 1: this is a header, and no row"),
        ("".join(rf_explorer().splitlines(True)[:6]), "line 6: this is a header, and no row"),
        ("10:00:01\n10:00:02\n", "times, and no readings"),
        ("# nothing was heard\n", "no rows of readings"),
        (table(-POWER, cell="<{:g}>".format), r"line 11: .*'<\d+.*>' is not a number"),
        (table(STEADY[:, None]), "looks like times.*dsaq fit traffic"),
        (table(np.c_[430 + STEADY, LONE], "Frequency (MHz),dBm\n"), "changes from row to row"),
        (table(np.c_[8.68e8 + 1e4 * STEADY, LONE], cell="{:.1f}".format), "times or frequencies"),
        (
            table(np.c_[STEADY, np.arange(90) % 3 + 11, LONE], "t,channel,rssi\n"),
            "'channel' changes",
        ),
    ],
    ids=range(10),
)
def test_what_holds_no_channel_over_time_is_refused_with_its_cause(fit, content, words):
    with pytest.raises(InputError, match=words):
        fit(content)
