"""What the page's reader needs to know, who has never run dsaq."""

from analysis.methods import method_named
from analysis.results import Results
from analysis.wording import selection

PAPER = (
    "The model and LD are from S. Vassilaras and G. C. Alexandropoulos, “Optimizing Access "
    "Mechanisms for QoS Provisioning in Hardware Constrained Dynamic Spectrum Access”. The paper "
    "has a slip: it prints δ = Λ_A(θ*) for δ = Λ_A(θ*)/θ*, where Λ_A is the log moment generating "
    "function of a period's arrivals in the long run. That counts θ* twice, and gives the tail "
    "the wrong slope. LD here is corrected; ld_as_printed keeps the slip."
)
TERMS = {
    "policy": (
        "The rule for when to stop sensing channels and send. Its thresholds are the idle channels "
        "that it needs to have found after sensing 0, 1, 2, … of them."
    ),
    "D_max": "The deadline, in periods. A packet that takes longer is late.",
    "E S": "The mean service: the packets a period that the link can send under a policy.",
    "load": "The mean traffic over E S. At 1 or more the queue grows without bound.",
    "θ*, δ": (
        "Each further packet of backlog is e^θ* times rarer, and δ is the traffic's effective "
        "bandwidth at θ*, in packets a period. Their product is the decay rate of the delay's tail."
    ),
}
_WHERE_USED = {
    "optimal": "The policy with the largest θ*, whose tail falls fastest at long deadlines.",
    "throughput": "The policy with the largest E S.",
    "paper_dp": "The policy that the paper's dynamic program finds.",
    "algorithm_a": "The policy that the paper's Algorithm A finds.",
    "algorithm_b": "The policy that the paper's Algorithm B finds.",
    "exhaustive": "The policy with the largest θ* in an exhaustive search.",
    "arrivals.load": "The mean traffic over the most that the link can carry.",
    "arrivals.scale": "A factor on all the traffic.",
    "link.radios": "The radios that share the channels, each with its own traffic and buffer.",
    "link.access": (
        "How the radios share. Under contention, one of those that have packets wins each period; "
        "under turns, each has one period in a round; under parallel, all sense and send at once."
    ),
    "link.p_idle": "The share of the time that a channel is idle.",
}
"""Policies whose names a config cannot give to its own, and swept keys that need explaining."""


def methods(results: Results) -> dict[str, str]:
    """Each method that the page shows, in a few words."""
    described = {name: method_named(name).description for name in selection.shown_methods(results)}
    return {name: f"{text[0].upper()}{text[1:]}." for name, text in described.items() if text}


def terms(results: Results) -> dict[str, str]:
    """The symbols of the tables and figures."""
    return TERMS | _explained(results.info["sweep"])


def policies(results: Results) -> dict[str, str]:
    return _explained(selection.policy_names(results))


def _explained(names: list[str]) -> dict[str, str]:
    return {name: _WHERE_USED[name] for name in names if name in _WHERE_USED}
