"""The `oracle` row: the best flight in whole steps that is known. No other built-in policy earns more on any layout."""

from collections.abc import Iterator, Mapping, Sequence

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


def oracle_for(suite: Suite, layout: Layout, seed: int, earned: Mapping[str, float]) -> PerEpisode:
    """`earned` has the objectives of the rivals that have flown this layout. Only one that leads flies again."""
    return PerEpisode(lambda env: Replay(env, lambda: _best_velocities(suite, layout, seed, earned)))


def _best_velocities(suite: Suite, layout: Layout, seed: int, earned: Mapping[str, float]) -> list[Sequence[Point]]:
    assert layout.best is not None
    most, best = -1.0, []
    for name, candidate in _candidates(suite, layout):
        if name in earned and earned[name] <= most:
            continue
        env = suite.stock_env(layout)
        record = run_episode(candidate, is_planner(candidate), env, layout, seed)
        if record.error is None and record.objective > most:
            most = record.objective
            best = episode_of(env).velocities
        if most >= _NEAR_ENOUGH * layout.best.upper_bound:
            break
    return best


def _candidates(suite: Suite, layout: Layout) -> Iterator[tuple[str, object]]:
    def polished(env: AnyEnv) -> Follower:
        assert layout.best is not None
        fleet = layout.hindsight(suite.steps).fleet
        return Follower(env, best_in_steps(fleet, suite.steps, suite.control == "discrete", layout.best.flights))

    yield "oracle", PerEpisode(polished)
    num_uavs = len(layout.fleet.members)
    for name, built_in in BUILT_IN.items():
        too_slow = built_in.policy is OraclePolicy and suite.steps * len(layout.site.nodes) > _MOST_FOR_THE_EXPERT
        if built_in.fits(suite.task, num_uavs) and built_in.policy is not Oracle and not too_slow:
            yield name, built_in.policy
    for name in shipped.fitting(suite.base, suite.task, num_uavs, {len(layout.site.nodes)}):
        yield name, shipped.for_benchmark(name, suite.base, suite.task, num_uavs)[1]
