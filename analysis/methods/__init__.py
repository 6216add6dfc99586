"""The estimation methods. Each is a `Method`, a line here, and a row in `analysis.coverage`."""

from dataclasses import replace
from pkgutil import resolve_name

from analysis.methods.method import Method

_HOMES = {
    "ld": "ld:LD",
    "ld_as_printed": "ld:LD_AS_PRINTED",
    "ld_load": "ld:LD_LOAD",
    "ld_refined": "formula:LD_REFINED",
    "martingale_bound": "formula:MARTINGALE_BOUND",
    "moment_bound": "formula:MOMENT_BOUND",
    "exact": "exact:EXACT",
    "rare": "rare:RARE",
    "splitting": "splitting:SPLITTING",
    "simpy": "simulation:SIMPY",
    "fast": "simulation:FAST",
    "replay": "replay:REPLAY",
    "auto": "auto:AUTO",
}
METHODS: dict[str, Method] = {
    name: replace(resolve_name(f"{__name__}.{home}"), name=name) for name, home in _HOMES.items()
}


def method_named(name: str) -> Method:
    """Stored results may name a method that this dsaq lacks. It is shown, and not relied on."""
    return METHODS.get(name, Method())


def by_rank(references_only: bool = False) -> list[str]:
    """The methods that an answer may rest on, the most trustworthy first."""
    ranks = {
        name: method.rank
        for name, method in METHODS.items()
        if method.rank is not None and (method.is_reference or not references_only)
    }
    return sorted(ranks, key=ranks.__getitem__)
