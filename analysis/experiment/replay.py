"""Method `replay`: the simulation, fed by recorded arrivals, channel states or both."""

from dataclasses import dataclass

import numpy as np

from analysis.experiment.cell import Cell, Estimate
from analysis.experiment.simulation import Simulation
from sim import Arrivals, Scenario
from sim.arrivals import MAX_BATCH
from sim.numeric import Ints, snap
from sim.scenario import stopping_nodes

_EVENTS_TO_SEE = 10


@dataclass(frozen=True)
class Replay(Simulation):
    """A replication is one pass over the arrival trace. What is not recorded is drawn afresh.

    A recording of channel states starts again when it runs out.
    """

    def obstacle(self, cell: Cell) -> str:
        if obstacle := super().obstacle(cell):
            return obstacle
        counts, states, link = cell.traces.counts, cell.traces.channel_states, cell.point.link
        arriving, leaving = cell.point.arrivals.mean, cell.design.service.mean
        if counts is not None:
            arriving = float(counts.mean()) * cell.point.scale
            if counts.max() * cell.point.scale >= MAX_BATCH:
                return f"the scaled trace passes the limit of {MAX_BATCH:g} packets a period"
        if states is not None:
            sensed, idle = stopping_nodes(cell.design.policy, states)
            leaving = float((idle * (link.slots - sensed)).mean()) * link.packets_per_slot
        if arriving > leaving:
            return (
                f"the recordings overload the link ({arriving:.4g} packets a period arrive and "
                f"{leaving:.4g} can leave), although the model does not"
            )
        return ""

    def planned(self, cell: Cell) -> int:
        return 1 if _is_all_recorded(cell) else super().planned(cell)

    def periods(self, cell: Cell) -> int:
        counts = cell.traces.counts
        return super().periods(cell) if counts is None else len(counts) - self.warmup(cell)

    def warmup(self, cell: Cell) -> int:
        if cell.traces.counts is None:
            return super().warmup(cell)
        return min(cell.settings.warmup or 0, len(cell.traces.counts) // 2)

    def scenario(self, cell: Cell, replication: int) -> Scenario:
        counts, states, seed = (
            cell.traces.counts,
            cell.traces.channel_states,
            cell.seed(replication),
        )
        rng = np.random.default_rng(seed)
        arrivals: Arrivals | Ints = cell.point.arrivals
        if counts is not None:
            amounts = snap(counts * cell.point.scale)
            arrivals = (np.floor(amounts) + (rng.random(len(counts)) < amounts % 1)).astype(
                np.int64
            )
        elif states is not None:
            states = np.roll(states, rng.integers(len(states)), axis=0)
        return Scenario(
            cell.point.link,
            cell.design.policy,
            arrivals,
            periods=self.periods(cell),
            warmup=self.warmup(cell),
            seed=seed,
            channel_states=states,
        )

    def remark(self, cell: Cell, estimate: Estimate) -> str:
        counts, states = cell.traces.counts, cell.traces.channel_states
        length = min(len(trace) for trace in (counts, states) if trace is not None)
        depth = f"{_EVENTS_TO_SEE / length:.0e}".replace("e-0", "e-")
        remark = f"a recording of {length:,} periods is too short to show a tail"
        if length > 2 * _EVENTS_TO_SEE:
            remark = (
                f"a recording of {length:,} periods shows a tail down to about {depth}, "
                "and only the bursts that it happened to catch"
            )
        if not np.isnan(estimate.ci_low):
            remark += "; the interval is for this recording, not for another"
        return remark

    def _seeks_precision(self, cell: Cell) -> bool:
        return super()._seeks_precision(cell) and not _is_all_recorded(cell)


def _is_all_recorded(cell: Cell) -> bool:
    return cell.traces.counts is not None and cell.traces.channel_states is not None
