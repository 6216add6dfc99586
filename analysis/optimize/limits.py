"""How far each search can go, and what it promises."""

import math

from sim import Link, ModelError

_MOST_CHANNELS = {"paper_dp": 200, "algorithm_a": 20, "algorithm_b": 300, "exhaustive": 6}


def check_practical(search: str, link: Link) -> None:
    """Refuse at once a search that would take too long on this link."""
    most = _MOST_CHANNELS.get(search, math.inf)
    if link.channels > most:
        raise ModelError(
            f"{search} on {link.channels} channels would {_size(search, link.channels)}; its limit "
            f"is {most} channels. Use optimal, which finds the best policy at any size"
        )


def caveat(search: str, link: Link) -> str:
    """What users should know about this search on this link, if anything."""
    if search in ("algorithm_a", "algorithm_b") and not link.has_equal_channels:
        return f"{search} carries no guarantee when p_idle is unequal; optimal does"
    return ""


def _size(search: str, channels: int) -> str:
    nodes = channels * (channels + 1) // 2
    if search in ("paper_dp", "algorithm_b"):
        return f"solve for θ* at up to {nodes:,} nodes"
    bits = nodes if search == "exhaustive" else channels - 1
    count = f"= {2**bits:,}" if bits < 40 else f"≈ 1e{bits * math.log10(2):.0f}"
    return f"try 2^{bits} {count} matrices"
