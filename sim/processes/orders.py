"""The order in which a radio of the SimPy model senses the channels."""


def pick_at_random(order: list[int], sensed: int, uniform: float) -> None:
    """Make any of the channels that are not yet sensed the next one."""
    other = sensed + int(uniform * (len(order) - sensed))
    order[sensed], order[other] = order[other], order[sensed]


def last_idle_first(order: list[int], readings: list[bool]) -> list[int]:
    """Those that read idle, those not sensed, and those that read busy, each in its last order.

    `readings` says of each channel that was sensed, in order, whether it read idle.
    """
    sensed = list(zip(order, readings, strict=False))
    idle = [channel for channel, reads_idle in sensed if reads_idle]
    busy = [channel for channel, reads_idle in sensed if not reads_idle]
    return idle + order[len(sensed) :] + busy
