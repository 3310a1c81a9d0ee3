"""What an agent is trained for: environments to learn in, and fixed layouts to be validated on."""

from collections.abc import Callable, Generator
from functools import cached_property
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import load_env_creator
from gymnasium.vector import SyncVectorEnv, VectorEnv

from uavwpt_agents.benchmark.suite import Scenarios, Suite, best_of, make_suite
from uavwpt_gym import UavWptEnv
from uavwpt_gym.env import config_of, unwrap
from uavwpt_gym.scenario import earnings
from uavwpt_gym.vector import UavWptVectorEnv
from uavwpt_oracle import plan
from uavwpt_oracle.engines import engine_for

Predict = Callable[[Any, Any], tuple[Any, Any]]  # observations and a state → actions and the next state


class Target:
    """A suite, a variant or a user's scenarios, as `evaluate` takes them."""

    def __init__(
        self, suite: str | None, scenarios: Scenarios | None, moves: int | None, layouts: int | None = None
    ) -> None:
        self.suite: Suite = make_suite(suite, scenarios, layouts, moves, "validation")
        first, spec = self.suite.layouts[0].scenario, self.suite.spec
        self.keywords = self.suite.keywords(first) if spec is None else dict(spec.kwargs)
        self.keywords.pop("render_mode", None)
        if scenarios is None and spec is None:
            del self.keywords["scenario"]
        elif scenarios is not None:
            self.keywords = {key: value for key, value in self.keywords.items() if key not in ("sampler", "length")}
            self.keywords["scenario"] = first
        entry = spec and (load_env_creator(spec.entry_point) if isinstance(spec.entry_point, str) else spec.entry_point)
        self.native = spec is None or (
            entry is UavWptEnv and not spec.additional_wrappers and not spec.max_episode_steps
        )
        self.config = config_of(unwrap(self.make_env()))
        self.horizon = self.config.steps + (first.start is None)

    def make_env(self) -> gymnasium.Env[Any, Any]:
        if self.suite.spec is None or self.native:
            return UavWptEnv(**self.keywords)
        return gymnasium.make(
            self.suite.spec, **{key: self.keywords[key] for key in self.keywords.keys() & {"scenario"}}
        )

    def make_envs(self, count: int, **changes: Any) -> UavWptVectorEnv:
        """Without a variant's wrappers."""
        return UavWptVectorEnv(count, **self.keywords | changes)

    def make_vector(self, count: int) -> VectorEnv[Any, Any, Any]:
        """With a variant's wrappers and class."""
        return self.make_envs(count) if self.native else SyncVectorEnv([self.make_env] * count)

    @cached_property
    def divisors(self) -> np.ndarray:
        """Each layout's optimum. In the plane it is the best known flight, since a bound there takes seconds."""
        exact = engine_for(self.config.geometry).exact
        return np.array(
            [
                best_of(one).upper_bound if exact or one.best else earnings(one.scenario, plan(one.scenario))
                for one in self.suite.layouts
            ]
        )

    def validate(self, predict: Predict) -> float:
        """The mean score on the validation layouts, which the benchmark never uses."""
        final, state = np.full(len(self.divisors), np.nan), None
        flight = self._fly_natively() if self.native else self._fly_each()
        observations = next(flight)[0]
        while np.isnan(final).any():
            actions, state = predict(observations, state)
            observations, ended, joules = flight.send(actions)
            final = np.where(ended & np.isnan(final), joules, final)
        return float(np.mean(np.divide(final, self.divisors, out=np.ones(len(final)), where=self.divisors > 0)))

    def _fly_natively(self) -> Generator[Any, Any, None]:
        envs: VectorEnv[Any, Any, Any] = self.make_envs(len(self.suite.layouts))
        actions = yield envs.reset(seed=0, options={"scenarios": [layout.options for layout in self.suite.layouts]})
        while True:
            observations, _, ended, _, infos = envs.step(actions)
            actions = yield observations, ended, infos["min_energy"]

    def _fly_each(self) -> Generator[Any, Any, None]:
        envs = [self.make_env() for _ in self.suite.layouts]
        seen = [
            env.reset(seed=0, options=layout.options)[0] for env, layout in zip(envs, self.suite.layouts, strict=True)
        ]
        ended, joules = np.zeros(len(envs), dtype=bool), np.zeros(len(envs))
        while True:
            actions = yield np.array(seen), ended, joules
            for i in np.flatnonzero(~ended):
                seen[i], _, terminated, truncated, info = envs[i].step(actions[i])
                ended[i], joules[i] = terminated or truncated, info["min_energy"]
