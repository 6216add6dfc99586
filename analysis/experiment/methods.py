"""The table of estimation methods. A new one is a function of a cell, and a line here."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Protocol

from analysis.experiment import solvers
from analysis.experiment.cell import Cell, Estimate, Outcome
from analysis.experiment.journal import Journal
from analysis.experiment.replay import Replay
from analysis.experiment.simulation import Simulation
from analysis.experiment.task import Task
from analysis.theory import OutOfReachError
from sim import fast, simpy_model


class Method(Protocol):
    def seconds(self, cell: Cell) -> float:
        """The rough cost of the cell on one core."""

    def tasks(self, cell: Cell, journal: Journal) -> list[Task]:
        """All the work that the cell is now known to need, finished or not."""

    def outcome(self, cell: Cell, journal: Journal) -> Outcome:
        """The result, once the journal holds every task."""


@dataclass(frozen=True)
class Formula:
    """A method that is too quick to hand to a worker."""

    evaluate: Callable[[Cell], Outcome]

    def seconds(self, cell: Cell) -> float:
        return 0.0

    def tasks(self, cell: Cell, journal: Journal) -> list[Task]:
        return []

    def outcome(self, cell: Cell, journal: Journal) -> Outcome:
        return self.evaluate(cell)


@dataclass(frozen=True)
class Solver:
    """A method for stable queues that does a cell in one task."""

    solve: Callable[[Cell], Outcome]
    seconds_per_delay: float

    def seconds(self, cell: Cell) -> float:
        return (
            self.seconds_per_delay * (len(cell.d_max) + 2) * max(cell.point.link.channels / 10, 1)
        )

    def tasks(self, cell: Cell, journal: Journal) -> list[Task]:
        settings = cell.settings
        key = f"{cell.key}-{settings.precision}-{settings.max_replications}"
        return [Task(key, self.stored_outcome, (cell,), self.seconds(cell))]

    def stored_outcome(self, cell: Cell) -> dict[str, Any]:
        if cell.design.exponent.theta == 0:
            return asdict(Outcome.skipped(cell, solvers.UNSTABLE))
        try:
            return asdict(self.solve(cell))
        except OutOfReachError as error:
            return asdict(Outcome.skipped(cell, str(error)))

    def outcome(self, cell: Cell, journal: Journal) -> Outcome:
        stored = journal.read(self.tasks(cell, journal)[0].key)
        estimates = [Estimate(**estimate) for estimate in stored["estimates"]]
        return Outcome(estimates, stored["curve"], stored["summary"])


METHODS: dict[str, Method] = {
    "ld": Formula(solvers.ld),
    "ld_as_printed": Formula(solvers.ld_as_printed),
    "exact": Solver(solvers.exact, seconds_per_delay=0.01),
    "rare": Solver(solvers.rare, seconds_per_delay=0.3),
    "simpy": Simulation(simpy_model.simulate, slots_per_second=8e5),
    "fast": Simulation(fast.simulate, slots_per_second=5e8),
    "replay": Replay(fast.simulate, slots_per_second=2e8),
}
