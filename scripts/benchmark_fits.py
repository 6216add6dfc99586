"""The time and memory of `dsaq fit`, start-up and figure included, on files that it writes."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measuring import print_targets, run_dsaq

from analysis.cli.samples import sample_files


def write_gaps(path: Path, packets: int) -> None:
    """Inter-arrival times whose rate changes after heavy-tailed runs: the slow case for a fit."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        for _ in range(packets // 100_000):
            runs = np.minimum(np.ceil(rng.pareto(1.3, 100_000) * 20), 10_000).astype(int)
            means = np.repeat(rng.choice([0.001, 0.002, 0.006], len(runs)), runs)[:100_000]
            file.writelines(f"{gap:.6f}\n" for gap in rng.exponential(means).tolist())


def write_sweeps(path: Path, size: float) -> None:
    sweeps = sample_files()["sweep.csv"]
    with path.open("w") as file:
        file.writelines(sweeps for _ in range(round(size / len(sweeps))))


def targets(folder: Path) -> Iterator[tuple[str, float, str, float]]:
    data, out = folder / "data.csv", ("--out", folder / "fit.yaml")
    times = []
    for packets, repeats in ((10**6, 3), (10**7, 1)):
        write_gaps(data, packets)
        runs = [run_dsaq("fit", "traffic", data, "--period", "20ms", *out) for _ in range(repeats)]
        times.append(min(runs)[0])
    yield "a million packets (s)", times[0], "≤", 10
    yield "10 × the packets: time", times[1] / times[0], "≤", 11
    runs = []
    for size in (1e8, 1e9):
        write_sweeps(data, size)
        runs.append(run_dsaq("fit", "spectrum", data, "--channel-width", "250kHz", *out))
    yield f"a 1 GB sweep file, read in {runs[1][0]:.0f} s: memory (MB)", runs[1][1], "≤", 1000
    yield "10 × the sweeps: time", runs[1][0] / runs[0][0], "≤", 11


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print_targets(targets(Path(scratch)))
