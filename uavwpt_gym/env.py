"""The Gymnasium environment."""

import enum
from cmath import isfinite
from collections.abc import Mapping
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from uavwpt_gym.channel import ChannelLike
from uavwpt_gym.core.points import Point
from uavwpt_gym.rewards import RewardLike
from uavwpt_gym.runtime.config import KEYWORDS, Config
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.runtime.sampling import Sampler
from uavwpt_gym.runtime.world import World, world_of
from uavwpt_gym.scenario import BaseScenario, HarvesterLike
from uavwpt_gym.sites.loading import ScenarioLike
from uavwpt_gym.support.checks import refuse_keywords
from uavwpt_gym.support.types import Array, Observation
from uavwpt_gym.trajectory import Trajectory
from uavwpt_gym.views.moment import Moment

_FLOAT32 = np.dtype(np.float32)


class Default(enum.Enum):
    """A keyword that is left to the suite or the scenario. None will not do, as `start=None` frees the start."""

    SUITE = "the suite's"

    def __repr__(self) -> str:
        return "SUITE"


SUITE = Default.SUITE


class UavWptEnv(World):
    """A UAV charges ground nodes by radio. The worst-off node's energy counts.

    The tables here are for the line. docs/plane.md and docs/blind.md have those of the other two tasks.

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
        scenario: a scenario, its dict or its file, flown in every episode.
        sampler: a function from a NumPy Generator to a scenario, or its "module:name".
        num_nodes: K.
        length: D (m). Each coordinate of a node is uniform in [0, D].
        steps: the number of moves in an episode.
        control: "continuous" or "discrete".
        reward: a NumPy function of `before`, `after` and `move`, or its "module:name"; or "per-node" for a vector
            of each node's gain. docs/rewards.md has the details.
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
        map_error: the deviation of a node's position on the map (m). With any of these four, the map is wrong.
        gain_error_db: the deviation of a node's hidden gain (dB).
        report_error: the deviation of a report, as a share of the energy that it reports.
        report_floor: a further deviation, as a share of what a node of unit gain gets right below the UAV.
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
        scenario: ScenarioLike | None = None,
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
        map_error: float | Default = SUITE,
        gain_error_db: float | Default = SUITE,
        report_error: float | Default = SUITE,
        report_floor: float | Default = SUITE,
        **unknown: object,
    ) -> None:
        keywords = {
            "nodes": nodes,
            "altitude": altitude,
            "max_speed": max_speed,
            "duration": duration,
            "tx_power": tx_power,
            "tx_power_dbm": tx_power_dbm,
            "ref_gain": ref_gain,
            "ref_gain_db": ref_gain_db,
            "start": start,
            "end": end,
            "offsets": offsets,
            "weights": weights,
            "harvester": harvester,
            "channel": channel,
            "map_error": map_error,
            "gain_error_db": gain_error_db,
            "report_error": report_error,
            "report_floor": report_floor,
        }
        given: dict[str, Any] = {name: value for name, value in keywords.items() if value is not SUITE}
        refuse_keywords("UavWptEnv.__init__", unknown, KEYWORDS)
        super().__init__(
            render_mode, Config(suite, scenario, sampler, num_nodes, length, steps, control, reward, **given)
        )
        self._episode: Episode | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: for the random layouts.
            options: for this episode alone: `"scenario"` to fly that one, and any of a scenario's keywords, such
                as `"nodes"`, to replace what was drawn. Where the map is wrong, `"scenario"` is the truth, and
                `"map"` and `"noise"` (a whole number) fix the map and the noise of the reports.

        Returns:
            The observation and the info.

        Raises:
            ValueError: if the scenario does not fit the observation space.
        """
        wanted = self._config.read_options(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._episode = episode = self._config.begin(self.np_random, **wanted)
        if self.render_mode == "human":
            self.render()
        return episode.observation(), {"min_energy": 0.0}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Launch, or fly for one step.

        Args:
            action: from `action_space`. One beyond full speed is cut back to it.

        Returns:
            The observation, the reward, whether the episode has ended, False, and the info.

        Raises:
            ValueError: if the action is NaN or misshapen. Nothing has moved then.
        """
        episode = self._episode
        if episode is None or episode.uav.steps_left == 0:
            when = "before reset" if episode is None else "after the episode ended"
            raise ResetNeeded(f"step was called {when}; call env.reset() first")
        own = self._config.reward
        if own is None:
            reward = episode.advance(self._velocity(action))
        else:
            paid = episode.advance_for(own, self._velocity(action))
            reward = cast(float, paid) if own.per_node else float(paid)  # MO-Gymnasium bends Gymnasium's type
        if self.render_mode == "human":
            self.render()
        return episode.observation(), reward, episode.uav.steps_left == 0, False, {"min_energy": episode.objective}

    def _velocity(self, action: ArrayLike) -> Point:
        # The usual actions skip the general check, which would cost a third of the step.
        config = self._config
        if config.discrete:
            if (type(action) is int or type(action) is np.int64) and 0 <= action < len(config.moves):
                return config.moves[action]
        elif type(action) is np.ndarray and action.dtype is _FLOAT32 and action.shape == config.action_shape:
            velocity = config.geometry.point(*action.tolist())
            if isfinite(velocity):
                return velocity
        return cast(Point, config.velocities(action).item())

    def _moment(self) -> Moment:
        episode = episode_of(self)
        told = None if episode.map is episode.scenario else episode.map
        return Moment((episode.scenario,), (episode.trajectory,), episode.energy, told)

    @property
    def scenario(self) -> BaseScenario:
        """This episode's scenario."""
        return episode_of(self).scenario

    @property
    def map(self) -> BaseScenario:
        """The scenario as the UAV is told it. It differs from `scenario` only where the map is wrong."""
        return episode_of(self).map

    @property
    def position(self) -> float | Array:
        """Where the UAV is (m). Before the launch, where the action 0 would put it."""
        return episode_of(self).position

    @property
    def energy(self) -> Array:
        """The joules that each node has harvested so far."""
        return episode_of(self).energy

    @property
    def trajectory(self) -> Trajectory:
        """The flight so far."""
        return episode_of(self).trajectory


def unwrap(env: gymnasium.Env[Any, Any]) -> UavWptEnv:
    inner = world_of(env)
    if not isinstance(inner, UavWptEnv):
        raise ValueError("this is for one UAV, and does not support a fleet; docs/fleets.md says what does")
    return inner


def episode_of(env: UavWptEnv) -> Episode:
    if env._episode is None:
        raise ResetNeeded("there is no episode yet; call env.reset() first")
    return env._episode


def config_of(env: Any) -> Config:
    """Of a single or a vector environment."""
    config: Config = env._config
    return config
