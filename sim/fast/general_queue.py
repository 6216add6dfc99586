"""A long run of `step`, for any timing, losses, parts and radios, and its log."""

import numpy as np

from sim.delays import DelayLog, Recorder, recorder_of, tell_losses, tell_periods
from sim.fast import step
from sim.fast.sampling import Block, Instants
from sim.fast.step import NO_LIMIT, Air, Draws, Log, Rules, Scratch
from sim.outcome import SensingOutcomes
from sim.places import PlaceCounter
from sim.scenario import Scenario
from sim.support.numeric import Bools, Ints

_SLOTS_PER_PIECE = 1 << 18
"""Of all radios together, unless each would then have fewer than the next."""
_LEAST_SLOTS_PER_PIECE = 1 << 15
_PERIODS_OF_ROOM = 16
"""In the rings, which are quickest while they fit the processor's cache."""
_TOLD = [step.SENSED, step.IDLE, step.USABLE, step.BACKLOG]


class GeneralQueue:
    """Like `Queue`, for all the radios of a link, and it tells a recorder what happens.

    A period's service is an index into some outcomes; or into `Air`, for the radios to sense.
    """

    def __init__(self, scenario: Scenario, recorder: Recorder | None) -> None:
        link = scenario.link
        self.period = 0
        self._scenario = scenario
        self._recorders = []
        if recorder:
            self._recorders = [recorder_of(recorder, link, radio) for radio in range(link.radios)]
        self._rules = Rules.of(link, scenario.matrix_policy, scenario.timing or "start")
        self._state = step.empty_state(link, self._rules)
        self._scratch = Scratch.of(link)
        self._instants = Instants(scenario.stream("timing"), scenario.timing, link.slots)
        self._lots = scenario.stream("access")
        self._measured = scenario.warmup * link.slots, scenario.arrival_periods * link.slots
        self._last_slot = NO_LIMIT
        self._counts = np.zeros(1, dtype=np.int64)
        self._totals = np.zeros(3, dtype=np.int64)
        self._places = PlaceCounter()
        self._is_growing = self._is_over = False

    @property
    def backlogs(self) -> Ints:
        """The packets in each radio's buffer."""
        return self._state[:, step.HELD].copy()

    def fill(self, radios: Bools) -> None:
        """Before the run, give the marked radios more packets than they could ever send."""
        packets = NO_LIMIT // len(radios) // self._rules.parts // 2
        self._state[radios, self._rules.ring :] = 0, packets
        self._state[radios, step.TAIL] = 1
        self._state[radios, step.HELD] = packets

    def advance(self, arrivals: Block, service: SensingOutcomes | Air, rows: Block) -> None:
        """Run some periods, which lie either all in the warm-up or all after it."""
        radios = self._scenario.link.radios
        by_radio = arrivals.reshape(-1, radios)
        slots = max(_SLOTS_PER_PIECE // radios, _LEAST_SLOTS_PER_PIECE)
        piece = max(1, slots // self._rules.slots)
        for start in range(0, len(rows), piece):
            if not self._is_over:
                self._serve(by_radio[start : start + piece], service, rows[start : start + piece])

    def drain(self, service: SensingOutcomes | Air, rows: Block) -> bool:
        """Go on without arrivals through those periods, or until the last packet has gone."""
        state, scenario = self._state, self._scenario
        if self.period == scenario.arrival_periods:
            busy_since = state[state[:, step.HELD] > 0, step.BUSY_SINCE]
            self._is_growing = scenario.is_growing(int(busy_since.min(initial=NO_LIMIT)))
            last_slot = scenario.last_period(self._is_growing) * self._rules.slots
            self._last_slot = int(min(last_slot, NO_LIMIT))
        self.advance(np.zeros((len(rows), len(state)), dtype=np.int32), service, rows)
        return self._is_over

    def delay_log(self) -> DelayLog:
        """Any packets that never got out are lost."""
        slots, lost = self._rules.slots, int(self._totals[step.LOST_PACKETS])
        for radio in np.flatnonzero(self.backlogs).tolist():
            made, packets = step.waiting(self._state[radio], self._rules).T
            is_measured = made >= self._measured[0]
            lost += int(packets[is_measured].sum())
            if self._recorders:
                periods = made[is_measured] // slots
                tell_losses(self._recorders[radio], periods, packets[is_measured])
        collided, beyond = int(self._totals[step.COLLIDED]), self._places.beyond()
        return DelayLog(self._counts, slots, beyond, lost, collided, int(self._is_growing))

    def _serve(self, arrivals: Block, service: SensingOutcomes | Air, rows: Block) -> None:
        scenario, rules = self._scenario, self._rules
        counts_places = scenario.counts_places and self.period >= scenario.warmup
        log = self._log_with_room(len(rows), counts_places)
        lots = self._lots.random(len(rows) if scenario.link.radios > 1 else 0)
        draws, air = Draws.of(self._instants.made(arrivals), lots, rows, service)
        start, periods = self.period * rules.slots, 0
        while periods < len(rows) and not self._is_over:
            self._state = step.with_room(self._state, rules, _PERIODS_OF_ROOM)
            periods, self._is_over = step.run_periods(
                rules, self._state, draws, air, self._scratch, log, start, periods, self._last_slot
            )
        if len(log.periods):
            batches = arrivals[:periods].T.astype(np.int64, order="C")
            if counts_places:
                backlogs = log.periods[:, :periods, step.BACKLOG]
                self._places.add(backlogs.flatten(), batches.ravel())
            self._tell(batches, log)
        self.period += periods

    def _log_with_room(self, periods: int, counts_places: bool) -> Log:
        """Makes the histogram long enough for so many more periods."""
        rules, state = self._rules, self._state
        now, span = self.period * rules.slots, (periods + 1) * rules.slots
        longest = now - step.first_made(rules, state, now) + span
        if now + span > self._measured[0] and len(self._counts) <= longest:
            self._counts = np.pad(self._counts, (0, longest + 1))

        logged_radios = len(state) if self._recorders or counts_places else 0
        entries = (state[:, step.TAIL] - state[:, step.HEAD]).sum()
        rows = 3 * span * len(state) + entries if self._recorders else 0
        self._totals[step.ROWS] = 0
        return Log(
            *self._measured,
            counts=self._counts,
            totals=self._totals,
            periods=np.zeros((logged_radios, periods, step.BACKLOG + 1), dtype=np.int64),
            rows=np.empty((rows, 4), dtype=np.int64),
        )

    def _tell(self, batches: Ints, log: Log) -> None:
        periods = batches.shape[1]
        rows = log.rows[: self._totals[step.ROWS]]
        for radio, recorder in enumerate(self._recorders):
            if periods:
                numbers = self.period + np.arange(periods)
                found = log.periods[radio, :periods].T[_TOLD]
                tell_periods(recorder, numbers, batches[radio], *found)
            _, made, delay, packets = rows[rows[:, 0] == radio].T
            period = made // self._rules.slots
            is_lost = delay == step.LOST
            recorder.packets(period[~is_lost], delay[~is_lost], packets[~is_lost])
            tell_losses(recorder, period[is_lost], packets[is_lost])
