"""The native vector environment behind `gymnasium.make_vec`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from uavwpt_gym import _batch
from uavwpt_gym._batch import Mask
from uavwpt_gym._checks import whole
from uavwpt_gym._types import Array, Observation
from uavwpt_gym.config import Config
from uavwpt_gym.sampling import LayoutSampler
from uavwpt_gym.scenario import Scenario, as_scenario, curve_of, gain_of, weights_of

__all__ = ["UavWptVectorEnv"]

MAX_ENVS = 1_000_000


class UavWptVectorEnv(VectorEnv[Observation, Any, Any]):
    """`num_envs` copies of `UavWptEnv`, stepped in compiled code.

    It takes the same keywords, and gives the same episodes as `SyncVectorEnv` for the same seed.
    `autoreset_mode` is any of Gymnasium's three. It does not render.
    """

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError("render_mode needs single environments; pass vectorization_mode='sync' to make_vec")
        self.num_envs = whole("num_envs", num_envs, 1, MAX_ENVS)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise ValueError(f"autoreset_mode must be one of {modes}, got {autoreset_mode!r}") from None
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self._config = config = Config(**keywords)
        self.single_observation_space = config.observation_space()
        self.single_action_space = config.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._batch = _batch.empty_batch(num_envs, config.num_nodes, config.steps)
        self._rngs: list[np.random.Generator] = []
        self._ended = np.zeros(num_envs, dtype=bool)
        # Each copy has its own generator, and calling one is slow, so a call draws for several episodes.
        draws = config.source.draws if isinstance(config.source, LayoutSampler) else 0
        self._stock = np.empty((num_envs, 1 + 64 // (1 + draws), draws))
        self._in_stock = np.zeros(num_envs, dtype=int)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin all episodes, or those that `options["reset_mask"]` marks. An int seeds copy i with seed + i.

        `options["scenario"]` gives all copies one scenario, and `options["scenarios"]` gives each its own.
        """
        requested: Scenario | list[Any] | None = self._config.requested(options)
        if (several := (options or {}).get("scenarios")) is not None:
            if len(several) != self.num_envs:
                raise ValueError(f"options['scenarios'] must hold {self.num_envs} scenarios, got {len(several)}")
            requested = [self._config.requested({"scenario": as_scenario(one)}) for one in several]
        mask = self._reset_mask(options)
        seeds: Sequence[int | None] = [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            seeds = range(whole("seed", seed, 0), int(seed) + self.num_envs)
        elif seed is not None:
            seeds = seed
        if len(seeds) != self.num_envs:
            raise ValueError(f"seed must be an int or a list of {self.num_envs}, got {len(seeds)} seeds")
        fresh = [not self._rngs or (marked and own is not None) for marked, own in zip(mask, seeds, strict=True)]
        self._rngs = [np.random.default_rng(own) if fresh[i] else self._rngs[i] for i, own in enumerate(seeds)]
        self._in_stock[fresh] = 0
        return self._restart(mask, requested), self._infos(mask)

    def _reset_mask(self, options: dict[str, Any] | None) -> Mask:
        mask = (options or {}).get("reset_mask")
        if mask is None:
            return np.ones(self.num_envs, dtype=bool)
        if not isinstance(mask, np.ndarray) or mask.dtype != bool or mask.shape != (self.num_envs,):
            raise ValueError(f"options['reset_mask'] must be a boolean array of shape ({self.num_envs},)")
        if not self._rngs and not mask.all():
            raise ResetNeeded("reset_mask was given before the first reset; call envs.reset() first")
        return mask.copy()

    def step(self, actions: Any) -> tuple[Observation, Array, Mask, Mask, dict[str, Any]]:
        if not self._rngs:
            raise ResetNeeded("step was called before reset; call envs.reset() first")
        flat, column = (self.num_envs,), (self.num_envs, 1)
        velocities = self._config.velocities(actions, (flat, column) if self._config.discrete else (column, flat))
        ended = self._ended
        if ended.any():
            if self.autoreset_mode == AutoresetMode.DISABLED:
                raise ResetNeeded("an episode has ended; call envs.reset(options={'reset_mask': terminated})")
            self._fill(ended)
        observations, rewards = self._advance(ended, ~ended, velocities)
        terminated = self._ended.copy()
        everyone = np.ones(self.num_envs, dtype=bool)
        final: dict[str, Any] = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and terminated.any():
            last = np.full(self.num_envs, None, dtype=object)
            for i in np.flatnonzero(terminated):
                last[i] = observations[i]
            final = {"final_obs": last, "final_info": self._infos(terminated.copy())}
            final |= {f"_{key}": terminated.copy() for key in final}
            observations = self._restart(terminated)
        return observations, rewards, terminated, ~everyone, final | self._infos(everyone)

    def _infos(self, mask: Mask) -> dict[str, Any]:
        return {"min_energy": self._batch.rows["worst"] * mask, "_min_energy": mask}

    def _advance(self, beginning: Mask, moving: Mask, velocities: Array) -> tuple[Observation, Array]:
        observations = np.empty(self.observation_space.shape or (), dtype=np.float32)
        rewards = np.zeros(self.num_envs)
        _batch.advance(self._batch, beginning, moving, velocities, rewards, observations)
        self._ended = self._batch.rows["steps_left"] == 0
        return observations, rewards

    def _restart(self, mask: Mask, requested: Scenario | list[Any] | None = None) -> Observation:
        self._fill(mask, requested)
        return self._advance(mask, np.zeros_like(mask), np.zeros(self.num_envs))[0]

    def _fill(self, mask: Mask, requested: Scenario | list[Any] | None = None) -> None:
        """Write the next scenarios into the rows that `mask` marks."""
        source, rows = requested or self._config.source, np.flatnonzero(mask)
        if isinstance(source, Scenario):
            self._write(rows, source)
        elif isinstance(source, LayoutSampler):  # all at once, without making Scenario objects
            for i in rows[self._in_stock[rows] == 0].tolist():
                self._rngs[i].random(out=self._stock[i])
                self._in_stock[i] = self._stock.shape[1]
            self._write(rows, source.example, **source.spread(self._stock[rows, -self._in_stock[rows]]))
            self._in_stock[rows] -= 1
        else:
            scenarios = [source[i] if isinstance(source, list) else self._config.draw(self._rngs[i]) for i in rows]
            for i, scenario in zip(rows, scenarios, strict=True):
                self._write(i, scenario)

    def _write(self, rows: Any, scenario: Scenario, **drawn: Array) -> None:
        curve = curve_of(scenario)
        if (missing := len(curve) - self._batch.curves.shape[1]) > 0:
            self._batch = self._batch._replace(curves=np.pad(self._batch.curves, ((0, 0), (0, missing))))
        batch = self._batch
        batch.curves[rows, : len(curve)] = curve
        batch.nodes[rows] = drawn.get("nodes", scenario.nodes)
        batch.heights[rows] = drawn.get("offsets", scenario.offsets or 0.0)
        batch.weights[rows] = drawn.get("weights", weights_of(scenario))
        batch.rows["gain"][rows] = gain_of(scenario)
        for key in ("altitude", "max_speed", "duration", "start", "end"):
            value = getattr(scenario, key)
            batch.rows[key][rows] = drawn[key][:, 0] if key in drawn else np.nan if value is None else value
