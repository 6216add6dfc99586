"""What a fit writes: a commented config section, a trace for replay, and a figure."""

import json
import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from analysis.errors import InputError
from analysis.files import write_file
from analysis.fit.band_figure import spectrum_figure
from analysis.fit.figures import traffic_figure
from analysis.fit.occupancy import SpectrumFit
from analysis.fit.shares import FEW_SCANS
from analysis.fit.traffic import TrafficFit
from analysis.readers.quantities import duration_text
from analysis.readers.recordings import channel_states_text, counts_text
from analysis.readers.traffic.trace import Trace
from analysis.report.canvas import Drawing
from analysis.results.formats import CONFIG_FORMAT
from analysis.results.tables import as_spreadsheet_text
from analysis.results.yaml_writer import number_text
from analysis.wording.phrases import counted

TRAFFIC_TABLES = ("_counts.csv",)
SPECTRUM_TABLES = ("_occupancy.csv", "_channels.csv")

_ORIGINS = {
    "independent batches": "so each period's batch is independent of the last",
    "a state for each count": "one for each number of packets that a period had",
    "a hidden Markov model": "fitted as a hidden Markov model",
}
_STAMP = "# Written by dsaq fit (checksum {:08x}).\n"


@dataclass(frozen=True)
class Output:
    """A section file and its companions, which share its stem."""

    source: Path
    path: Path
    tables: tuple[str, ...]

    @property
    def files(self) -> list[Path]:
        endings = (*self.tables, ".png")
        return [*(self.path.with_name(self.path.stem + ending) for ending in endings), self.path]

    def check(self, overwrite: bool) -> None:
        """Before the work: an earlier fit may be replaced, unless it has been edited since."""
        if self.path.suffix.lower() not in (".yaml", ".yml"):
            raise InputError(f"--out: {self.path} must be a YAML file, such as arrivals.yaml")
        try:
            is_free = overwrite or self._is_untouched_fit()
            for file in filter(Path.exists, self.files[::-1]):
                if file.is_dir() or (self.source.exists() and file.samefile(self.source)):
                    raise InputError(
                        f"{file}: the fit cannot be written here; choose another --out"
                    )
                if not is_free and file.stat().st_size:
                    raise InputError(
                        f"{file}: this is not an untouched fit, so it is left as it is; "
                        "choose another --out, or pass --overwrite"
                    )
            self.path.parent.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=self.path.parent).close()
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}; choose another --out") from None

    def write(
        self, comments: list[str], section: list[str], tables: list[str], figure: Drawing
    ) -> None:
        source = f"From {self.source.name}."
        lines = [f"# {_one_line(comment)}" for comment in (source, *comments)]
        body = "\n".join([*lines, f"format: {CONFIG_FORMAT}", *section, ""])
        text = _STAMP.format(zlib.crc32(body.encode())) + body
        contents: list[str | bytes] = [*tables, figure.png, text]
        for file, content in zip(self.files, contents, strict=True):
            write_file(file, content)

    def trace_line(self) -> str:
        return f"  trace: {json.dumps(self.files[0].name, ensure_ascii=False)}  # for method replay"

    def _is_untouched_fit(self) -> bool:
        if not self.path.is_file():
            return False
        stamp, _, body = self.path.read_bytes().partition(b"\n")
        return stamp + b"\n" == _STAMP.format(zlib.crc32(body)).encode()


def traffic_summary(trace: Trace, fit: TrafficFit) -> list[str]:
    return [
        f"Read as {trace.description}.",
        f"{trace.counts.sum():,} packets in {len(trace.counts):,} periods of "
        f"{duration_text(trace.period)}: {trace.counts.mean():.4g} a period, and at most "
        f"{trace.counts.max():,}.",
        f"The model has {counted(len(fit.transition), 'state')}, "
        f"{_ORIGINS.get(fit.origin, f'from {fit.origin}')}.",
        _closeness(fit.backlog_factor, "trace"),
    ]


