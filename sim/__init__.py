"""The system: a secondary user that senses, stops and sends from a FIFO buffer.

Build a `Scenario` and hand it to `simpy_model.simulate` or to `fast.simulate`.
"""

from sim import fast, simpy_model
from sim.arrivals import Arrivals
from sim.delays import DelayLog, Recorder
from sim.errors import ModelError
from sim.link import Link
from sim.on_off import OnOff
from sim.policy import Policy
from sim.regimes import Regimes
from sim.scenario import Scenario
from sim.sensing import Sensing
from sim.service import ServiceLaw, service_law

__all__ = [
    "Arrivals",
    "DelayLog",
    "Link",
    "ModelError",
    "OnOff",
    "Policy",
    "Recorder",
    "Regimes",
    "Scenario",
    "Sensing",
    "ServiceLaw",
    "fast",
    "service_law",
    "simpy_model",
]
