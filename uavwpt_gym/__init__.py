"""A UAV charges ground nodes by radio. Importing this package registers the environment ids."""

from uavwpt_gym.env import UavWptEnv
from uavwpt_gym.fleet import Fleet
from uavwpt_gym.line.scenario import Scenario
from uavwpt_gym.plane.scenario import PlaneScenario
from uavwpt_gym.reading import read_observation
from uavwpt_gym.runtime.suites import register_suites as _register_suites
from uavwpt_gym.trajectory import Trajectory

__all__ = ["Fleet", "PlaneScenario", "Scenario", "Trajectory", "UavWptEnv", "read_observation"]
__version__ = "0.4.0"

_register_suites()
