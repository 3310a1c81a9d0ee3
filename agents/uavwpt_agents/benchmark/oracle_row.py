"""The `oracle` row: the best flight in whole steps that is known. No other built-in policy earns more on any layout."""

from collections.abc import Iterator, Sequence

from uavwpt_agents.benchmark.episode import run_episode
from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.frozen import Layout
from uavwpt_agents.policies import shipped
from uavwpt_agents.policies.baselines import Follower, Oracle, Replay
from uavwpt_agents.policies.built_in import BUILT_IN
from uavwpt_agents.policies.contract import PerEpisode, is_planner
from uavwpt_gym.core.points import Point
from uavwpt_gym.runtime.base_env import episode_of
from uavwpt_gym.support.types import AnyEnv
from uavwpt_oracle import OraclePolicy
from uavwpt_oracle.expert.stepwise import best_in_steps

_NEAR_ENOUGH = 1 - 1e-4  # of the bound. No rival can lead such a flight by more than the rest
_MOST_FOR_THE_EXPERT = 2_000  # steps × nodes. It plans at every step, and is in no default table


def oracle_for(suite: Suite, layout: Layout, seed: int) -> PerEpisode:
    return PerEpisode(lambda env: Replay(env, lambda: _best_velocities(suite, layout, seed)))


def _best_velocities(suite: Suite, layout: Layout, seed: int) -> list[Sequence[Point]]:
    assert layout.best is not None
    most, best = -1.0, []
    for candidate in _candidates(suite, layout):
        env = suite.stock_env(layout)
        record = run_episode(candidate, is_planner(candidate), env, layout, seed)
        if record.error is None and record.objective > most:
            most = record.objective
            best = episode_of(env).velocities
        if most >= _NEAR_ENOUGH * layout.best.upper_bound:
            break
    return best


def _candidates(suite: Suite, layout: Layout) -> Iterator[object]:
    def polished(env: AnyEnv) -> Follower:
        assert layout.best is not None
        return Follower(env, best_in_steps(layout.fleet, suite.steps, suite.control == "discrete", layout.best.flights))

    yield PerEpisode(polished)
    num_uavs = len(layout.fleet.members)
    for built_in in BUILT_IN.values():
        too_slow = built_in.policy is OraclePolicy and suite.steps * len(layout.site.nodes) > _MOST_FOR_THE_EXPERT
        if built_in.fits(suite.task, num_uavs) and built_in.policy is not Oracle and not too_slow:
            yield built_in.policy
    for name in shipped.fitting(suite.base, suite.task, num_uavs, {len(layout.site.nodes)}):
        yield shipped.for_benchmark(name, suite.base, suite.task, num_uavs)[1]
