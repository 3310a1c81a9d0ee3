"""The Gymnasium environment."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from uavwpt_gym._checks import one_of
from uavwpt_gym._types import Array, Observation
from uavwpt_gym.config import Config
from uavwpt_gym.episode import Episode
from uavwpt_gym.scenario import Scenario
from uavwpt_gym.trajectory import Trajectory

if TYPE_CHECKING:
    from uavwpt_gym.rendering import Renderer


class UavWptEnv(gymnasium.Env[Observation, Any]):
    """A UAV flies along a line and charges ground nodes by radio. The worst-off node's energy counts.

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
    (`dynamics.calibrate`). `info["min_energy"]` is the objective in joules. The episode terminates after
    `steps` moves; it is never truncated.

    Args:
        render_mode: "rgb_array", "human" or None.
        suite: the suite that supplies every default.
        scenario: a `Scenario` or its dict, flown in every episode.
        sampler: a function from a NumPy Generator to a scenario, or its "module:name".
        num_nodes: K.
        length: D. Nodes are uniform in [0, D].
        steps: the number of moves in an episode.
        control: "continuous" or "discrete".
        **physics: any keyword of `Scenario`. Without `scenario` or `sampler`, `start` and `end` may be
            "uniform", `end` may be "start", and `offsets` and `weights` may be {"uniform": [low, high]}.
    """

    metadata = {"render_modes": ["human", "rgb_array"], "render_fps": 10}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        if render_mode is not None:
            one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._config = Config(**keywords)
        self.observation_space = self._config.observation_space()
        self.action_space = self._config.action_space()
        self._episode: Episode | None = None
        self._renderer: Renderer | None = None
        self._spec: EnvSpec | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode, on `options["scenario"]` if that is given."""
        requested = self._config.requested(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._episode = Episode(requested or self._config.draw(self.np_random), self._config.steps)
        if self.render_mode == "human":
            self.render()
        return self._episode.observation(), {"min_energy": 0.0}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        episode = self._episode
        if episode is None or episode.steps_left == 0:
            when = "before reset" if episode is None else "after the episode ended"
            raise ResetNeeded(f"step was called {when}; call env.reset() first")
        reward = episode.advance(self._velocity(action))
        if self.render_mode == "human":
            self.render()
        return episode.observation(), reward, episode.steps_left == 0, False, {"min_energy": episode.worst}

    def _velocity(self, action: Any) -> float:
        # The usual actions skip the general check, which would cost a third of the step.
        if self._config.discrete:
            if type(action) in (int, np.int64) and 0 <= action <= 2:
                return int(action) - 1.0
        elif type(action) is np.ndarray and action.shape == (1,):
            velocity = action.item()
            if type(velocity) is float and math.isfinite(velocity):
                return velocity
        return float(self._config.velocities(action, ((), (1,)) if self._config.discrete else ((1,), ()))[0])

    def render(self) -> Any:
        """An RGB array, or with `render_mode="human"` a window."""
        if self.render_mode is None:
            gymnasium.logger.warn("render needs a render_mode; make the environment with render_mode='rgb_array'")
            return None
        if self._renderer is None:
            from uavwpt_gym.rendering import Renderer

            self._renderer = Renderer(window=self.render_mode == "human", fps=self.metadata["render_fps"])
        return self._renderer.draw(self.scenario, self.trajectory, self.energy)

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    @property
    def scenario(self) -> Scenario:
        """This episode's scenario."""
        return episode_of(self).scenario

    @property
    def position(self) -> float:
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

    @property
    def steps(self) -> int:
        """The number of moves in an episode, not counting the launch."""
        return self._config.steps

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # `gymnasium.make` records the keywords as given, but `EnvSpec.to_json` needs them plain.
        self._spec = spec and dataclasses.replace(spec, kwargs=_plain(spec.kwargs))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_renderer": None}


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def unwrap(env: gymnasium.Env[Any, Any]) -> UavWptEnv:
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, UavWptEnv):
        raise TypeError(f"env must be one environment from gymnasium.make('uavwpt_gym:...'), got {env!r:.80}")
    return inner


def episode_of(env: UavWptEnv) -> Episode:
    if env._episode is None:
        raise ResetNeeded("there is no episode yet; call env.reset() first")
    return env._episode


def action_towards(env: UavWptEnv, target: float) -> Any:
    """The action of the environment's own space that leads nearest to the position `target`."""
    velocity = episode_of(env).velocity_towards(target)
    return np.int64(round(velocity) + 1) if env._config.discrete else np.array([velocity], dtype=np.float32)
