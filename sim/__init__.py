"""The system: a secondary user that senses, stops and sends from a FIFO buffer.

Time runs in periods of K slots. A batch of packets arrives at the start of each period. The radio
senses up to W channels, one a slot, until its `Policy` says stop. With k sensed and s of them idle,
it then sends c packets on each idle channel in each slot that is left: S = s(K − k)c in all.

A `Link` describes the channels, and `Arrivals` or `OnOff` the traffic. To simulate them, build a
`Scenario` and hand it to `simpy_model.simulate` or to `fast.simulate`. For `analysis.theory`,
`service_law` gives the law of S.

References
----------
S. Vassilaras and G. C. Alexandropoulos, "Optimizing Access Mechanisms for QoS Provisioning
in Hardware Constrained Dynamic Spectrum Access", Section II.

Examples
--------
>>> from sim import Arrivals, Link, Policy, Scenario, simpy_model
>>> link = Link(channels=2, p_idle=0.6, slots=5)
>>> arrivals = Arrivals([[0.8, 0.2], [0.4, 0.6]], rates=[1, 4])
>>> scenario = Scenario(link, Policy.from_thresholds([1, 1]), arrivals, periods=2000)
>>> log = simpy_model.simulate(scenario)
>>> 0 < log.late(2) < log.packets
True
"""

from sim import fast, simpy_model
from sim.arrivals import Arrivals
from sim.controller import Controller, ControllerError, View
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
    "Controller",
    "ControllerError",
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
    "View",
    "fast",
    "service_law",
    "simpy_model",
]
