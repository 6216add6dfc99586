"""What radios get out of a shared band while they never run out of packets."""

from dataclasses import replace

import numpy as np

from sim.delays import Recorder
from sim.fast.feed import Feed
from sim.fast.general_queue import GeneralQueue
from sim.scenario import Scenario
from sim.support.numeric import Bools, Floats


def carried_when_full(
    scenario: Scenario, is_full: Bools, batches: int, recorder: Recorder | None = None
) -> Floats:
    """The packets a period that each radio sends, `[batch, radio]`, in batches of `periods`.

    The radios that `is_full` marks have an endless backlog, and the others their own traffic.
    The link must lose no packet within the run.
    """
    size = scenario.periods
    link = scenario.link
    # All of it is warm-up, so that no delays are counted.
    endless = replace(scenario, warmup=size * (batches + 1), periods=1)
    feed, queue = Feed(endless), GeneralQueue(endless, recorder)
    queue.fill(is_full)
    sent = np.zeros((batches, link.radios))
    for batch in range(batches):
        end = queue.period + size
        offered = np.zeros(link.radios, dtype=np.int64)
        before = queue.backlogs
        while queue.period < end:
            arrivals, service, leaves = feed.take(end - queue.period)
            arrivals = np.where(is_full, 0, arrivals.reshape(len(leaves), -1)).astype(np.int32)
            offered += arrivals.sum(axis=0)
            queue.advance(arrivals, service, leaves)
        sent[batch] = before + offered - queue.backlogs
    return sent / size
