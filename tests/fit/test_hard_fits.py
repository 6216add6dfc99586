"""Fits of recordings with long memory, and of chains that are slow, lopsided or periodic."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from long_memory_rates import markov_sources, one_time_scale, pareto_sources
from systems import ROOT, config_of

import analysis
from analysis.config.plan import load_plan
from analysis.fit import fit_spectrum, fit_traffic, read_trace
from analysis.fit.spectrum.timing import Resampling
from analysis.fit.tallies import closed_loop
from analysis.fit.traffic.likelihood import likeliest_chain
from analysis.fit.traffic.long_memory import long_memory_of
from analysis.readers.recordings import counts_text
from sim.support.markov import stationary_law


@pytest.mark.parametrize("hurst", [0.7, 0.8, 0.9])
def test_fractional_gaussian_noise_gives_back_its_hurst_parameter(hurst):
    """Drawn by embedding its covariances in a circulant matrix."""
    lags, rng = np.arange(2**17 + 1.0), np.random.default_rng(0)
    powers = [np.abs(lags + shift) ** (2 * hurst) for shift in (-1, 0, 1)]
    covariances = (powers[0] - 2 * powers[1] + powers[2]) / 2
    spectrum = np.fft.rfft(np.r_[covariances, covariances[-2:0:-1]]).real
    estimates = []
    for _ in range(10):
        noise = np.fft.irfft(np.sqrt(spectrum) * np.fft.rfft(rng.normal(size=2**18)))[: 2**17]
        if found := long_memory_of(np.rint(200 + 20 * noise).astype(int)):
            estimates.append(found.hurst)
    # One estimate has a standard error of about 0.015.
    assert len(estimates) >= 7 and np.mean(estimates) == pytest.approx(hurst, abs=0.02)


def test_sources_with_pareto_spells_have_long_memory():
    traces = (pareto_sources(np.random.default_rng(seed), 200_000) for seed in range(8))
    assert sum(long_memory_of(counts) is not None for counts in traces) >= 7


def test_markov_traffic_seldom_seems_to_have_long_memory_however_slow():
    traces = (one_time_scale(np.random.default_rng(seed), 70_000) for seed in range(60))
    assert sum(long_memory_of(counts) is not None for counts in traces) <= 3


@pytest.mark.parametrize(
    "counts",
    [
        np.full(9000, 3),
        np.tile([0, 5], 9000),
        np.repeat([1, 4], 9000),
        np.arange(9000) // 100,
        np.array([4]),
        markov_sources(np.random.default_rng(0), 100_000, 30, 150, 3000),
    ],
)
def test_steady_traffic_a_step_a_trend_and_slow_sources_have_none(counts):
    assert long_memory_of(counts) is None


def test_the_bellcore_trace_has_long_memory():
    """The trace is not the project's to ship; this runs where a copy lies beside the checkout."""
    found = next(ROOT.parent.glob("*/data/kpc_BCAUG89.zip"), None) or pytest.skip("no copy at hand")
    assert 0.75 < long_memory_of(read_trace(found, 0.02).counts).hurst < 0.9


def test_the_fit_tells_of_long_memory_and_its_section_repeats_it(dsaq):
    Path("t.csv").write_text(counts_text(pareto_sources(np.random.default_rng(0), 40_000)))
    assert "long memory" in dsaq("fit", "traffic", "t.csv", "--period", "20ms").err
    notices = load_plan(config_of("paper", arrivals="arrivals.yaml")).notices
    assert any("long memory: its Hurst parameter is about 0.8" in notice for notice in notices)


@pytest.mark.parametrize("rates", [[1, 9], [1, 9, 1, 9], [9, 1, 1, 1], [1, 9, 20]])
def test_a_hidden_chain_that_seldom_moves_keeps_the_traces_mean(rates):
    counts = np.random.default_rng(0).poisson(np.repeat(rates, 3000))
    chain = likeliest_chain(counts, len(set(rates)), lambda chain: True)
    assert chain.origin == "a hidden Markov model"
    assert chain.arrivals.mean == pytest.approx(counts.mean(), rel=2e-3)


def test_a_whole_fit_of_a_few_long_spells_keeps_the_traces_mean():
    counts = np.random.default_rng(0).poisson(np.repeat([4, 6, 4, 6], 5000))
    assert fit_traffic(counts).arrivals.mean == pytest.approx(counts.mean(), rel=2e-3)


@pytest.mark.parametrize("spells", [(20_000, 20_000), (20_000, 5000), (7000, 15_000)])
def test_regimes_that_seldom_change_keep_their_shares_of_the_time(tmp_path, spells):
    p_idle = np.repeat([0.97, 0.03], spells)[:, None]
    np.save(tmp_path / "band.npy", np.random.default_rng(0).random((sum(spells), 8)) < p_idle)
    transition = fit_spectrum(tmp_path / "band.npy", ones="idle", regimes=2).regimes.transition
    assert 1 / transition[[0, 1], [1, 0]] == pytest.approx(spells, rel=0.01)


def test_a_closed_loop_keeps_every_states_share_however_small():
    """A path up a ladder, with spells from ten periods to a million million."""
    spells = 10.0 ** np.arange(1, 13)
    moves = closed_loop(np.diag(spells - 1) + np.eye(12, k=1))
    stationary = stationary_law(moves / moves.sum(axis=1, keepdims=True))
    assert stationary == pytest.approx(spells / spells.sum(), rel=1e-12, abs=0)


def test_tallies_of_a_chain_that_mixes_are_left_alone():
    moves = np.array([[5000.0, 401], [400, 3000]])
    assert closed_loop(moves) is moves


@pytest.mark.parametrize("scans", [0.137, 1, 40])
def test_rare_moves_keep_their_digits_at_another_period(scans):
    up, down = Fraction(1234567, 10**16), Fraction(7654321, 10**16)
    kept = (1 - up - down) ** int(scans) * (1 - Fraction(scans % 1) * (up + down))
    expected = [float(move / (up + down) * (1 - kept)) for move in (up, down)]
    moved = Resampling(scans).of_chain(np.array([[1 - up, up], [down, 1 - down]], dtype=float))
    assert moved[[0, 1], [1, 0]] == pytest.approx(expected, rel=1e-5, abs=0)


def test_a_band_that_cycles_in_step_with_the_period_is_refused_with_a_cure_that_works(tmp_path):
    np.save(tmp_path / "band.npy", np.tile([[True] * 8, [False] * 8], (500, 1)))
    options = {"ones": "idle", "sweep_time": 0.01, "period": 0.02}
    with pytest.raises(analysis.InputError, match="--regimes 1"):
        fit_spectrum(tmp_path / "band.npy", regimes=2, **options)
    assert fit_spectrum(tmp_path / "band.npy", regimes=1, **options).link.p_idle[0] == 0.5
