"""The FIFO queues, served slot by slot: any timing, losses, parts, radios and a recorder."""

import numpy as np

from sim.delays import DelayLog, Recorder, recorder_of, tell_losses, tell_periods
from sim.fast import step as kernels
from sim.fast.channels import Stops
from sim.fast.sampling import Block
from sim.fast.step import Air, Buffers, Log, Receivers, Rules
from sim.places import PlaceCounter
from sim.scenario import Scenario
from sim.support.numeric import Bools, Ints

_SLOTS_PER_PIECE = 1 << 18
"""Of all radios together, unless each would then have fewer than the next."""
_LEAST_SLOTS_PER_PIECE = 1 << 15
_NO_LIMIT = 1 << 61


class GeneralQueue:
    """Like `Queue`, for all the radios of a link, and it tells a recorder what happens.

    A period's service is an index into `Stops`; or into `Air`, for the radios to sense themselves.
    """

    def __init__(self, scenario: Scenario, recorder: Recorder | None) -> None:
        link = scenario.link
        self.period = 0
        self._scenario = scenario
        self._recorders = []
        if recorder:
            self._recorders = [recorder_of(recorder, link, radio) for radio in range(link.radios)]
        self._rules = Rules(
            link.slots,
            link.parts,
            link.buffer or _NO_LIMIT,
            link.lifetime or _NO_LIMIT,
            scenario.timing == "spread",
            scenario.timing == "held",
            link.access == "contention",
            link.can_collide,
            scenario.warmup * link.slots,
            scenario.arrival_periods * link.slots,
            last_slot=_NO_LIMIT,
        )
        self._timing = scenario.stream("timing")
        self._lots = scenario.stream("access")
        self._buffers = Buffers(
            state=np.zeros((link.radios, 5), dtype=np.int64),
            entries=np.zeros((link.radios, 1, 2), dtype=np.int64),
            not_joined=np.zeros((link.radios, link.slots), dtype=np.int64),
        )
        self._receivers = _receivers(scenario)
        self._counts = np.zeros(1, dtype=np.int64)
        self._totals = np.zeros(3, dtype=np.int64)
        self._places = PlaceCounter()
        self._is_growing = self._is_over = False

    @property
    def backlogs(self) -> Ints:
        """The packets in each radio's buffer."""
        return self._buffers.state[:, kernels.HELD].copy()

    def fill(self, radios: Bools) -> None:
        """Before the run, give the marked radios more packets than they could ever send."""
        state, entries, _ = self._buffers
        packets = _NO_LIMIT // len(state) // self._rules.parts // 2
        entries[radios, 0] = 0, packets
        state[radios, kernels.TAIL] = 1
        state[radios, kernels.HELD] = packets

    def advance(self, arrivals: Block, service: Stops | Air, leaves: Block) -> None:
        """Run some periods, which lie either all in the warm-up or all after it."""
        radios = self._scenario.link.radios
        by_radio = arrivals.reshape(-1, radios)
        slots = max(_SLOTS_PER_PIECE // radios, _LEAST_SLOTS_PER_PIECE)
        piece = max(1, slots // self._rules.slots)
        for start in range(0, len(leaves), piece):
            if not self._is_over:
                self._serve(by_radio[start : start + piece], service, leaves[start : start + piece])

    def drain(self, service: Stops | Air, leaves: Block) -> bool:
        """Go on without arrivals through those periods, or until the last packet has gone."""
        state = self._buffers.state
        busy_since = state[state[:, kernels.HELD] > 0, kernels.BUSY_SINCE]
        scenario = self._scenario
        if self.period == scenario.arrival_periods:
            self._is_growing = scenario.is_growing(int(busy_since.min(initial=_NO_LIMIT)))
            last_slot = scenario.last_period(self._is_growing) * self._rules.slots
            self._rules = self._rules._replace(last_slot=int(min(last_slot, _NO_LIMIT)))
        self.advance(np.zeros((len(leaves), len(state)), dtype=np.int32), service, leaves)
        return self._is_over

    def delay_log(self) -> DelayLog:
        """Any packets that never got out are lost."""
        lost = int(self._totals[kernels.LOST_PACKETS])
        for radio in np.flatnonzero(self.backlogs).tolist():
            made, packets = self._waiting(radio).T
            is_measured = made >= self._rules.measured_from
            lost += int(packets[is_measured].sum())
            if self._recorders:
                periods = made[is_measured] // self._rules.slots
                tell_losses(self._recorders[radio], periods, packets[is_measured])
        collided = int(self._totals[kernels.COLLIDED])
        slots, beyond = self._rules.slots, self._places.beyond()
        return DelayLog(self._counts, slots, beyond, lost, collided, int(self._is_growing))

    def _waiting(self, radio: int) -> Ints:
        """Its entries of (slot made, packets), in order."""
        head, tail = self._buffers.state[radio, [kernels.HEAD, kernels.TAIL]]
        return self._buffers.entries[radio].take(np.arange(head, tail), axis=0, mode="wrap")

    def _serve(self, arrivals: Block, service: Stops | Air, leaves: Block) -> None:
        scenario = self._scenario
        counts_places = scenario.counts_places and self.period >= scenario.warmup
        log = self._log_with_room(len(leaves), counts_places)
        lots = self._lots.random(len(leaves) if scenario.link.radios > 1 else 0)
        start = self.period * self._rules.slots
        given = self._rules, self._buffers, log, self._timing, start, arrivals, lots, leaves
        if isinstance(service, Air):
            periods = kernels.run_sensing(*given, service, self._receivers)
        else:
            periods = kernels.run_from_stops(*given, service)
        self._is_over = periods < len(leaves)
        if len(log.periods):
            batches = arrivals[:periods].T.astype(np.int64, order="C")
            if counts_places:
                backlogs = log.periods[:, :periods, kernels.BACKLOG]
                self._places.add(backlogs.flatten(), batches.ravel())
            self._tell(batches, log)
        self.period += periods

    def _log_with_room(self, periods: int, counts_places: bool) -> Log:
        """Makes the rings and the histogram long enough for so many more periods."""
        rules, (state, entries, _) = self._rules, self._buffers
        radios, span = len(state), (periods + 1) * rules.slots
        waiting = state[:, kernels.TAIL] - state[:, kernels.HEAD]
        joining = span if rules.is_spread or rules.is_held else periods
        while entries.shape[1] <= waiting.max() + joining:
            # Both halves hold the old ring, so each entry is found at its new place.
            entries = np.concatenate([entries, entries], axis=1)
        self._buffers = self._buffers._replace(entries=entries)

        now = self.period * rules.slots
        made = entries[np.arange(radios), state[:, kernels.HEAD] % entries.shape[1], 0]
        longest = now - int(made.min(initial=now, where=waiting > 0)) + span
        is_measured = now + span > rules.measured_from
        if is_measured and len(self._counts) <= longest:
            self._counts = np.pad(self._counts, (0, longest + 1))

        logged_radios = radios if self._recorders or counts_places else 0
        rows = 3 * span * radios + waiting.sum() if self._recorders else 0
        self._totals[kernels.ROWS] = 0
        return Log(
            self._counts,
            self._totals,
            periods=np.zeros((logged_radios, periods, 4), dtype=np.int64),
            rows=np.empty((rows, 4), dtype=np.int64),
        )

    def _tell(self, batches: Ints, log: Log) -> None:
        periods = batches.shape[1]
        rows = log.rows[: self._totals[kernels.ROWS]]
        for radio, recorder in enumerate(self._recorders):
            if periods:
                numbers = self.period + np.arange(periods)
                tell_periods(recorder, numbers, batches[radio], *log.periods[radio, :periods].T)
            _, made, delay, packets = rows[rows[:, 0] == radio].T
            period = made // self._rules.slots
            is_lost = delay == kernels.LOST
            recorder.packets(period[~is_lost], delay[~is_lost], packets[~is_lost])
            tell_losses(recorder, period[is_lost], packets[is_lost])


def _receivers(scenario: Scenario) -> Receivers:
    link = scenario.link
    order = np.array([link.first_order(radio) for radio in range(link.radios)])
    words = -(-link.channels // kernels.WORD)
    return Receivers(
        np.pad(scenario.matrix_policy.matrix, (0, 1), constant_values=True),
        reorders=link.order == "last_idle_first",
        state=np.zeros((link.radios, 3), dtype=np.int64),
        order=order,
        found=np.zeros_like(order),
        busy=np.zeros_like(order),
        sensing=np.zeros(link.radios, dtype=np.int64),
        ready=np.zeros(link.radios, dtype=np.int64),
        sends_on=np.zeros((link.radios, words), dtype=np.int64),
        usable=np.zeros((link.radios, words), dtype=np.int64),
        taken=np.zeros(words, dtype=np.int64),
        clash=np.zeros(words, dtype=np.int64),
    )
