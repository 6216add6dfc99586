"""The `link` section that a spectrum fit writes, and its summary."""

import math

from analysis.fit.output import Output, closeness_line, notice_lines, one_line, yaml_row
from analysis.fit.spectrum.fitting import SpectrumFit
from analysis.fit.spectrum.occupancy import FEW_SCANS
from analysis.readers.quantities import duration_text
from analysis.readers.recordings import channel_states_text
from analysis.results.tables import as_spreadsheet_text
from analysis.results.yaml_writer import number_text

TABLES = ("_occupancy.csv", "_channels.csv")


def spectrum_summary(fit: SpectrumFit) -> list[str]:
    p_idle = fit.channels["p_idle"]
    regimes = 1
    if fit.regimes:
        regimes = len(fit.regimes.p_idle)
    width = ""
    if fit.channel_width > 0:
        width = f", each {fit.channel_width / 1e6:g} MHz wide"
    apart = ""
    if fit.sweep_time:
        apart = f" They are {duration_text(fit.sweep_time)} apart."
    lines = [
        f"Read as {fit.description}.",
        f"Sweeps: {fit.sweeps:,}.{apart} Channels kept: {len(p_idle):,}{width}.",
    ]
    if not math.isnan(fit.threshold):
        where = ""
        if fit.floor_shape.any():
            where = " in the middle of its range"
        lines.append(
            f"The noise floor is {fit.noise_floor:g} dB{where}; a channel is idle below "
            f"{fit.threshold:g} dB."
        )
    shares = " to ".join(dict.fromkeys(f"{share:.1%}" for share in (p_idle.min(), p_idle.max())))
    if len(p_idle) == 1:
        counts = fit.channels.iloc[0]
        lines.append(
            f"The channel is idle {shares} of the time: in {counts.idle_sweeps:,} of "
            f"{counts.seen_sweeps:,} sweeps."
        )
    else:
        lines.append(f"The channels are idle {shares} of the time.")
    if regimes > 1:
        lines.append(
            f"The model has {regimes} regimes: spells in which the band is fuller or emptier."
        )
    elif len(p_idle) == 1:
        lines.append("The model has one regime, so its channel is independent of the past.")
    else:
        lines.append(
            "The model has one regime, so its channels are independent of each other and of the "
            "past."
        )
    if fit.regimes and fit.sweeps >= FEW_SCANS:
        lines.append(closeness_line(fit.regimes.backlog_factor, "recording"))
    if fit.period is None:
        lines.append(
            "One sweep counts as one period. If your radio's period differs, give --period."
        )
    if len(p_idle) == 1:
        lines.append(
            "A period has 2 slots here, one to sense the channel and one to send in. Set "
            "link.slots to your radio's."
        )
    return lines


def _radio_lines(channels: int) -> list[str]:
    """The default, a slot for each channel, would leave a lone channel none to send in."""
    if channels == 1:
        return [
            "  # These two belong to your radio, not to the spectrum:",
            "  slots: 2  # the fewest that leave one to send in, after sensing",
            "  # packets_per_slot: 1",
        ]
    return [
        "  # These two belong to your radio, not to the spectrum. Their defaults:",
        f"  # slots: {channels}",
        "  # packets_per_slot: 1",
    ]


def write_spectrum(output: Output, fit: SpectrumFit) -> None:
    from analysis.fit.spectrum.figure import spectrum_figure  # seaborn is slow to import

    margins = (fit.channels["p_idle"] - fit.channels["ci_low"]).clip(lower=0).round(6)
    section = [
        "link:",
        f"  channels: {len(fit.channels)}",
        *_radio_lines(len(fit.channels)),
    ]
    if fit.period:
        section.append(
            f"  period: {duration_text(fit.period)}  # the fit holds at this period only"
        )
    section += [
        output.trace_line(),
        "  p_idle:  # in sensing order, likeliest first",
        *(
            f"    - {number_text(round(row.p_idle, 10)):<12}  # {one_line(row.label)}, "
            f"idle in {row.idle_sweeps} of {row.seen_sweeps} sweeps, "
            f"95% interval {row.ci_low:.4f} to {row.ci_high:.4f}"
            for row in fit.channels.itertuples()
        ),
        f"  p_idle_margin: {yaml_row(margins)}  # how much lower each may be, for `dsaq solve`",
    ]
    if fit.regimes and len(fit.regimes.p_idle) > 1:
        section += [
            "  regimes:",
            "    transition:  # row e: where the band goes from regime e",
            *(f"      - {yaml_row(row)}" for row in fit.regimes.transition),
            "    p_idle:  # row e: each channel in regime e",
            *(f"      - {yaml_row(row)}" for row in fit.regimes.p_idle),
        ]
    channels = fit.channels.assign(label=fit.channels["label"].map(as_spreadsheet_text))
    tables = [channel_states_text(fit.idle), channels.to_csv(index=False, lineterminator="\n")]
    output.write(
        spectrum_summary(fit), section + notice_lines(fit.notices), tables, spectrum_figure(fit).png
    )
