"""When in its period a packet is made, and when it then joins the buffer."""

from sim.errors import ModelError

TIMINGS = ("start", "spread", "held")


def checked_timing(timing: str) -> str:
    if timing not in TIMINGS:
        raise ModelError(f"unknown timing {timing!r}: use {', '.join(TIMINGS)}", "timing")
    return timing


def joining_slot(timing: str, made_in: int, slots: int) -> int:
    """The slot at whose start a packet joins. Both are counted from the start of its period."""
    if timing == "spread":
        return made_in + 1
    if timing == "held":
        return slots
    return made_in
