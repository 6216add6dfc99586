"""Weighted-ensemble splitting (Huber and Kim, 1996): a deep tail for any system of `sim.fast`.

Walkers that come nearer to making a packet late are copied, and share their weight. `pilot` learns
what "nearer" means on a grid of `cells`, and each `ensemble` then gives an independent estimate.
"""

from analysis.theory.splitting import cost
from analysis.theory.splitting.ensemble import Plan, System, late_among, run_ensemble
from analysis.theory.splitting.pilot_run import DEEPEST, pilot

__all__ = ["DEEPEST", "Plan", "System", "cost", "late_among", "pilot", "run_ensemble"]
