"""A pause is not one step, for any part of a fit; and one channel goes through all of it."""

import itertools
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import analysis
from analysis.fit import fit_spectrum, stationarity
from analysis.fit.hidden_markov import forward_backward
from analysis.fit.queues import WAITS
from analysis.fit.spectrum.backlog import LOADS, RecordingBacklog


@pytest.fixture
def fit(tmp_path):
    def fit(idle, stretch, **options):
        scans = np.arange(len(idle))
        rows = np.c_[scans + 1000 * (scans // stretch), idle]
        header = ",".join(["time_s", *(f"ch{n}" for n in range(idle.shape[1]))])
        np.savetxt(tmp_path / "band.csv", rows, "%d", ",", header=header, comments="")
        return fit_spectrum(tmp_path / "band.csv", ones="idle", **options)

    return fit


def test_expected_counts_with_restarts_are_those_of_every_path_weighed():
    transition = np.array([[0.9, 0.1], [0.3, 0.7]])
    emission = np.array([[0.8, 0.25], [0.2, 0.75]])
    shares = np.array([0.35, 0.65])
    symbols = np.array([0, 1, 1, 0, 1, 0, 0])
    restarts = np.isin(np.arange(7), [0, 3, 4])
    moves, seen, total = np.zeros((2, 2)), np.zeros((2, 2)), 0
    for path in map(np.array, itertools.product((0, 1), repeat=7)):
        before = np.roll(path, 1)
        steps = np.where(restarts, shares[path], transition[before, path])
        weight = np.prod(steps * emission[symbols, path])
        np.add.at(moves, (before[~restarts], path[~restarts]), weight)
        np.add.at(seen, (symbols, path), weight)
        total += weight
    model = SimpleNamespace(transition=transition, emission=lambda: (emission, 0.0))
    counts = forward_backward(symbols, model, None, restarts, shares)
    assert counts.moves == pytest.approx(moves / total)
    assert counts.seen == pytest.approx(seen / total)
    assert counts.log_likelihood == pytest.approx(np.log(total))


def test_a_band_recorded_in_bursts_gives_back_its_own_spells(fit):
    """Regimes last 50 sweeps. Bursts of 10, if joined, would cut that to under 20."""
    rng = np.random.default_rng(0)
    changes = rng.random((600, 10)) < 0.02
    changes[:, 0] = rng.random(600) < 0.5
    regime = (np.cumsum(changes, axis=1) % 2).ravel()
    idle = rng.random((6000, 8)) < np.array([0.85, 0.15])[regime, None]
    found = fit(idle, 10, regimes="auto")
    assert len(found.restarts) == 599 and "pauses 599 times" in found.notices[0]
    error = np.sqrt(0.02 / 2700)
    assert 1 - np.diag(found.regimes.transition) == pytest.approx([0.02, 0.02], abs=3 * error)
    assert found.regimes.backlog_factor < 1.3
    assert (1 - np.diag(fit(idle, 6000, regimes=2).regimes.transition) > 0.05).all()


def test_a_change_in_a_pause_does_not_narrow_the_interval(fit):
    idle = (np.arange(400) // 4 % 2)[:, None]
    paused, joined = (fit(idle, stretch).channels.iloc[0] for stretch in (4, 400))
    assert paused.ci_low < 0.01 and joined.ci_low > 0.4


def test_no_backlog_outlasts_a_pause():
    """The band is busy for 6 sweeps before each pause and 6 after: never for 12 in a row."""
    place = np.arange(2000) % 100
    idle = ((place >= 6) & (place < 94))[:, None]
    joined, paused = RecordingBacklog(idle), RecordingBacklog(idle, place == 0)
    lightest = LOADS.argmin()
    assert WAITS[joined.of_recording[0, lightest] > 0].max() == 10
    assert WAITS[paused.of_recording[0, lightest] > 0].max() == 5


def test_short_busy_spells_between_pauses_are_not_one_long_stretch():
    service = np.ones(4000)
    service[1000:1060] = 0
    arrivals = np.ones(4000)
    assert len(stationarity.stationarity_notices(arrivals, service, "sweep")) == 1
    restarts = np.arange(4000) % 3 == 0
    assert not stationarity.stationarity_notices(arrivals, service, "sweep", 0, restarts)


@pytest.mark.usefixtures("no_figures")
def test_one_channel_from_its_file_to_a_run_and_a_replay(dsaq):
    idle = np.random.default_rng(1).random(4000) < 0.7
    np.savetxt("rssi.txt", np.where(idle, -97, -70), "%d")
    done = dsaq("fit", "spectrum", "rssi.txt", "--sweep-time", "1ms")
    assert f"in {idle.sum():,} of 4,000 sweeps" in done.out and Path("link.png").exists()
    config = {"link": "link.yaml", "arrivals": {"transition": [[1]], "rates": [0.3]}, "d_max": 2}
    config |= {"policies": "optimal", "methods": ["exact", "replay"], "simulation": {"seed": 1}}
    exact, replayed = analysis.run(config).tail["probability"]
    true = config | {"link": {"channels": 1, "slots": 2, "p_idle": idle.mean()}, "methods": "exact"}
    assert exact == pytest.approx(analysis.run(true).tail["probability"][0], rel=0.01)
    assert 0.01 < exact < 0.5 and replayed == pytest.approx(exact, rel=0.15)
    assert fit_spectrum("rssi.txt").link.slots == 2
