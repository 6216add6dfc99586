"""The time and memory of `dsaq fit`, start-up and figure included, on files that it writes."""

import struct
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


def write_capture(path: Path, gaps: Path) -> None:
    """The same times as a pcap file, with 60 bytes of each packet."""
    ticks = np.cumsum(np.rint(np.fromfile(gaps, sep="\n") * 1e6).astype(np.int64))
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 60, 1))
        for part in np.array_split(ticks, 100):
            records = np.zeros((len(part), 19), "<u4")
            records[:, 0], records[:, 1] = np.divmod(part, 10**6)
            records[:, 2:4] = 60, 500
            records.tofile(file)


def write_band(path: Path, sweeps: int) -> None:
    """Eight channels whose regimes last for heavy-tailed spells: the slow case for a fit."""
    rng = np.random.default_rng(0)
    spells = np.minimum(np.ceil(rng.pareto(1.3, sweeps) * 5), 2000).astype(int)
    p_idle = np.repeat(rng.choice([0.05, 0.4, 0.7, 0.9], sweeps), spells)[:sweeps]
    np.savetxt(path, rng.random((sweeps, 8)) < p_idle[:, None], "%d", ",")


def targets(folder: Path) -> Iterator[tuple[str, float, str, float]]:
    data, out = folder / "data.csv", ("--out", folder / "fit.yaml")
    capture, texts, captures, bands = folder / "data.pcap", [], [], []
    for packets, repeats in ((10**6, 3), (10**7, 1)):
        write_gaps(data, packets)
        write_capture(capture, data)
        for runs, file in ((texts, data), (captures, capture)):
            runs.append(
                min(
                    run_dsaq("fit", "traffic", file, "--period", "20ms", *out)
                    for _ in range(repeats)
                )
            )
        write_band(data, packets // 10)
        bands.append(
            min(run_dsaq("fit", "spectrum", data, "--ones", "idle", *out) for _ in range(repeats))
        )
    yield "a million packets as text (s)", texts[0][0], "≤", 10
    yield "a million packets as pcap: time over that as text", captures[0][0] / texts[0][0], "≤", 2
    ratio = bands[0][0] / texts[0][0]
    yield "regimes for 100,000 sweeps of 8 channels: time over that of the text", ratio, "≤", 2
    for name, runs in (
        ("packets as text", texts),
        ("packets as pcap", captures),
        ("sweeps for regimes", bands),
    ):
        what = f"10 × the {name}, in {runs[1][0]:.1f} s against {runs[0][0]:.1f}: time"
        yield what, runs[1][0] / runs[0][0], "≤", 11
    memory = []
    for copies in (0, 9):  # the same periods, with ten times the packets in each
        write_gaps(data, 10**6)
        data.write_text(data.read_text().replace("\n", "\n" + "0\n" * copies))
        write_capture(capture, data)
        memory.append(run_dsaq("fit", "traffic", capture, "--period", "20ms", *out)[1])
    yield "a capture 10 × as dense: memory", memory[1] / memory[0], "≤", 1.1

    runs = []
    for size in (1e8, 1e9):
        write_sweeps(data, size)
        runs.append(run_dsaq("fit", "spectrum", data, "--channel-width", "250kHz", *out))
    yield f"a 1 GB sweep file, read in {runs[1][0]:.0f} s: memory (MB)", runs[1][1], "≤", 1000
    yield "that file over one a tenth as long: time", runs[1][0] / runs[0][0], "≤", 11
    yield "that file over one a tenth as long: memory", runs[1][1] / runs[0][1], "≤", 1.5


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print_targets(targets(Path(scratch)))
