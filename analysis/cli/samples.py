"""A made-up capture and scan, in the formats of Wireshark and rtl_power, to try the fits on."""

from datetime import datetime, timedelta

import numpy as np

from sim import Arrivals
from sim.processes.sources import batch_sizes

_CONFIG = """\
# From measurements to a capacity figure. capture.csv and sweep.csv are made up, not measured.
# First fit the two sections that this file names:
#   dsaq fit traffic capture.csv --period 20ms --out arrivals.yaml
#   dsaq fit spectrum sweep.csv --channel-width 1MHz --best 8 --out link.yaml
name: measurements
link: link.yaml
arrivals: arrivals.yaml
policies: [optimal]
d_max: [40ms, 100ms]
methods: [ld, exact, replay]
simulation:
  seed: 1
"""
_PERIOD = 0.02
_PERIODS = 10_000
_P_IDLE = np.array([0.35, 0.7, 0.1, 0.55, 0.6, 0.2, 0.65, 0.45, 0.5, 0.05, 0.4, 0.6])
_SCANS = 600
_HOPS = 6
_BINS_PER_CHANNEL = 4
_LOWEST_HZ = 863_000_000
_CHANNEL_HZ = 1_000_000


def sample_files() -> dict[str, str]:
    rng = np.random.default_rng(1)
    return {"measurements.yaml": _CONFIG, "capture.csv": _capture(rng), "sweep.csv": _scan(rng)}


def _capture(rng: np.random.Generator) -> str:
    source = Arrivals([[0.97, 0.03], [0.15, 0.85]], [2, 8], batch="poisson")
    counts = np.fromiter(batch_sizes(source, rng), int, _PERIODS)
    times = np.sort(np.repeat(np.arange(_PERIODS), counts) + rng.random(counts.sum())) * _PERIOD
    sizes = rng.integers(200, 1400, len(times))
    rows = (
        f'"{n}","{time:.6f}","UDP","{size}","5004 > 5004, Len={size - 42}"\n'
        for n, (time, size) in enumerate(zip(times, sizes, strict=True), 1)
    )
    return '"No.","Time","Protocol","Length","Info"\n' + "".join(rows)


def _scan(rng: np.random.Generator) -> str:
    hop_hz = len(_P_IDLE) // _HOPS * _CHANNEL_HZ
    step = _CHANNEL_HZ / _BINS_PER_CHANNEL
    rows = []
    for scan in range(_SCANS):
        signal = (rng.random(len(_P_IDLE)) >= _P_IDLE) * rng.uniform(10, 25, len(_P_IDLE))
        power = np.repeat(signal, _BINS_PER_CHANNEL)
        power += rng.normal(-40, 0.7, len(power))
        time = datetime(2026, 1, 1, 12) + timedelta(seconds=scan)
        for hop, bins in enumerate(np.split(power, _HOPS)):
            low = _LOWEST_HZ + hop * hop_hz
            readings = ", ".join(f"{value:.2f}" for value in (*bins, bins[-1]))
            rows.append(
                f"{time:%Y-%m-%d, %H:%M:%S}, {low}, {low + hop_hz}, {step:.2f}, 64, {readings}\n"
            )
    return "".join(rows)
