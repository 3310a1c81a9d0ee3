"""The heuristic SHF of Xu, Zeng and Zhang."""

from uavwpt_gym import Trajectory
from uavwpt_gym.fleet import Fleet, only_member
from uavwpt_gym.scenario import ScenarioLike
from uavwpt_oracle.heuristics.stops import hover_along, stops_for


def heuristic_shf(scenario: ScenarioLike | Fleet) -> Trajectory:
    """Fly through the speed-free optimum's hover points at full speed, and share the rest of T among them.

    The LP that shares the time counts the energy of the flight. If T is too short for that flight, the path
    shrinks towards the best single hover point.

    Args:
        scenario: on a line or in the plane. A fixed start or end, weights, offsets and harvesters extend the
            published method.

    Examples:
        >>> heuristic_shf(Scenario([0, 30], max_speed=3)).times.round(1)
        array([ 0.,  5., 15., 20.])
    """
    scenario = only_member("heuristic_shf", scenario)
    return hover_along(scenario, stops_for(scenario).speed_free_points(scenario))
