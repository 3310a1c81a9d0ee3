"""What an agent is trained for: environments to learn in, and fixed layouts to be validated on."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import cast

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import SyncVectorEnv
from gymnasium.vector.utils import concatenate, create_empty_array

from uavwpt_agents.benchmark.bounds import as_best, solved
from uavwpt_agents.benchmark.suite import Scenarios, Suite, make_suite
from uavwpt_agents.benchmark.variants import check_normalising, is_stock
from uavwpt_agents.frozen import Layout
from uavwpt_agents.policies.contract import parameters
from uavwpt_gym.channel import loaded_if_named
from uavwpt_gym.multi_agent import UavWptFleetVectorEnv
from uavwpt_gym.runtime.base_env import config_of, episode_of
from uavwpt_gym.runtime.config import LAYOUT_KEYWORDS
from uavwpt_gym.scenario import earnings
from uavwpt_gym.support.types import Action, AnyEnv, AnyVectorEnv, Array, Observation, Plain
from uavwpt_gym.vector import UavWptVectorEnv
from uavwpt_oracle import plan
from uavwpt_oracle.engine import engine_for

_RTOL = 1e-3  # for several UAVs, whose optimum takes long to close
Predict = Callable[..., tuple[Action, object]]  # observations, a state and maybe `action_masks` → actions, a state


class Target:
    """A suite, a variant or a user's scenarios, as `evaluate` takes them."""

    def __init__(
        self,
        suite: str | EnvSpec | None,
        scenarios: Scenarios | None,
        moves: int | None,
        layouts: int | None = None,
        reward: object = None,
        keywords: Mapping[str, object] | None = None,
    ) -> None:
        self.suite: Suite = make_suite(suite, scenarios, layouts, moves, "validation", keywords)
        self.keywords = _keywords_of(self.suite)
        if reward is not None:
            self.keywords["reward"] = reward
        env = self.make_env()
        check_normalising("a policy in training", env)
        self.native = is_stock(env)
        self.config = config_of(env)
        self.horizon = self.config.steps + self.suite.layouts[0].launches

    @property
    def runs_own_code(self) -> bool:
        """Such code can change in ways that no digest shows: in a constant, a helper or a file that it reads."""
        channel = self.keywords.get("channel")
        has_functions = self.config.reward or self.keywords.get("sampler") or callable(loaded_if_named(channel))
        return not self.native or bool(has_functions)

    def make_env(self) -> AnyEnv:
        if self.suite.spec is None:
            return self.suite.env_class(**self.keywords)
        return gymnasium.make(dataclasses.replace(self.suite.spec, kwargs=self.keywords), disable_env_checker=True)

    def make_envs(self, count: int, **changes: object) -> UavWptVectorEnv:
        """Only where `native` holds."""
        kind: Callable[..., UavWptVectorEnv] = UavWptFleetVectorEnv if self.suite.task.fleet else UavWptVectorEnv
        return kind(count, **self.keywords | changes)

    def make_vector(self, count: int) -> AnyVectorEnv:
        """With a variant's wrappers and class."""
        return self.make_envs(count) if self.native else SyncVectorEnv([self.make_env] * count)

    @cached_property
    def divisors(self) -> Array:
        """Each layout's optimum. In the plane it is what a quick plan earns, since a bound there takes seconds."""

        def divisor(layout: Layout) -> float:
            if layout.best:
                return layout.best.planned or layout.best.upper_bound
            hindsight = layout.hindsight(self.suite.steps)
            fleet = hindsight.fleet
            if engine_for(self.config.geometry).exact:
                return as_best(self.suite, layout, solved(fleet, _RTOL if len(fleet.members) > 1 else None)).upper_bound
            return earnings(fleet.scenario, *plan(fleet)) + hindsight.head_start

        return np.array([divisor(layout) for layout in self.suite.layouts])

    def validate(self, predict: Predict, for_each_uav: bool = False) -> float:
        """The mean score on the validation layouts. The batch has a row for each layout, or for each UAV of each."""
        if for_each_uav:
            predict = partial(_for_all_uavs, predict, self.config.num_uavs)
        return self.mean_score(self._fly_natively(predict) if self.native else self._fly_each(predict))

    def mean_score(self, joules: Array) -> float:
        has_a_score = self.divisors > 0
        if not has_a_score.any():
            raise ValueError(
                f"no flight was found that gains anything on {self.suite.name}, so there is no score to train for. "
                "uavwpt solve names the node to blame; a lower altitude or a longer duration may help"
            )
        return float(np.mean(joules[has_a_score] / self.divisors[has_a_score]))

    def _fly_natively(self, predict: Predict) -> Array:
        envs = self.make_envs(len(self.suite.layouts), reward=None)
        observations, _ = envs.reset(seed=0, options={"scenarios": [layout.options for layout in self.suite.layouts]})
        joules = np.full(envs.num_envs, np.nan)
        state = None
        while np.isnan(joules).any():
            actions, state = predict(observations, state)
            observations, _, ended, _, infos = envs.step(actions)
            joules = np.where(ended & np.isnan(joules), infos["min_energy"], joules)
        return joules

    def _fly_each(self, predict: Predict) -> Array:
        layouts = self.suite.layouts
        envs = [self.make_env() for _ in layouts]
        seen = [env.reset(seed=0, options=layout.options)[0] for env, layout in zip(envs, layouts, strict=True)]
        episodes = [episode_of(env) for env in envs]
        space = envs[0].observation_space
        masked = "action_masks" in parameters(predict) and envs[0].has_wrapper_attr("action_masks")
        flying = np.ones(len(envs), dtype=bool)
        state = None
        while flying.any():
            ask = predict
            if masked:
                ask = partial(predict, action_masks=np.array([env.get_wrapper_attr("action_masks")() for env in envs]))
            batch = cast(Observation, create_empty_array(space, len(envs)))  # or a dict of them
            actions, state = ask(concatenate(space, seen, batch), state)
            for i in np.flatnonzero(flying):
                seen[i], _, terminated, truncated, _ = envs[i].step(actions[i])
                flying[i] = not (terminated or truncated)
        return np.array([episode.objective for episode in episodes])


def _for_all_uavs(predict: Predict, num_uavs: int, observations: Observation, state: object) -> tuple[Action, object]:
    actions, state = predict(observations.reshape(len(observations) * num_uavs, -1), state)
    return np.reshape(actions, (len(observations), -1)), state


def _keywords_of(suite: Suite) -> Plain:
    """A user's site already has the variant's physics, so no keyword changes it again."""
    if suite.spec is None and suite.sites:
        return suite.keywords(suite.sites[0]) | {"reward": suite.changes.get("reward")}
    if suite.spec is None:
        return {"suite": suite.origin, "steps": suite.steps} | suite.changes
    dropped = ("render_mode", *LAYOUT_KEYWORDS) if suite.sites else ("render_mode",)
    keywords = {key: value for key, value in suite.spec.kwargs.items() if key not in dropped}
    return keywords | {"scenario": suite.sites[0]} if suite.sites else keywords
