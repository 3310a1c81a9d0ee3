"""A UAV charges ground nodes by radio. Importing this package registers the environment ids."""

from typing import TYPE_CHECKING, Any

from uavwpt_gym.env import UavWptEnv
from uavwpt_gym.geometry import get_geometry as _get_geometry
from uavwpt_gym.line.scenario import Scenario
from uavwpt_gym.suites import register_suites as _register_suites
from uavwpt_gym.trajectory import Trajectory

if TYPE_CHECKING:
    from uavwpt_gym.plane.scenario import PlaneScenario

__all__ = ["PlaneScenario", "Scenario", "Trajectory", "UavWptEnv"]
__version__ = "0.2.0"

_register_suites()


def __getattr__(name: str) -> Any:
    """The plane is imported on first use."""
    if name != "PlaneScenario":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _get_geometry("plane").scenario
