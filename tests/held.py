"""The `dsaq` command, with a SimPy method that waits at a gate. Tests signal it only then.

Run as `python held.py GATE FIRST ARGUMENTS…`. Replications from FIRST on wait while the folder GATE
exists, and leave their process id in it.
"""

import os
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from analysis.cli import main
from analysis.methods import METHODS
from analysis.methods.simulation import Simulation
from analysis.report import page


@dataclass(frozen=True, kw_only=True)
class Held(Simulation):
    gate: Path
    first: int

    def replicate(self, job, replication, paths=None):
        if replication >= self.first:
            with suppress(FileNotFoundError):
                (self.gate / str(os.getpid())).touch()
            while self.gate.exists():
                time.sleep(0.02)
        return super().replicate(job, replication, paths)


if __name__ == "__main__":
    # Said to be slow, so that it always goes to the workers, and goes first.
    own = {"gate": Path(sys.argv.pop(1)), "first": int(sys.argv.pop(1)), "slots_per_second": 1}
    METHODS["simpy"] = Held(**vars(METHODS["simpy"]) | own)
    if "--scheduler" not in sys.argv:  # other tests draw figures on local workers
        page.figures_of = lambda results: []
    main()