def write_traffic(output: Output, trace: Trace, fit: TrafficFit) -> None:
    means = [pmf @ np.arange(len(pmf)) * fit.batch_step for pmf in fit.pmfs]
    section = [
        "arrivals:",
        f"  period: {duration_text(trace.period)}  # the fit holds at this period only",
        output.trace_line(),
        *(
            [f"  packet_size: {trace.packet_size}B  # the mean, or what frames were cut to"]
            if trace.packet_size
            else []
        ),
        "  transition:  # row i: where the chain goes from state i",
        *(f"    - {_row(row)}" for row in fit.transition),
        f"  batch_step: {fit.batch_step}",
        "  batch:  # entry n of row i: the probability of n * batch_step packets in state i",
        *(
            f"    - {_row(pmf)}  # mean {mean:.4g}"
            for pmf, mean in zip(fit.pmfs, means, strict=True)
        ),
    ]
    section += _notices([*trace.notices, *fit.warnings])
    output.write(
        traffic_summary(trace, fit),
        section,
        [counts_text(trace.counts)],
        traffic_figure(trace.counts, fit),
    )


def spectrum_summary(fit: SpectrumFit) -> list[str]:
    p_idle, regimes = fit.channels["p_idle"], len(fit.regimes.p_idle) if fit.regimes else 1
    width = f", each {fit.channel_width / 1e6:g} MHz wide" * (fit.channel_width > 0)
    apart = f" They are {duration_text(fit.sweep_time)} apart." if fit.sweep_time else ""
    lines = [
        f"Read as {fit.description}.",
        f"Sweeps: {fit.sweeps:,}.{apart} Channels kept: {len(p_idle):,}{width}.",
    ]
    if not math.isnan(fit.threshold):
        where = " in the middle of its range" * bool(fit.floor_shape.any())
        lines.append(
            f"The noise floor is {fit.noise_floor:g} dB{where}; a channel is idle below "
            f"{fit.threshold:g} dB."
        )
    shares = " to ".join(dict.fromkeys(f"{share:.1%}" for share in (p_idle.min(), p_idle.max())))
    lines.append(f"The channels are idle {shares} of the time.")
    lines.append(
        f"The model has {regimes} regimes: spells in which the band is fuller or emptier."
        if regimes > 1
        else (
            "The model has one regime, so its channels are independent of each other and of the "
            "past."
        )
    )
    if fit.regimes and fit.sweeps >= FEW_SCANS:
        lines.append(_closeness(fit.regimes.backlog_factor, "recording"))
    if fit.period is None:
        lines.append(
            "One sweep counts as one period. If your radio's period differs, give --period."
        )
    return lines


def write_spectrum(output: Output, fit: SpectrumFit) -> None:
    margins = (fit.channels["p_idle"] - fit.channels["ci_low"]).clip(lower=0).round(6)
    section = [
        "link:",
        f"  channels: {len(fit.channels)}",
        "  # These two belong to your radio, not to the spectrum. Their defaults:",
        f"  # slots: {len(fit.channels)}",
        "  # packets_per_slot: 1",
        *(
            [f"  period: {duration_text(fit.period)}  # the fit holds at this period only"]
            if fit.period
            else []
        ),
        output.trace_line(),
        "  p_idle:  # in sensing order, likeliest first",
        *(
            f"    - {number_text(round(row.p_idle, 10)):<12}  # {_one_line(row.label)}, "
            f"idle in {row.idle_sweeps} of {row.seen_sweeps} sweeps, "
            f"95% interval {row.ci_low:.4f} to {row.ci_high:.4f}"
            for row in fit.channels.itertuples()
        ),
        f"  p_idle_margin: {_row(margins)}  # how much lower each may be, for `dsaq solve`",
    ]
    if fit.regimes and len(fit.regimes.p_idle) > 1:
        section += [
            "  regimes:",
            "    transition:  # row e: where the band goes from regime e",
            *(f"      - {_row(row)}" for row in fit.regimes.transition),
            "    p_idle:  # row e: each channel in regime e",
            *(f"      - {_row(row)}" for row in fit.regimes.p_idle),
        ]
    channels = fit.channels.assign(label=fit.channels["label"].map(as_spreadsheet_text))
    tables = [channel_states_text(fit.idle), channels.to_csv(index=False, lineterminator="\n")]
    output.write(
        spectrum_summary(fit), section + _notices(fit.notices), tables, spectrum_figure(fit)
    )


def _closeness(factor: float, source: str) -> str:
    return (
        f"In test queues, long backlogs are as common as with the {source}, to within a factor of "
        f"{factor:.2f}."
    )


def _notices(notices: list[str]) -> list[str]:
    items = [f"    - {json.dumps(_one_line(notice), ensure_ascii=False)}" for notice in notices]
    return ["  notices:  # every command that uses this file repeats them", *items] if items else []


def _row(values: Iterable[float]) -> str:
    return f"[{', '.join(number_text(float(value)) for value in values)}]"


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)
