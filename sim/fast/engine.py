"""Feeds blocks of arrivals and of service to the queue: warm-up, measurement, drain."""

from typing import Any

from sim.delays import DelayLog, Recorder
from sim.fast.feed import Feed
from sim.fast.general_queue import GeneralQueue
from sim.fast.queue import Queue
from sim.scenario import Scenario
from sim.support.progress import step


def simulate(scenario: Scenario, recorder: Recorder | None = None) -> DelayLog:
    """Simulate one replication with compiled code, a block of periods at a time.

    The backlog follows Lindley's recursion, Q′ = max(Q + A − S, 0), and each packet's delay follows
    from its place in the queue. From a seed the sample path differs from the SimPy model's. From
    the same given arrivals and channel states, and the same seed for whatever else is drawn, the
    two are identical. The first call after an install compiles the kernels.

    Parameters
    ----------
    scenario : Scenario
        The system, the length of the run and the seed.
    recorder : Recorder, optional
        Is told of every period and every measured packet. That makes the run slower.

    Returns
    -------
    DelayLog
        The delays of the measured packets, in slots.

    Raises
    ------
    ModelError
        If the scenario has a `Controller`, which only the SimPy model can run.

    Examples
    --------
    >>> from sim import Arrivals, Link, Policy, Scenario, fast
    >>> link = Link(channels=2, p_idle=0.6, slots=5)
    >>> arrivals = Arrivals([[0.8, 0.2], [0.4, 0.6]], rates=[1, 4])
    >>> policy = Policy.from_thresholds([1, 1])
    >>> log = fast.simulate(Scenario(link, policy, arrivals, periods=1_000_000, warmup=1000))
    >>> round(log.late(5) / log.packets, 2)
    0.02
    """
    link = scenario.link
    is_tuned = scenario.counts_places and link.parts == link.radios == 1 and not recorder
    feed = Feed(scenario, can_sense=not is_tuned)
    queue: Any
    if is_tuned:
        queue = Queue(link, scenario.warmup, feed.table)
    else:
        queue = GeneralQueue(scenario, recorder)
    for end in (scenario.warmup, scenario.arrival_periods):
        while queue.period < end:
            step("Periods simulated", queue.period, scenario.arrival_periods)
            queue.advance(*feed.take(end - queue.period))
    while not queue.drain(*feed.service_alone()):
        pass
    return queue.delay_log()
