"""The radio of the SimPy model as a Gymnasium environment, and the way back to a controller.

Train an agent on a `SensingEnv`. `controller` then makes of it a rule that `analysis.run` or
`simpy_model.simulate` can measure beside any policy. This package alone needs Gymnasium, which is
the optional extra `gym`. Importing it registers the environment as "dsaq/Sensing-v0".
"""

try:
    import gymnasium
except ModuleNotFoundError as error:
    if error.name != "gymnasium":
        raise
    raise ModuleNotFoundError(
        "sim.gym needs Gymnasium: run `pip install gymnasium`, or in a clone of dsaq "
        '`pip install ".[gym]"`',
        name="gymnasium",
    ) from None

from sim.gym.agent import action_mask, controller
from sim.gym.environment import ENTRY_POINT, ID, SensingEnv

__all__ = ["SensingEnv", "action_mask", "controller"]

if ID not in gymnasium.registry:
    gymnasium.register(ID, ENTRY_POINT)
