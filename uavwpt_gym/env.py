"""The Gymnasium environments: for one UAV, and for a fleet with one controller."""

import enum
from collections.abc import Mapping

from numpy.typing import ArrayLike

from uavwpt_gym.batteries import BatteriesLike
from uavwpt_gym.channel import ChannelLike
from uavwpt_gym.fleet import Fleet
from uavwpt_gym.runtime.base_env import BaseEnv, episode_of
from uavwpt_gym.runtime.config import KEYWORDS, Config
from uavwpt_gym.runtime.rewards import RewardLike
from uavwpt_gym.runtime.source import Sampler
from uavwpt_gym.scenario import BaseScenario, HarvesterLike, ScenarioLike
from uavwpt_gym.support.checks import refuse_keywords
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory


class Default(enum.Enum):
    """A keyword that is left to the suite or the scenario. None will not do, as `start=None` frees the start."""

    SUITE = "the suite's"

    def __repr__(self) -> str:
        return "SUITE"


SUITE = Default.SUITE


class UavWptEnv(BaseEnv):
    """A UAV charges ground nodes by radio. The worst-off node's energy counts.

    The tables here are for the line. docs/environment.md and docs/hidden.md have those of the other tasks.

    ## Action

    | control    | space              | meaning                                       |
    |------------|--------------------|-----------------------------------------------|
    | continuous | `Box(-1, 1, (1,))` | the velocity for one step, as a fraction of V |
    | discrete   | `Discrete(3)`      | 0, 1, 2 stand for -1, 0, +1                   |

    When the scenario's `start` is None, the first action launches the UAV: -1 is above the leftmost node
    and +1 above the rightmost. That step takes no time and pays nothing. Moves stop at the edge of the
    span, and where the scenario's `end` would go out of reach.

    ## Observation

    `Box(-1, 1, (8 + 7K,), float32)`. Below, s(v, unit) = v / √(v² + unit²), L = VT/2, S is the reward's
    scale, and powers and energies are divided by the node's weight.

    | index | value                        | index  | value, for the k-th node from the left |
    |-------|------------------------------|--------|----------------------------------------|
    | 0     | time left / T                | 8 + 7k | s(node - x, L)                         |
    | 1     | 1 before the launch          | + 1    | s(node - x, its distance to the line)  |
    | 2     | s(left edge - x, L)          | + 2    | s(power now, 8S/T)                     |
    | 3     | s(right edge - x, L)         | + 3    | s(energy, 2S)                          |
    | 4     | 1 if the end is fixed        | + 4    | s(energy - objective, S/4)             |
    | 5     | s(end - x, L), or 0          | + 5    | s(power with the UAV overhead, 8S/T)   |
    | 6     | s(H, L)                      | + 6    | H / its distance to the line           |
    | 7     | s(objective, 2S)             |        |                                        |

    ## Reward and end

    The step's increase of the objective, min energy / weight, over a scale S that is fixed for the episode
    (an estimate of the optimum). `info["min_energy"]` is the objective in joules. The episode terminates after
    `steps` moves; it is never truncated.

    Args:
        render_mode: "rgb_array", "human" or None.
        suite: the suite that supplies every default. Without one it is "paper", or "plane" for a `PlaneScenario`.
        scenario: a scenario or a `Fleet` of one, its dict or its file, flown in every episode.
        sampler: a function from a NumPy Generator to a scenario, or its "module:name".
        num_nodes: K.
        length: D (m). Each coordinate of a node is uniform in [0, D].
        steps: the number of moves in an episode.
        control: "continuous" or "discrete".
        reward: a NumPy function of `before`, `after` and `move`, or its "module:name"; or "per-observed-node" for a
            vector of each node's gain. docs/variants.md has the details.
        nodes: fixed positions (m), in place of random ones.
        altitude: H (m).
        max_speed: V (m/s).
        duration: T (s).
        tx_power: P (W).
        tx_power_dbm: P (dBm).
        ref_gain: β₀, the channel's power gain at 1 m.
        ref_gain_db: β₀ (dB).
        start: a position (m), None for free, or "uniform".
        end: the same, or "start".
        offsets: each node's sideways distance from the line (m), or {"uniform": [low, high]}.
        weights: each node's need, or {"uniform": [low, high]}.
        harvester: as in `Scenario`.
        channel: as in `Scenario`.
        batteries: as in `Scenario`, and each part may be {"uniform": [low, high]}. The objective is then the lifetime
            added (s), and the observation has four more values for each node. docs/batteries.md has them.
        map_error: the deviation of a node's position on the map (m). With any of these four, the map is wrong.
        gain_error_db: the deviation of a node's hidden gain (dB).
        report_error: the deviation of a report, as a share of the energy that it reports.
        report_floor: a further deviation, as a share of what a node of unit gain gets right below the UAV.
        surges: {"rate": r, "factor": f}, or None. In each step, each node's drain is multiplied by f with the chance
            r / steps. It needs batteries.
        hearing: the distance over the ground (m) within which a UAV learns of a node or another UAV, or None for all.
        **unknown: refused, with the nearest keyword that is known.

    Raises:
        ValueError: if a keyword's value is not allowed. For an unknown keyword it is a `TypeError` too.

    Examples:
        >>> env = gymnasium.make("uavwpt_gym:UavWpt-v0", num_nodes=3, start=0)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([1.0])
        >>> env.unwrapped.position
        0.5
    """

    def __init__(
        self,
        render_mode: str | None = None,
        *,
        suite: str | None = None,
        scenario: ScenarioLike | Fleet | None = None,
        sampler: Sampler | str | None = None,
        num_nodes: int | None = None,
        length: float | None = None,
        steps: int | None = None,
        control: str | None = None,
        reward: RewardLike = None,
        nodes: ArrayLike | Default = SUITE,
        altitude: float | Default = SUITE,
        max_speed: float | Default = SUITE,
        duration: float | Default = SUITE,
        tx_power: float | Default = SUITE,
        tx_power_dbm: float | Default = SUITE,
        ref_gain: float | Default = SUITE,
        ref_gain_db: float | Default = SUITE,
        start: ArrayLike | Default | None = SUITE,
        end: ArrayLike | Default | None = SUITE,
        offsets: ArrayLike | Mapping[str, object] | Default | None = SUITE,
        weights: ArrayLike | Mapping[str, object] | Default | None = SUITE,
        harvester: HarvesterLike | Default = SUITE,
        channel: ChannelLike | Default = SUITE,
        batteries: BatteriesLike | bool | Default = SUITE,
        map_error: float | Default = SUITE,
        gain_error_db: float | Default = SUITE,
        report_error: float | Default = SUITE,
        report_floor: float | Default = SUITE,
        surges: Mapping[str, float] | Default | None = SUITE,
        hearing: float | Default | None = SUITE,
        **unknown: object,
    ) -> None:
        arguments = locals()
        refuse_keywords("UavWptEnv.__init__", unknown, KEYWORDS)
        given = {name: value for name, value in arguments.items() if name in KEYWORDS and value is not SUITE}
        super().__init__(render_mode, Config(given))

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
