"""One run of the SimPy model that halts at each decision, and counts packets as they turn late."""

from array import array

import simpy

from sim.controller import Readings, View
from sim.processes.band import Band
from sim.processes.logbook import Logbook
from sim.scenario import Scenario
from sim.simpy_model import start_sources


class Episode:
    """It is every radio's `Rule`. The model stands still while `view` waits for `answer`.

    `late` counts the packets that have missed the `deadline`, in slots, or were lost: those still
    in a buffer too. It `is_over` once the sources have stopped and no packet can be in time.
    """

    def __init__(self, scenario: Scenario, deadline: int) -> None:
        self.scenario = scenario
        # Buffers drop their old packets only when they are next used, but the loss is certain.
        self._deadline = min(deadline, scenario.link.lifetime or deadline)
        self._env = simpy.Environment()
        self._buffers = start_sources(self._env, scenario, None)
        self.tally = Tally(scenario, deadline)
        for buffer in self._buffers:
            buffer.logbook = self.tally
        self._band = Band(self._env, scenario, self._buffers, [self] * len(self._buffers))
        self.late = 0
        self.is_over = False
        self.view: View
        self._question: simpy.Event | None = None
        self._counted_at = -1.0
        self._answers = array("h")
        self._run_to_question()

    def choose(self, view: View) -> simpy.Event:
        self.view = view
        self._question = simpy.Event(self._env)
        return self._question

    def end_sensing(self, readings: Readings) -> None:
        """An agent finds them in its next observation."""

    def answer(self, channel: int | None) -> None:
        """Sense that channel, or send, and go on to the next decision of any radio."""
        assert self._question
        self._answers.append(-1 if channel is None else channel)
        self._question.succeed(channel)
        self._run_to_question()
        if self._env.now > self._counted_at:  # parallel radios decide at the same instant
            self._count_late()

    def _run_to_question(self) -> None:
        self._question = None
        step, band = self._env.step, self._band
        while self._question is None and band.is_open:
            step()

    def _count_late(self) -> None:
        self._counted_at = now = int(self._env.now)
        band = self._band
        if not band.is_open:
            band.give_up()
            self.view = band.radios[self.view.radio].view(band.period + 1, ())
        waiting = in_time = 0
        for buffer in self._buffers:
            waiting += buffer.packets
            in_time += buffer.made_after(now - self._deadline)
        self.late = self.tally.late + waiting - in_time
        self.is_over = not in_time and self.view.period >= self.scenario.arrival_periods

    def __reduce__(self) -> tuple[object, ...]:
        """SimPy's processes cannot be copied, but the same answers lead to the same place."""
        return _replayed, (self.scenario, self.tally.deadline, self._answers)


def _replayed(scenario: Scenario, deadline: int, answers: "array[int]") -> Episode:
    episode = Episode(scenario, deadline)
    for channel in answers:
        episode.answer(None if channel < 0 else channel)
    return episode


class Tally(Logbook):
    """Keeps just two counts for all radios: the `packets` offered, and those that left `late`."""

    def __init__(self, scenario: Scenario, deadline: int) -> None:
        super().__init__(scenario, None)
        self.deadline = deadline
        self.packets = self.late = 0

    def note_arrivals(self, packets: int, backlog: int) -> None:
        self.packets += packets

    def note_sensing(self, sensed: int, idle: int, usable: int) -> None:
        pass

    def note_sent(self, made_at: int, delay: int, packets: int) -> None:
        if delay > self.deadline:
            self.late += packets

    def note_lost(self, made_at: int, packets: int) -> None:
        self.late += packets
