"""The field's words and symbols for config keys, policies and methods."""

import re

_KEYS = {
    "arrivals": "traffic",
    "arrivals.scale": "traffic scale (× the given rates)",
    "arrivals.load": "offered load",
    "arrivals.rates": "arrival rate (packets a period)",
    "arrivals.rate": "rate of a source",
    "arrivals.sources": "number of sources",
    "arrivals.packet_size": "packet size",
    "arrivals.mean_on": "mean on time",
    "arrivals.mean_off": "mean off time",
    "arrivals.batch": "law of a batch",
    "arrivals.timing": "timing of packets",
    "arrivals.pareto": r"Pareto index $\alpha$",
    "link.buffer": "buffer (packets)",
    "link.radios": "radios",
    "link.access": "access",
    "link.drop_after": "age at dropping",
    "link.channels": "number of channels $W$",
    "link.slots": "slots a period $K$",
    "link.packets_per_slot": "packets a slot $c$",
    "link.regimes.packets_per_slot": "packets a slot $c$ in the regime",
    "link.bit_rate": "channel rate",
    "link.sensing_time": "sensing time",
    "link.period": "period",
    "link.p_idle": r"idle probability $p_\mathrm{idle}$",
    "link.regimes.p_idle": r"idle probability $p_\mathrm{idle}$ in the regime",
    "link.memory": "channel memory (lag-1 correlation)",
    "link.mean_busy": "mean busy spell",
    "link.order": "sensing order",
    "link.sensing.false_alarm": r"false-alarm probability $P_\mathrm{fa}$",
    "link.sensing.missed_detection": r"missed-detection probability $P_\mathrm{md}$",
    "link.sensing.snr": "SNR of the primary user",
    "link.sensing.sample_rate": "sample rate",
}
IN_PRINT = {
    "throughput": "max. throughput",
    "lowest_tail": "lowest tail",
    "optimal_independent": "optimal if independent",
    "paper_dp": "dynamic program",
    "algorithm_a": "Algorithm A",
    "algorithm_b": "Algorithm B",
    "last_idle_first": "last idle first",
    "ld": "LD",
    "ld_as_printed": "LD as printed",
    "ld_refined": "LD refined",
    "ld_load": "LD × load",
    "martingale_bound": "martingale bound",
    "moment_bound": "moment bound",
    "rare": "importance sampling",
    "fast": "simulation",
    "simpy": "SimPy simulation",
    "replay": "trace replay",
    "auto": "the best method for each value",
}
"""The report keeps the config's names, to match its tables. A journal's reader has no config."""


def of_key(key: str) -> str:
    """What to call a dotted config key on an axis, or at the head of a column."""
    kind = re.sub(r"(\.\d+)+$", "", key)
    words = _KEYS.get(kind, kind.rpartition(".")[2].replace("_", " "))
    return words if kind == key else f"{words}, entry {key.removeprefix(kind + '.')}"


def as_text(text: str) -> str:
    """Users' text, such that matplotlib never reads it as mathematics."""
    return text.replace("$", r"\$")
