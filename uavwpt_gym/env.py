"""The Gymnasium environments: for one UAV, and for a fleet with one controller."""

from uavwpt_gym.fleet import Fleet
from uavwpt_gym.runtime.base_env import BaseEnv, episode_of
from uavwpt_gym.runtime.config import KEYWORDS, Config
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.checks import refuse_keywords
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory


class UavWptEnv(BaseEnv):
    """A UAV charges ground nodes by radio. The worst-off node's energy counts.

    An action is the velocity for one step, as a fraction of the speed limit. If the start is free, the first action
    only launches the UAV. A step pays its increase of the objective, min energy / weight, over a scale that is fixed
    for the episode. `info["min_energy"]` is that objective. The episode terminates after `steps` moves.
    With `beam=True`, the action goes on with a value for each observed node, and the largest chooses whom to serve.
    docs/environment.md has the actions, the observation and the keywords in full.

    Args:
        render_mode: "rgb_array", "human" or None.
        **keywords: `suite` supplies every default; without one it is "paper", or "plane" for a `PlaneScenario`.
            `scenario`, `sampler`, `nodes`, or `num_nodes` and `length` say where the nodes are. The keywords of
            `Scenario` set the physics, and `steps`, `control` and `reward` the episode. `map_error`,
            `gain_error_db`, `report_error`, `report_floor`, `surges` and `hearing` hide something from the UAV, as
            docs/hidden.md describes.

    Raises:
        ValueError: if a keyword's value is not allowed. For an unknown keyword it is a `TypeError` too.

    Examples:
        >>> env = gymnasium.make("uavwpt_gym:UavWpt-v0", num_nodes=3, start=0)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([1.0])
        >>> env.unwrapped.position
        0.5
    """

    def __init__(self, render_mode: str | None = None, **keywords: object) -> None:
        refuse_keywords("UavWptEnv.__init__", keywords.keys() - KEYWORDS, KEYWORDS)
        super().__init__(render_mode, Config(keywords))

    @property
    def scenario(self) -> BaseScenario:
        """This episode's scenario."""
        return episode_of(self).fleet.members[0]

    @property
    def map(self) -> BaseScenario:
        """The scenario as the UAV is told it before it flies: a wrong map, or with `hearing` no batteries."""
        return episode_of(self).briefing.map.members[0]

    @property
    def position(self) -> float | Array:
        """Where the UAV is (m). Before the launch, where the action 0 would put it."""
        (position,) = episode_of(self).positions
        return position if position.ndim else float(position)

    @property
    def trajectory(self) -> Trajectory:
        """The flight so far."""
        return episode_of(self).trajectories[0]


class UavWptFleetEnv(BaseEnv):
    """Several UAVs charge the nodes, under one controller. docs/fleets.md describes the observation.

    The action is the UAVs' actions end to end, and the observation is their observations end to end. If any start is
    free, the first step only launches those UAVs. Reward and end are those of `UavWptEnv`. With `control="discrete"`,
    the action of several UAVs is a `MultiDiscrete`.

    Args:
        render_mode: "rgb_array", "human" or None.
        uavs: N, from 1 to 8. The default is 3, or the size of the `Fleet` that is given.
        **keywords: those of `UavWptEnv`. `scenario` and `sampler` may give a `Fleet`. A plain scenario's start and
            end are every UAV's, and "uniform" is drawn for each UAV. The suites are "fleet", "plane-fleet" and
            "patrol", and with `uavs=1` all others too.

    Raises:
        ValueError: for several UAVs with a non-linear harvester.

    Examples:
        >>> env = gymnasium.make("uavwpt_gym:UavWptFleet-v0", uavs=2, start=50)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([-1.0, 1.0])
        >>> env.unwrapped.positions
        array([49., 51.])
    """

    def __init__(self, render_mode: str | None = None, *, uavs: int | None = None, **keywords: object) -> None:
        refuse_keywords("UavWptFleetEnv.__init__", keywords.keys() - KEYWORDS, [*KEYWORDS, "uavs"])
        super().__init__(render_mode, Config({**keywords, "uavs": uavs}, for_fleets=True))

    @property
    def fleet(self) -> Fleet:
        """This episode's fleet."""
        return episode_of(self).fleet

    @property
    def map(self) -> Fleet:
        """The fleet as its UAVs are told it before they fly: a wrong map, or with `hearing` no batteries."""
        return episode_of(self).briefing.map

    @property
    def scenario(self) -> BaseScenario:
        """This episode's site."""
        return self.fleet.scenario

    @property
    def positions(self) -> Array:
        """Where each UAV is (m)."""
        return episode_of(self).positions

    @property
    def trajectories(self) -> tuple[Trajectory, ...]:
        """Each UAV's flight so far."""
        return episode_of(self).trajectories
